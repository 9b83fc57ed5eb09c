"""Memory (GiB) and processor time (minutes) of the reliability steps."""

from pfmap.core.settings.graph import GraphSettings
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.costs.subnetworks import communities_cost, ranking_cost

_MAPPING_GB = 0.3
# The heap keeps some of what ranking has freed while Infomap runs.
_KEPT_BY_HEAP = 0.7
_SCORE_GB, _SCORE_GB_PER_NODE, _SCORE_MINUTES = 0.1, 1.2e-6, 0.2
_GROUP_GB, _GB_PER_PERSON, _GROUP_MINUTES = 0.05, 0.0005, 0.1


def subsamples_cost(
    whole: SeriesSize, frames: int, draws: int, graph: GraphSettings, threads: int
) -> Cost:
    """Of `MapSubsamples`, for `draws` stretches of `frames` from the `whole` series."""
    ranking = ranking_cost(whole.nodes, frames, graph.density, threads)
    infomap = communities_cost(whole.nodes, (graph.density,), graph, min(threads, graph.trials))
    less, more = sorted((ranking.gb - SeriesSize(whole.nodes, frames).gb, infomap.gb))
    # Reading a stretch of every row maps the whole file, however short the stretch is.
    gb = _MAPPING_GB + whole.gb + more + _KEPT_BY_HEAP * less
    return Cost(gb, draws * (ranking.minutes + infomap.minutes), threads)


def score_cost(nodes: int, draws: int) -> Cost:
    """Of `ScoreReliability`. Each draw leaves four bytes a node, as does a frame of a series."""
    gb = _SCORE_GB + _SCORE_GB_PER_NODE * nodes + SeriesSize(nodes, draws).gb
    return Cost(gb, _SCORE_MINUTES)


def group_cost(people: int) -> Cost:
    """Of `CompareReliability`."""
    return Cost(_GROUP_GB + _GB_PER_PERSON * people, _GROUP_MINUTES)
