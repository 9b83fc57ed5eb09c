"""From preprocessed task runs to the activation of each subnetwork."""

from collections.abc import Sequence

from nipype import Workflow

from pfmap.core.bold_files import AnatomyFiles
from pfmap.core.loading.task_runs import TaskRun
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.settings.tasks import TasksSettings
from pfmap.interfaces.tasks import FitTasks, GroupTasks, SummariseTasks
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.costs.tasks import SUMMARY_COST, fit_cost
from pfmap.workflows.nodes import gather, ports, step_node
from pfmap.workflows.sampling import init_sampling_wf
from pfmap.workflows.single_step import single_step_wf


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
    fit = step_node(step, "fit", fit_cost(largest, len(runs)))
    summarise = step_node(SummariseTasks(scope=scope), "summarise", SUMMARY_COST)
    workflow.connect(
        [
            (inputnode, sampling, [("anatomy", "inputnode.anatomy")]),
            (sampled, fit, [("out", "sampled")]),
            (fit, summarise, [("maps", "maps")]),
            (inputnode, summarise, [("anatomy", "anatomy"), ("sets", "sets")]),
        ]
    )
    return workflow


def init_tasks_group_wf(results: Sequence[StoredResult]) -> Workflow:
    """Compare the subnetworks' activation across the participants' stored results."""
    step = GroupTasks(scope=Scope(), results=list(results))
    return single_step_wf("tasks", step_node(step, "compare", Cost()))
