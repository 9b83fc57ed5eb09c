"""Infomap for dense graphs: single-node moves, in turn with Infomap on the collapsed graph."""

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.graph.graph import Graph
from pfmap.core.graph.infomap import renumber, run_infomap
from pfmap.core.graph.map_equation import add_ties, move_nodes


def collapsed_modules(
    graph: Graph, groups: NDArray[np.int32], *, trials: int, seed: int
) -> NDArray[np.int32]:
    """Give each node's module, from 0, starting from `groups`: the modules of a sparser graph.

    Nodes move before groups merge: borders drawn for the sparser graph leak flow in this one, which
    makes Infomap merge too much, and no later move can split a module.
    """
    while True:
        groups = renumber(move_nodes(graph, groups)[0])
        edges = collapse(graph, groups)
        merged = run_infomap(edges, groups.max() + 1, trials=trials, seed=seed)
        if merged.max() == groups.max():
            return groups
        groups = merged[groups]


def collapse(graph: Graph, groups: NDArray[np.int32]) -> NDArray[np.float64]:
    """The graph between groups of nodes, as (edges, 3) rows of two groups and a weight.

    A group's own edges become a loop of twice their weight, since Infomap walks a loop one way
    only. Every division of the groups then has the code length of the full graph, less a constant.
    """
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[order], np.arange(groups.max() + 2))
    edges: NDArray[np.float64] = _collapse(graph, groups, order, starts)
    return edges


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _collapse(
    graph: Graph, groups: NDArray[np.int32], order: NDArray[np.int64], starts: NDArray[np.int64]
) -> NDArray[np.float64]:
    ties, touched = np.zeros(len(starts)), np.empty(len(starts), np.int64)
    edges = np.empty((len(starts), 3))
    used = 0
    for group in range(len(starts) - 1):
        count = 0
        for node in order[starts[group] : starts[group + 1]]:
            count = add_ties(graph, node, groups, ties, touched, count)
        if used + count > len(edges):
            edges = np.concatenate((edges, np.empty_like(edges)))
        for other in touched[:count]:
            if other >= group:
                edges[used, 0], edges[used, 1], edges[used, 2] = group, other, ties[other]
                used += 1
            ties[other] = 0
    return edges[:used]
