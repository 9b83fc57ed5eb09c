"""Memory (GiB) and processor time (minutes) that the graph steps need, known beforehand."""

from collections.abc import Collection

from pfmap.core.graph.communities import DENSE_AT_ONCE
from pfmap.core.graph.infomap import infomap_bytes
from pfmap.core.graph.reduction import LARGEST_SHARE
from pfmap.core.graph.selection import LINK, capacity
from pfmap.core.graph.strongest import (
    FALLBACK_ROWS,
    SPARSE,
    candidates_per_node,
    connections_per_node,
)
from pfmap.core.graph.tiles import TILE
from pfmap.core.settings.graph import GraphSettings
from pfmap.workflows.costs.base import Cost, SeriesSize

# Measured on real scans: edges a choice fall from 0.95 at 0.01% to 0.66 at 5%.
_EDGES_PER_CHOICE = 0.85
_TRIAL_SECONDS_PER_EDGE = 3e-6
_COLLAPSED_SECONDS_PER_EDGE = 1.5e-7
_PRODUCTS_PER_SECOND = 4e10
_SECONDS_PER_OFFER = 4e-9
_SECONDS_PER_CANDIDATE = 1.2e-7
# Of the frames, the dimensions that are left of a filtered series.
_USUAL_SCREEN_SHARE = 0.5
_USUAL_DENSE_SHARE = 0.8
# For the small arrays that are not counted.
_MARGIN = 1.15
# The first run compiles the kernels.
_COMPILER_GB = 0.2
# Finding the forbidden pairs, which comes before the ranking.
_GEODESICS = Cost(gb=0.6, minutes=1)
_FIGURES = Cost(gb=0.05, minutes=0.1)
_FIGURE_GB_PER_NODE = 1.2e-6


def ranking_cost(nodes: int, frames: int, density: float, threads: int) -> Cost:
    """Of `strongest_connections`, its series included."""
    tile = min(TILE, nodes)
    series, scratch = 4 * nodes * frames, 4 * threads * tile * (2 * frames + tile)
    candidates = LINK.itemsize * nodes * capacity(candidates_per_node(nodes, density))
    # The series lies beside its reduced copy at first, and beside the candidates at last.
    fallback = 2 * LINK.itemsize * FALLBACK_ROWS * nodes
    size = series + max(LARGEST_SHARE * series, candidates + fallback) + scratch
    share = _USUAL_DENSE_SHARE if density > SPARSE else _USUAL_SCREEN_SHARE
    seconds = nodes**2 / 2 * (share * frames / _PRODUCTS_PER_SECOND + _SECONDS_PER_OFFER)
    seconds += candidates / LINK.itemsize * _SECONDS_PER_CANDIDATE
    return Cost(_COMPILER_GB + _MARGIN * size / 2**30, seconds / 60)


def communities_cost(
    nodes: int, densities: Collection[float], settings: GraphSettings, threads: int
) -> Cost:
    """Of `find_communities`, the ranked connections included."""
    plain, dense, seconds = [0.0], [], 0.0
    for density in settings.with_base(densities):
        choices = nodes * connections_per_node(nodes, density)
        edges = _EDGES_PER_CHOICE * choices
        unrequited = LINK.itemsize * (2 * edges - choices)
        if settings.collapses(density):
            dense.append(unrequited)
            seconds += edges * _COLLAPSED_SECONDS_PER_EDGE
        else:
            plain.append(unrequited + infomap_bytes(edges, settings.trials, threads))
            seconds += edges * settings.trials * _TRIAL_SECONDS_PER_EDGE
    peak = max(*plain, sum(dense[-min(threads, DENSE_AT_ONCE) :]))
    ranked = LINK.itemsize * nodes * connections_per_node(nodes, max(densities))
    return Cost(_MARGIN * (ranked + peak) / 2**30, seconds / 60)


def correlation_cost(size: SeriesSize, density: float, threads: int) -> Cost:
    """Of `Correlate`, on a series that is joined already."""
    ranking = ranking_cost(size.nodes, size.frames, density, threads)
    return Cost(max(ranking.gb, _GEODESICS.gb), ranking.minutes + _GEODESICS.minutes, threads)


def infomap_cost(
    nodes: int, densities: Collection[float], settings: GraphSettings, threads: int
) -> Cost:
    """Of `Infomap`, which has work for one thread a trial, or one a dense level."""
    workers = min(threads, max(settings.trials, sum(map(settings.collapses, set(densities)))))
    return communities_cost(nodes, densities, settings, workers)._replace(threads=workers)


def description_cost(nodes: int) -> Cost:
    """Of the table and the figures."""
    return _FIGURES._replace(gb=_FIGURES.gb + _FIGURE_GB_PER_NODE * nodes)
