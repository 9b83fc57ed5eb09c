"""From a denoised series to the map of subnetworks."""

from pfmap.core._owner import Owner
from pfmap.core.settings._graph import GraphSettings
from pfmap.interfaces._nipype import Workflow
from pfmap.interfaces._subnetworks import DescribeSubnetworks
from pfmap.workflows._graph import init_graph_wf
from pfmap.workflows._nodes import SeriesSize, ports, step_node

_RESULTS = ("forbidden", "subnetworks", "levels")


def init_subnetworks_wf(
    owner: Owner,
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
    step = DescribeSubnetworks(owner=owner, settings=settings, space=space)
    describe = step_node(step, "describe", gb=0.05 + 1.2e-6 * size.nodes, minutes=0.1)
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
