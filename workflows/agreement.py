"""Agreement between methods."""

from collections.abc import Mapping

from nipype import Workflow

from pfmap.core.outputs.parcels import MethodMap
from pfmap.interfaces.agreement import CompareMethods
from pfmap.workflows.costs.agreement import agreement_cost
from pfmap.workflows.nodes import single_step_wf, step_node


def init_agreement_wf(
    people: Mapping[str, Mapping[str, MethodMap]], surrogates: int, seed: int, threads: int
) -> Workflow:
    """people: each person's maps of the striatum, by method."""
    step = CompareMethods(people=people, surrogates=surrogates, seed=seed)
    cost = agreement_cost(len(people), surrogates, threads)
    return single_step_wf("agreement", step_node(step, "compare", cost))
