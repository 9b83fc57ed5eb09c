"""From candidates in order of an upper bound to the strongest partners, by exact correlations."""

from concurrent.futures import Executor

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Mask
from pfmap.core.graph.selection import LINK, ranks_below
from pfmap.core.graph.unit import UnitSeries, read_only, row_of

# A bound may fall short of its correlation by this much, so a weaker one counts as zero.
ROUNDING = 1e-5
_BATCH = 256


def rescore(
    unit: UnitSeries,
    nodes: NDArray[np.int64],
    candidates: NDArray[np.void],
    keep: int,
    pool: Executor,
) -> tuple[NDArray[np.void], Mask]:
    """The (nodes, keep) strongest of (nodes, any number) `candidates`, and which rows are certain.

    A row is certain once a candidate's bound lies below its weakest link, since every later
    candidate, and every pair that is not listed, is bounded lower still.
    """
    links, certain = (
        np.full((len(nodes), keep), np.array((-1, 0), LINK)),
        np.zeros(len(nodes), bool),
    )

    def run(start: int) -> None:
        rows = slice(start, start + _BATCH)
        listed = read_only(np.ascontiguousarray(candidates[rows]))
        _rescore(unit, nodes[rows], listed, links[rows], certain[rows])

    list(pool.map(run, range(0, len(nodes), _BATCH)))
    return links, certain


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _rescore(
    unit: UnitSeries,
    nodes: NDArray[np.int64],
    candidates: NDArray[np.void],
    links: NDArray[np.void],
    certain: Mask,
) -> None:
    for row, node in enumerate(nodes):
        best = links[row]
        for candidate in candidates[row]:
            partner = candidate["node"]
            if partner < 0 or candidate["weight"] + ROUNDING < best[-1]["weight"]:
                certain[row] = True
                break
            # In one order, so that both ends get the same bits.
            weight = _correlation(unit, min(node, partner), max(node, partner))
            if weight > ROUNDING:
                _insert(best, partner, weight)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _insert(best: NDArray[np.void], partner: int, weight: float) -> None:
    """Put a link in its place among `best`, if it has one; the weakest drops out."""
    place = len(best)
    while place and ranks_below(
        best[place - 1]["weight"], best[place - 1]["node"], weight, partner
    ):
        place -= 1
        if place + 1 < len(best):
            best[place + 1] = best[place]
    if place < len(best):
        best[place]["node"], best[place]["weight"] = partner, weight


@numba.njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _correlation(unit: UnitSeries, one: int, other: int) -> np.float32:
    first, second = row_of(unit, one), row_of(unit, other)
    first_mean, second_mean, total = unit.mean[one], unit.mean[other], 0.0
    for frame in range(len(first)):
        total += (first[frame] - first_mean) * (second[frame] - second_mean)
    return np.float32(total * unit.scale[one] * unit.scale[other])
