"""Reliability of the subnetworks, from subsamples of the data."""

from collections.abc import Mapping, Sequence

from pfmap.core._owner import Owner
from pfmap.core.formats._stored import StoredResult
from pfmap.core.graph._cost import communities_cost, ranking_cost
from pfmap.core.settings._graph import GraphSettings
from pfmap.interfaces._nipype import Node, Workflow
from pfmap.interfaces._reliability import CompareReliability, MapSubsamples, ScoreReliability
from pfmap.workflows._nodes import SeriesSize, gather, ports, step_node


def init_reliability_wf(
    owner: Owner,
    whole: SeriesSize,
    frames: Mapping[float, int],
    draws: int,
    graph: GraphSettings,
    space: str | None,
    seed: int,
    threads: int,
) -> Workflow:
    """Map `draws` subsamples of each length, one node a length, and score them.

    `frames` has the frames of a subsample of the `whole` series, by its length in minutes.
    Inputs: the work files `series`, `anatomy`, `forbidden`, `subnetworks` and `named`.
    """
    scored = ("series", "anatomy", "subnetworks", "named")
    workflow, inputnode = Workflow(name="reliability"), ports("inputnode", "forbidden", *scored)
    nodes = [_node(*length, whole, draws, graph, seed, threads) for length in frames.items()]
    # Each draw leaves four bytes a node, as does each frame of a series.
    gb = 0.1 + 1.2e-6 * whole.nodes + SeriesSize(whole.nodes, draws * len(frames)).gb
    score = step_node(ScoreReliability(owner=owner, space=space), "score", gb=gb, minutes=0.2)
    workflow.connect(
        [
            *((inputnode, n, [("series", "series"), ("forbidden", "forbidden")]) for n in nodes),
            (inputnode, score, [(field, field) for field in scored]),
            (gather(workflow, "draws", [(n, "draws") for n in nodes]), score, [("out", "draws")]),
        ]
    )
    return workflow


def init_reliability_group_wf(results: Sequence[StoredResult]) -> Workflow:
    """Gather the curves of several people."""
    workflow = Workflow(name="reliability")
    step = CompareReliability(results=results)
    workflow.add_nodes([step_node(step, "compare", gb=0.05 + 0.0005 * len(results), minutes=0.1)])
    return workflow


def _node(
    minutes: float,
    frames: int,
    whole: SeriesSize,
    draws: int,
    graph: GraphSettings,
    seed: int,
    threads: int,
) -> Node:
    rank_gb, rank_time = ranking_cost(whole.nodes, frames, graph.density, threads)
    gb, time = communities_cost(whole.nodes, (graph.density,), graph, min(threads, graph.trials))
    less, more = sorted((rank_gb - SeriesSize(whole.nodes, frames).gb, gb))
    # Reading a stretch of every row maps the whole file, however short the stretch is.
    # The heap keeps some of what ranking has freed while Infomap runs.
    peak = 0.3 + whole.gb + more + 0.7 * less
    step = MapSubsamples(minutes=minutes, count=draws, settings=graph, seed=seed)
    name, total = f"subsamples_{minutes:g}min", draws * (rank_time + time)
    return step_node(step, name, gb=peak, threads=threads, minutes=total)
