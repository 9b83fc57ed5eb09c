"""Communities of the correlation graph, at one density or at many (Gordon 2022)."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Floats
from pfmap.core.graph.collapsed import collapsed_modules
from pfmap.core.graph.forbidden import ForbiddenPairs
from pfmap.core.graph.graph import edge_list, union_graph
from pfmap.core.graph.infomap import run_infomap
from pfmap.core.graph.map_equation import code_length
from pfmap.core.graph.strongest import Strongest, strongest_connections
from pfmap.core.progress import progress
from pfmap.core.settings.graph import GraphSettings

_DEFAULTS = GraphSettings()
# The densest level takes as long as all the others, so more would only cost memory.
DENSE_AT_ONCE = 2


@dataclass(frozen=True, eq=False)
class Communities:
    """The division of one graph.

    labels: (nodes,) from 1 by falling size; 0 for unconnected nodes and too small communities.
    density: percent of all nodes that each node chose as partners.
    code_length: bits per step of the two-level map equation, small communities included.
    n_edges: undirected edges in the union of the nodes' choices.
    collapsed: whether the collapsed route for dense graphs was taken, not plain Infomap.
    """

    labels: NDArray[np.int32]
    density: float
    code_length: float
    n_edges: int
    collapsed: bool = False


def map_communities(
    series: Floats,
    forbidden: ForbiddenPairs,
    density: float = _DEFAULTS.density,
    *,
    settings: GraphSettings = _DEFAULTS,
    seed: int = 0,
    threads: int = 1,
) -> Communities:
    """From (nodes, frames) series to their communities at `density` percent."""
    strongest = strongest_connections(series, forbidden, density, threads=threads)
    levels = find_communities(strongest, [density], settings=settings, seed=seed, threads=threads)
    return levels[density]


def find_communities(
    strongest: Strongest,
    densities: Collection[float],
    *,
    settings: GraphSettings = _DEFAULTS,
    seed: int = 0,
    threads: int = 1,
) -> dict[float, Communities]:
    """Divide the graph at each density (percent), sparsest first.

    A level's result depends neither on which other levels are asked for nor on `threads`.
    """
    trials, modules = settings.trials, dict[float, NDArray[np.int32]]()

    def divide(density: float) -> Communities:
        graph, collapsed = union_graph(strongest, density), settings.collapses(density)
        if collapsed:
            groups = modules[settings.base_density]
            found = collapsed_modules(graph, groups, trials=trials, seed=seed)
        else:
            found = modules[density] = run_infomap(
                edge_list(graph), graph.n_nodes, trials=trials, seed=seed, threads=threads
            )
        kept = (np.bincount(found)[found] >= settings.min_size) & (graph.counts > 0)
        labels = np.where(kept, found + 1, 0).astype(np.int32)
        return Communities(labels, density, code_length(graph, found), graph.n_edges, collapsed)

    every = settings.with_base(densities)
    plain = [density for density in every if not settings.collapses(density)]
    levels = {density: divide(density) for density in progress(plain, "Finding communities")}
    dense = [density for density in reversed(every) if density not in plain]
    with ThreadPoolExecutor(min(threads, DENSE_AT_ONCE)) as pool:
        divided = progress(pool.map(divide, dense), "Dividing dense graphs", len(dense))
        levels |= {level.density: level for level in divided}
    return {density: levels[density] for density in sorted(densities)}
