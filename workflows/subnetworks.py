"""From denoised series to the map of subnetworks."""

from collections.abc import Sequence
from typing import Any

from nipype import Node, Workflow

from pfmap.core.scope import Scope
from pfmap.core.settings.graph import GraphSettings
from pfmap.interfaces.rest.surfaces import ANATOMY_INPUTS
from pfmap.interfaces.subnetworks import Correlate, DescribeSubnetworks, Infomap, SplitLevels
from pfmap.workflows.costs import subnetworks as costs
from pfmap.workflows.costs.base import SeriesSize
from pfmap.workflows.nodes import declare, ports, same, set_options, step_node, trivial_node


def init_subnetworks_wf(*, name: str = "subnetworks_wf", **options: Any) -> Workflow:
    """`Correlate` and then `Infomap`.

    options: any other inputs of the two interfaces. With `densities`, the graph is made as dense
    as the highest.

    The `inputnode` takes `denoised` and `signal` as `init_rest_wf` gives them, a `mask`, and the
    surfaces. The `outputnode` gives the `graph`, the `communities` as a dlabel, and their `table`.

    >>> subnetworks = init_subnetworks_wf(density=0.1, trials=10, num_threads=2)
    >>> subnetworks.inputs.inputnode.denoised = ["denoised.dtseries.nii"]
    """
    shared = ("signal", "mask", *ANATOMY_INPUTS)
    inputnode = ports("inputnode", "denoised", *shared)
    correlate, infomap = Node(Correlate(), "correlate"), Node(Infomap(), "infomap")
    outputnode = ports("outputnode", "graph", "communities", "table")
    set_options([correlate, infomap], options, inputnode)
    if "densities" in options and "density" not in options:
        correlate.inputs.density = max(infomap.inputs.densities)
    workflow = Workflow(name)
    workflow.connect(
        [
            (inputnode, correlate, [("denoised", "in_files"), *same(*shared)]),
            (correlate, infomap, [("out_file", "in_file")]),
            (correlate, outputnode, [("out_file", "graph")]),
            (infomap, outputnode, [("out_file", "communities"), ("table", "table")]),
        ]
    )
    return workflow


def init_subnetworks_stage(
    scope: Scope,
    settings: GraphSettings,
    levels: Sequence[float],
    size: SeriesSize,
    space: str | None,
    seed: int,
    threads: int,
) -> Workflow:
    """`init_subnetworks_wf` at `settings.density` and at `levels` (percent), with its derivatives.

    Inputs: those that `init_rest_stage` gives. Outputs, as work files: `forbidden`
    (ForbiddenPairs), `subnetworks` (Communities) and `levels` (Communities by density).
    """
    every = sorted({settings.density, *levels})
    graph = init_subnetworks_wf(
        densities=every, seed=seed, exclusion_distance=settings.exclusion_distance
    )
    declare(graph.get_node("correlate"), costs.correlation_cost(size, max(every), threads))
    cost = costs.infomap_cost(size.nodes, every, settings, threads)
    declare(graph.get_node("infomap"), cost).interface.use_settings(settings)
    split = trivial_node(SplitLevels(density=settings.density, levels=levels), "levels")
    step = DescribeSubnetworks(scope=scope, settings=settings, space=space)
    describe = step_node(step, "describe", costs.description_cost(size.nodes))
    inputnode = ports("inputnode", "joined", "usable", "plan", "series", "anatomy")
    outputnode = ports("outputnode", "forbidden", "subnetworks", "levels")
    given = {"joined": "denoised", "usable": "mask", "plan": "plan"}
    workflow = Workflow("subnetworks")
    workflow.connect(
        [
            (inputnode, graph, [(field, f"inputnode.{name}") for field, name in given.items()]),
            (graph, split, [("outputnode.communities", "maps"), ("outputnode.table", "table")]),
            (graph, outputnode, [("correlate.forbidden", "forbidden")]),
            (inputnode, describe, same("series", "anatomy")),
            (split, describe, [("subnetworks", "communities")]),
            (split, outputnode, same("subnetworks", "levels")),
        ]
    )
    return workflow
