"""Connectivity of the named subnetworks."""

from collections.abc import Sequence
from pathlib import Path

from nipype import Workflow

from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.interfaces.connectivity import Connectivity, GatherSets, GroupConnectivity
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.costs.connectivity import SETS_COST, connectivity_cost
from pfmap.workflows.nodes import ports, same, single_step_wf, step_node


def init_connectivity_wf(
    scope: Scope,
    labels: Sequence[Path],
    settings: ConnectivitySettings,
    size: SeriesSize,
    seed: int,
) -> Workflow:
    """Inputs `series`, `anatomy`, `named`; output `sets`: `named` with the user's `labels`."""
    workflow = Workflow("connectivity")
    inputnode = ports("inputnode", "series", "anatomy", "named")
    sets = step_node(GatherSets(scope=scope, labels=list(labels)), "sets", SETS_COST)
    step = Connectivity(scope=scope, settings=settings, seed=seed)
    measure = step_node(step, "measure", connectivity_cost(size))
    workflow.connect(
        [
            (inputnode, sets, same("named", "anatomy")),
            (inputnode, measure, same("series", "anatomy")),
            (sets, measure, same("sets", "warnings")),
            (sets, ports("outputnode", "sets"), same("sets")),
        ]
    )
    return workflow


def init_connectivity_group_wf(results: list[StoredResult]) -> Workflow:
    """Compare the subnetworks' connectivity across the participants' stored results."""
    step = GroupConnectivity(results=results)
    return single_step_wf("connectivity", step_node(step, "compare", Cost()))
