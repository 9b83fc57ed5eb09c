"""From a denoised series to the map of subnetworks."""

from nipype import Workflow

from pfmap.core.scope import Scope
from pfmap.core.settings.graph import GraphSettings
from pfmap.interfaces.subnetworks import DescribeSubnetworks
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.graph import init_graph_wf
from pfmap.workflows.nodes import ports, step_node

_RESULTS = ("forbidden", "subnetworks", "levels")


def init_subnetworks_wf(
    scope: Scope,
    settings: GraphSettings,
    densities: tuple[float, ...],
    size: SeriesSize,
    space: str | None,
    seed: int,
    threads: int,
) -> Workflow:
    """`init_graph_wf`, with the same inputs and outputs, and the derivatives of its subnetworks."""
    inputnode = ports("inputnode", "series", "anatomy")
    outputnode = ports("outputnode", *_RESULTS)
    graph = init_graph_wf(settings, densities, size, seed, threads)
    step = DescribeSubnetworks(scope=scope, settings=settings, space=space)
    describe = step_node(step, "describe", Cost(gb=0.05 + 1.2e-6 * size.nodes, minutes=0.1))
    workflow = Workflow("subnetworks")
    workflow.connect(
        [
            (inputnode, graph, [("series", "inputnode.series"), ("anatomy", "inputnode.anatomy")]),
            (inputnode, describe, [("series", "series"), ("anatomy", "anatomy")]),
            (graph, describe, [("outputnode.subnetworks", "communities")]),
            (graph, outputnode, [(f"outputnode.{name}", name) for name in _RESULTS]),
        ]
    )
    return workflow
