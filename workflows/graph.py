"""From a denoised series to Infomap communities."""

from dataclasses import replace

from nipype import Workflow

from pfmap.core.settings.graph import GraphSettings
from pfmap.interfaces.graph import FindCommunities, ForbidPairs, RankConnections
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.costs.subnetworks import communities_cost, ranking_cost
from pfmap.workflows.nodes import ports, step_node


def init_graph_wf(
    settings: GraphSettings,
    densities: tuple[float, ...],
    size: SeriesSize,
    seed: int,
    threads: int,
    name: str = "graph_wf",
) -> Workflow:
    """Correlate once, then find communities at `settings.density` and at `densities` (percent).

    Inputs: `series` (RestSeries) and `anatomy` (Anatomy).
    Outputs: `forbidden` (ForbiddenPairs), `subnetworks` (Communities) and `levels` (Communities
    by density, sparsest first). All are work files.
    """
    every = (settings.density, *densities)
    inputnode = ports("inputnode", "series", "anatomy")
    outputnode = ports("outputnode", "forbidden", "subnetworks", "levels")
    forbid = step_node(
        ForbidPairs(distance=settings.exclusion_distance),
        "forbid_pairs",
        Cost(gb=0.6, threads=threads),
    )
    gb, minutes, _ = ranking_cost(size.nodes, size.frames, max(every), threads)
    rank = step_node(
        RankConnections(density=max(every)),
        "correlate",
        Cost(gb=gb, threads=threads, minutes=minutes),
    )
    workers = min(threads, max(settings.trials, sum(map(settings.collapses, set(every)))))
    gb, minutes, _ = communities_cost(size.nodes, every, settings, workers)
    step = FindCommunities(settings=replace(settings, network_densities=densities), seed=seed)
    divide = step_node(step, "infomap", Cost(gb=gb, threads=workers, minutes=minutes))

    workflow = Workflow(name=name)
    workflow.connect(
        [
            (inputnode, forbid, [("series", "series"), ("anatomy", "anatomy")]),
            (inputnode, rank, [("series", "series")]),
            (forbid, rank, [("forbidden", "forbidden")]),
            (rank, divide, [("strongest", "strongest")]),
            (forbid, outputnode, [("forbidden", "forbidden")]),
            (divide, outputnode, [("subnetworks", "subnetworks"), ("levels", "levels")]),
        ]
    )
    return workflow
