"""From preprocessed task runs to the activation of each subnetwork."""

from collections.abc import Sequence

from nipype import Workflow

from pfmap.core.bold_files import AnatomyFiles
from pfmap.core.loading.task_runs import TaskRun
from pfmap.core.scope import Scope
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.settings.tasks import TasksSettings
from pfmap.interfaces.tasks import FitTasks, SummariseTasks
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.nodes import gather, ports, step_node
from pfmap.workflows.sampling import init_sampling_wf


def init_tasks_wf(
    scope: Scope,
    runs: Sequence[TaskRun],
    files: AnatomyFiles,
    surface: SurfaceSettings,
    settings: TasksSettings,
    largest: SeriesSize,
    threads: int,
) -> Workflow:
    """Inputs `anatomy`, `sets`. `largest` is the size of the biggest single GLM."""
    workflow, inputnode = Workflow("tasks"), ports("inputnode", "anatomy", "sets")
    sampling = init_sampling_wf([run.bold for run in runs], files, surface, threads)
    sampled = gather(
        workflow, "sampled", [(sampling, f"outputnode.run{i}") for i in range(len(runs))]
    )
    step = FitTasks(scope=scope, runs=list(runs), settings=settings)
    fit = step_node(
        step, "fit", Cost(gb=0.3 + 6 * largest.gb, minutes=0.2 + len(runs) * largest.gb)
    )
    summarise = step_node(SummariseTasks(scope=scope), "summarise", Cost(gb=0.15, minutes=0.2))
    workflow.connect(
        [
            (inputnode, sampling, [("anatomy", "inputnode.anatomy")]),
            (sampled, fit, [("out", "sampled")]),
            (fit, summarise, [("maps", "maps")]),
            (inputnode, summarise, [("anatomy", "anatomy"), ("sets", "sets")]),
        ]
    )
    return workflow
