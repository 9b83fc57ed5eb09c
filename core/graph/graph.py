"""The undirected graph at one density: the union of the nodes' strongest connections."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.graph.selection import LINK, ranks_below
from pfmap.core.graph.strongest import Strongest, connections_per_node
from pfmap.core.graph.unit import read_only


class Graph(NamedTuple):
    """An undirected graph that shares its memory with the ranked connections it came from.

    Node i is joined to the partners it chose, `chosen[i, :counts[i]]`, and to those that chose it
    unrequited, `incoming[starts[i]:starts[i + 1]]`. Each edge so appears once at either end.
    """

    chosen: NDArray[np.void]
    counts: NDArray[np.int64]
    incoming: NDArray[np.void]
    starts: NDArray[np.int64]

    @property
    def n_nodes(self) -> int:
        return len(self.counts)

    @property
    def n_edges(self) -> int:
        return (int(self.counts.sum()) + len(self.incoming)) // 2


def union_graph(strongest: Strongest, density: float) -> Graph:
    """Join each node to its strongest `density` percent of partners, and those to it."""
    chosen = read_only(strongest.ranked_for(density))
    counts, incoming, starts = _unrequited(chosen, connections_per_node(len(chosen), density))
    return Graph(chosen, counts, read_only(incoming), starts)


def edge_list(graph: Graph) -> NDArray[np.float32]:
    """Each edge once, as sorted (edges, 3) rows of lower node, higher node and weight."""
    edges = np.empty((graph.n_edges, 3), np.float32)
    _list_edges(graph, edges)
    return edges


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def links_of(graph: Graph, node: int) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """A node's links, in two parts."""
    incoming = graph.incoming[graph.starts[node] : graph.starts[node + 1]]
    return graph.chosen[node][: graph.counts[node]], incoming


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _unrequited(
    chosen: NDArray[np.void], keep: int
) -> tuple[NDArray[np.int64], NDArray[np.void], NDArray[np.int64]]:
    """Reverse the links that only one end chose."""
    nodes = len(chosen)
    weakest = chosen[:, keep - 1].copy()
    counts = np.zeros(nodes, np.int64)
    sizes = np.zeros(nodes + 1, np.int64)
    for node in range(nodes):
        for link in chosen[node][:keep]:
            if link["node"] < 0:
                break
            counts[node] += 1
            sizes[link["node"] + 1] += _is_passed_over(link["weight"], node, weakest[link["node"]])
    starts = np.cumsum(sizes)
    ends = starts.copy()
    incoming = np.empty(starts[-1], LINK)
    for node in range(nodes):
        for link in chosen[node][: counts[node]]:
            partner = link["node"]
            if _is_passed_over(link["weight"], node, weakest[partner]):
                reverse = incoming[ends[partner]]
                reverse["node"], reverse["weight"] = node, link["weight"]
                ends[partner] += 1
    return counts, incoming, starts


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _is_passed_over(weight: float, node: int, weakest: np.void) -> bool:
    # Both ends saw the same bits, so the partner's weakest link tells whether it chose this one.
    return bool(ranks_below(weight, node, weakest["weight"], weakest["node"]))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _list_edges(graph: Graph, edges: NDArray[np.float32]) -> None:
    nodes = len(graph.counts)
    sizes = np.zeros(nodes + 1, np.int64)
    for node in range(nodes):
        for part in links_of(graph, node):
            for link in part:
                sizes[node + 1] += link["node"] > node
    ends = np.cumsum(sizes)
    for node in range(nodes):
        for part in links_of(graph, node):
            for link in part:
                lower = link["node"]
                if lower < node:
                    row = ends[lower]
                    edges[row, 0], edges[row, 1], edges[row, 2] = lower, node, link["weight"]
                    ends[lower] += 1
