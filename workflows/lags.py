"""Time delays among networks and subnetworks."""

from nipype import Workflow

from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.lags import LagsSettings
from pfmap.interfaces.lags import GroupLags, Lags
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.costs.lags import lags_cost
from pfmap.workflows.nodes import single_step_wf, step_node


def init_lags_wf(scope: Scope, settings: LagsSettings, size: SeriesSize, threads: int) -> Workflow:
    """Inputs `series`, `anatomy`, `sets`."""
    step, cost = Lags(scope=scope, settings=settings), lags_cost(size, settings, threads)
    return single_step_wf("lags", step_node(step, "delays", cost), "series", "anatomy", "sets")


def init_lags_group_wf(results: list[StoredResult]) -> Workflow:
    """Compare the mean delays across the participants' stored results."""
    step = GroupLags(results=results)
    return single_step_wf("lags", step_node(step, "compare", Cost()))
