"""From preprocessed task runs to the activation of each subnetwork."""

from collections.abc import Sequence

from pfmap.core._inputs import AnatomyFiles
from pfmap.core._owner import Owner
from pfmap.core.formats._task_runs import TaskRun
from pfmap.core.settings._surface import SurfaceSettings
from pfmap.core.settings._tasks import TasksSettings
from pfmap.interfaces._nipype import Workflow
from pfmap.interfaces._tasks import FitTasks, SummariseTasks
from pfmap.workflows._nodes import SeriesSize, gather, ports, step_node
from pfmap.workflows._sampling import init_sampling_wf


def init_tasks_wf(
    owner: Owner,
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
    step = FitTasks(owner=owner, runs=list(runs), settings=settings)
    fit = step_node(step, "fit", gb=0.3 + 6 * largest.gb, minutes=0.2 + len(runs) * largest.gb)
    summarise = step_node(SummariseTasks(owner=owner), "summarise", gb=0.15, minutes=0.2)
    workflow.connect(
        [
            (inputnode, sampling, [("anatomy", "inputnode.anatomy")]),
            (sampled, fit, [("out", "sampled")]),
            (fit, summarise, [("maps", "maps")]),
            (inputnode, summarise, [("anatomy", "anatomy"), ("sets", "sets")]),
        ]
    )
    return workflow
