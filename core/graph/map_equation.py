"""The two-level map equation on an undirected graph: its value, and moves that lower it.

With p(x) = x log2 x and flows as shares of the total strength, the code length in bits is
p(sum of exits) + sum over modules of [p(exit + flow) - 2 p(exit)] - sum over nodes of p(flow).
"""

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.graph.graph import Graph, links_of

# Bits. A smaller gain from one move is rounding; from a whole sweep, not worth another.
_LEAST_MOVE = 1e-12
_LEAST_SWEEP = 1e-3
_LEAST_PARTIAL_SWEEP = 3e-5
# Roughly how the price of a node's move changes, in bits per unit of flow, when a neighbour moves
# and as modules grow and shrink. These decide only which nodes are looked at again early: the last
# sweep always takes every node.
_NEIGHBOUR_BITS = 12.0
_DRIFT_BITS = 0.05


def code_length(graph: Graph, modules: NDArray[np.int32]) -> float:
    """Bits per step of a random walk, given (nodes,) modules numbered from 0."""
    return float(_length(*_flows(graph, modules)[1:]))


def move_nodes(graph: Graph, modules: NDArray[np.int32]) -> tuple[NDArray[np.int32], float]:
    """Move single nodes between modules while that shortens the code; give both results."""
    modules = modules.copy()
    total, node_flow, flow, exits = _flows(graph, modules)
    margins = np.zeros(len(modules))
    state = (graph, modules, margins, total, node_flow, flow, exits)
    while total and _sweep(*state) > _LEAST_SWEEP:
        saved = np.inf
        while saved > _LEAST_PARTIAL_SWEEP:
            margins -= _DRIFT_BITS * node_flow
            saved = _sweep(*state)
        margins[:] = 0
    return modules, float(_length(node_flow, flow, exits))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _plogp(share: float) -> float:
    return float(share * np.log2(share)) if share > 0 else 0.0


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _module_cost(flow: float, leaving: float) -> float:
    return float(_plogp(flow + leaving) - 2 * _plogp(leaving))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _length(
    node_flow: NDArray[np.float64], flow: NDArray[np.float64], exits: NDArray[np.float64]
) -> float:
    bits: float = _plogp(exits.sum())
    for module in range(len(flow)):
        bits += _module_cost(flow[module], exits[module])
    for share in node_flow:
        bits -= _plogp(share)
    return bits


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _flows(
    graph: Graph, modules: NDArray[np.int32]
) -> tuple[float, NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The total strength, and as shares of it: nodes' flows, modules' flows, modules' exits."""
    strength = np.zeros(len(modules))
    flow, exits = np.zeros(modules.max() + 1), np.zeros(modules.max() + 1)
    for node, module in enumerate(modules):
        every, leaving = 0.0, 0.0
        for part in links_of(graph, node):
            for link in part:
                every += link["weight"]
                leaving += link["weight"] * (modules[np.uint32(link["node"])] != module)
        strength[node] = every
        flow[module] += every
        exits[module] += leaving
    total = strength.sum()
    unit = 1 / total if total else 0.0
    return total, strength * unit, flow * unit, exits * unit


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _sweep(
    graph: Graph,
    modules: NDArray[np.int32],
    margins: NDArray[np.float64],
    total: float,
    node_flow: NDArray[np.float64],
    flow: NDArray[np.float64],
    exits: NDArray[np.float64],
) -> float:
    """Move each node in turn to its best neighbouring module; give the bits saved.

    `margins` estimates what each node's best move would cost; those above 0 are skipped.
    """
    ties = np.zeros(len(flow))
    neighbours = np.empty(len(flow), np.int64)
    all_exits, saved = exits.sum(), 0.0
    for node in range(len(modules)):
        if margins[node] > 0:
            continue
        count = add_ties(graph, node, modules, ties, neighbours, 0)
        home, own = modules[node], node_flow[node]
        home_exit = exits[home] - own + 2 * ties[home] / total
        other_exits = all_exits + home_exit - exits[home]
        leaving = _module_cost(flow[home] - own, home_exit) - _module_cost(flow[home], exits[home])
        leaving -= _plogp(all_exits)
        best, best_change, best_exit = home, np.inf, 0.0
        for module in neighbours[:count]:
            new_exit = exits[module] + own - 2 * ties[module] / total
            ties[module] = 0
            change = leaving + _plogp(other_exits + new_exit - exits[module])
            change += _module_cost(flow[module] + own, new_exit)
            change -= _module_cost(flow[module], exits[module])
            if module != home and change < best_change:
                best, best_change, best_exit = module, change, new_exit
        margins[node] = abs(best_change)
        if best_change < -_LEAST_MOVE:
            all_exits = other_exits + best_exit - exits[best]
            exits[home], exits[best] = home_exit, best_exit
            flow[home] -= own
            flow[best] += own
            modules[node] = best
            saved -= best_change
            _unsettle(graph, node, margins, _NEIGHBOUR_BITS / total)
    return float(saved)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def add_ties(
    graph: Graph,
    node: int,
    modules: NDArray[np.int32],
    ties: NDArray[np.float64],
    touched: NDArray[np.int64],
    count: int,
) -> int:
    """Add a node's weights to `ties`, by module; list new modules in `touched`, give its size."""
    for part in links_of(graph, node):
        for link in part:
            module = np.uint32(modules[np.uint32(link["node"])])
            if ties[module] == 0:
                touched[count] = module
                count += 1
            ties[module] += link["weight"]
    return count


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _unsettle(graph: Graph, node: int, margins: NDArray[np.float64], rate: float) -> None:
    for part in links_of(graph, node):
        for link in part:
            margins[np.uint32(link["node"])] -= rate * link["weight"]
