"""Each node's strongest correlations.

Sparse graphs are screened in reduced rank and then rescored. Dense ones have too many links to
rescore, so they drop only those dimensions that change no correlation beyond float32's rounding.
"""

import math
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Floats
from pfmap.core.blas import one_blas_thread
from pfmap.core.graph.forbidden import ForbiddenPairs
from pfmap.core.graph.reduction import bounding_series, equivalent_series
from pfmap.core.graph.rescoring import rescore
from pfmap.core.graph.tiles import all_products, largest_products
from pfmap.core.graph.unit import UnitSeries, release, unit_series

# Percent: the densest graph that is rescored.
SPARSE = 0.1
# These two set the screen's speed, never its result.
_SCREEN_LOSS = 0.005
_CANDIDATES_PER_LINK = 3
_DENSE_ERROR = 2e-6
FALLBACK_ROWS = 128


@dataclass(frozen=True, eq=False)
class Strongest:
    """Every node's partners in order of strength, up to `density` percent of the nodes.

    sparse, dense: (nodes, kept) records of `node` and `weight` (Pearson's r), padded with (-1, 0).
        `sparse` serves densities up to `SPARSE`, and is the same whether or not `dense` was needed.
    """

    sparse: NDArray[np.void]
    dense: NDArray[np.void] | None
    density: float

    def ranked_for(self, density: float) -> NDArray[np.void]:
        """The links whose rows begin with the choices at `density` percent."""
        if density > self.density:
            raise ValueError(f"connections were ranked to {self.density}%, not to {density}%")
        return self.sparse if self.dense is None or density <= SPARSE else self.dense


def connections_per_node(nodes: int, density: float) -> int:
    """`ceil(nodes × density)`, with `density` in percent and read as the decimal it prints as."""
    if not 0 < density <= 100:
        raise ValueError(f"A density must be above 0 and at most 100 percent, not {density}.")
    return math.ceil(Fraction(str(density)) * nodes / 100)


def candidates_per_node(nodes: int, density: float) -> int:
    """The links that each node holds while the pairs are ranked."""
    sparse = connections_per_node(nodes, min(density, SPARSE))
    return max(_CANDIDATES_PER_LINK * sparse + 16, connections_per_node(nodes, density))


def strongest_connections(
    series: Floats, forbidden: ForbiddenPairs, density: float, *, threads: int = 1
) -> Strongest:
    """Rank each node's strongest positive correlations among the pairs that are allowed.

    `series` is (nodes, frames), in any units; a memory map or a slice of one is not copied.
    Constant and non-finite rows get no connections. Equal correlations go to the lower node.
    The result is the same to the bit on any number of threads.
    """
    if series.ndim != 2 or len(series) != len(forbidden) or series.shape[1] < 2:
        raise ValueError(f"Expected {len(forbidden)} series of several frames, not {series.shape}.")
    width = candidates_per_node(len(series), density)
    unit = unit_series(series)
    forbidden = replace(forbidden, usable=forbidden.usable & (unit.scale > 0))
    usable, dense = np.flatnonzero(forbidden.usable), density > SPARSE
    pool = ThreadPoolExecutor(threads)
    with one_blas_thread():
        try:
            if dense:
                reduced = equivalent_series(unit, usable, _DENSE_ERROR, pool)
            else:
                reduced = bounding_series(unit, usable, _SCREEN_LOSS, pool)
            release(unit)
            ranked = largest_products(reduced, forbidden, width, pool)
            del reduced
            keep = connections_per_node(len(series), min(density, SPARSE))
            sparse = _exact_links(unit, forbidden, ranked, keep, pool)
        finally:
            pool.shutdown(cancel_futures=True)
    return Strongest(sparse, ranked if dense else None, density)


def _exact_links(
    unit: UnitSeries,
    forbidden: ForbiddenPairs,
    candidates: NDArray[np.void],
    keep: int,
    pool: Executor,
) -> NDArray[np.void]:
    """Rescore; a node whose candidates cannot vouch for it is correlated with all nodes in full."""
    links, certain = rescore(unit, np.arange(len(candidates)), candidates, keep, pool)
    doubtful = np.flatnonzero(~certain)
    for start in range(0, len(doubtful), FALLBACK_ROWS):
        nodes = doubtful[start : start + FALLBACK_ROWS]
        everyone = all_products(unit, forbidden, nodes, pool)
        links[nodes] = rescore(unit, nodes, everyone, keep, pool)[0]
        del everyone
    return links
