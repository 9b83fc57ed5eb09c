"""Reliability of the subnetworks, from subsamples of the data."""

from collections.abc import Mapping, Sequence

from nipype import Node, Workflow

from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.graph import GraphSettings
from pfmap.interfaces.reliability import CompareReliability, MapSubsamples, ScoreReliability
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.costs.subnetworks import communities_cost, ranking_cost
from pfmap.workflows.nodes import gather, ports, step_node


def init_reliability_wf(
    scope: Scope,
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
    score = step_node(ScoreReliability(scope=scope, space=space), "score", Cost(gb=gb, minutes=0.2))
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
    workflow.add_nodes(
        [step_node(step, "compare", Cost(gb=0.05 + 0.0005 * len(results), minutes=0.1))]
    )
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
    rank_gb, rank_time, _ = ranking_cost(whole.nodes, frames, graph.density, threads)
    gb, time, _ = communities_cost(whole.nodes, (graph.density,), graph, min(threads, graph.trials))
    less, more = sorted((rank_gb - SeriesSize(whole.nodes, frames).gb, gb))
    # Reading a stretch of every row maps the whole file, however short the stretch is.
    # The heap keeps some of what ranking has freed while Infomap runs.
    peak = 0.3 + whole.gb + more + 0.7 * less
    step = MapSubsamples(minutes=minutes, count=draws, settings=graph, seed=seed)
    name, total = f"subsamples_{minutes:g}min", draws * (rank_time + time)
    return step_node(step, name, Cost(gb=peak, threads=threads, minutes=total))
