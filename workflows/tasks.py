"""From preprocessed task runs to the activation of each subnetwork."""

from collections.abc import Sequence

from nipype import Workflow

from pfmap.core.loading.reference_run import ReferenceRun
from pfmap.core.loading.surfaces import Resources
from pfmap.core.loading.task_runs import TaskRun
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.settings.tasks import TasksSettings
from pfmap.interfaces.rest.runs import run_inputs
from pfmap.interfaces.rest.sampling import SampleSurface
from pfmap.interfaces.tasks import FitTasks, GroupTasks, SummariseTasks
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.costs.rest import sampling_costs
from pfmap.workflows.costs.tasks import SUMMARY_COST, fit_cost
from pfmap.workflows.nodes import gather, ports, single_step_wf, step_node
from pfmap.workflows.rest import plan_node


def init_tasks_wf(
    scope: Scope,
    runs: Sequence[TaskRun],
    files: Resources,
    surface: SurfaceSettings,
    settings: TasksSettings,
    largest: SeriesSize,
    threads: int,
) -> Workflow:
    """Inputs `anatomy`, `sets`. `largest` is the size of the biggest single GLM."""
    workflow, inputnode = Workflow("tasks"), ports("inputnode", "anatomy", "sets")
    bold, samplers = [run.bold for run in runs], []
    shared, costs = sampling_costs(bold, files, surface, threads)
    plan = plan_node(bold, ReferenceRun.of(bold[0]), files, surface, shared)
    for run, cost in zip(bold, costs, strict=True):
        given = run_inputs(run)
        sample = SampleSurface(in_file=given["bold"])
        sample.use_settings(vars(surface) | given)
        samplers.append(step_node(sample, f"sample_{run.label}", cost))
        workflow.connect(plan, "plan", samplers[-1], "plan")
    sampled = gather(workflow, "sampled", [(node, "out_file") for node in samplers])
    step = FitTasks(scope=scope, runs=list(runs), settings=settings)
    fit = step_node(step, "fit", fit_cost(largest, len(runs)))
    summarise = step_node(SummariseTasks(scope=scope), "summarise", SUMMARY_COST)
    workflow.connect(
        [
            (inputnode, plan, [("anatomy", "anatomy")]),
            (sampled, fit, [("out", "sampled")]),
            (fit, summarise, [("maps", "maps")]),
            (inputnode, summarise, [("anatomy", "anatomy"), ("sets", "sets")]),
        ]
    )
    return workflow


def init_tasks_group_wf(results: Sequence[StoredResult]) -> Workflow:
    """Compare the subnetworks' activation across the participants' stored results."""
    step = GroupTasks(results=list(results))
    return single_step_wf("tasks", step_node(step, "compare", Cost()))
