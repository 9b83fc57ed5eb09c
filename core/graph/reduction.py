"""Series in fewer dimensions. Filtered runs span far fewer than they have frames."""

from concurrent.futures import Executor
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pfmap.core.graph.unit import UnitSeries, gather, read_only

# Components are found for each stretch of frames alone, which costs time linear in the frames.
_STRETCH = 1024
_SAMPLE = 8192
# With more than this share of the dimensions left, the copy does not repay its time and memory.
LARGEST_SHARE = 0.8
_BATCH = 1024
# The share of its variance that a row loses is known to about this, in float32.
_LOSS_ROUNDING = 1e-6


def bounding_series(
    unit: UnitSeries, nodes: NDArray[np.int64], loss: float, pool: Executor
) -> UnitSeries:
    """Shorter rows, if there are any, whose products are at least the correlations of `nodes`.

    They keep all but `loss` of the mean variance. A last column holds the length of what each row
    lost, and the product of two such lengths bounds what the lost parts add (Cauchy–Schwarz).
    """
    if (reduced := _project(unit, nodes, loss, pool)) is None:
        return unit
    reduced[:, -1] = np.sqrt(reduced[:, -1].clip(0) + _LOSS_ROUNDING)
    return _as_they_are(reduced)


def equivalent_series(
    unit: UnitSeries, nodes: NDArray[np.int64], error: float, pool: Executor
) -> UnitSeries:
    """Shorter rows, if there are any, whose products are within `error` of those correlations."""
    # The worst row of a real scan loses about twenty times the mean.
    reduced = _project(unit, nodes, error / 40, pool)
    if reduced is None or reduced[:, -1].max() > error:
        return unit
    reduced[:, -1] = 0
    return _as_they_are(reduced)


def _as_they_are(values: NDArray[np.float32]) -> UnitSeries:
    return UnitSeries(read_only(values), np.zeros(len(values)), np.ones(len(values)))


def _project(
    unit: UnitSeries, nodes: NDArray[np.int64], loss: float, pool: Executor
) -> NDArray[np.float32] | None:
    """(all nodes, components + 1): scores on the leading components, then the variance lost."""
    bases = _components(unit, nodes[:: max(1, len(nodes) // _SAMPLE)], loss, pool)
    columns = np.cumsum([0, *(basis.shape[1] for basis in bases.values())])
    if columns[-1] > LARGEST_SHARE * unit.values.shape[1]:
        return None
    reduced = np.zeros((len(unit.values), columns[-1] + 1), np.float32)

    def project(start: int) -> None:
        batch = nodes[start : start + _BATCH]
        lost = np.ones(len(batch))
        for (first, basis), (left, right) in zip(bases.items(), pairwise(columns), strict=True):
            rows = np.empty((len(batch), len(basis)), np.float32)
            gather(unit, batch, first, rows)
            reduced[batch, left:right] = scores = rows @ basis
            lost -= np.square(scores).sum(axis=1, dtype=np.float64)
        reduced[batch, -1] = lost

    list(pool.map(project, range(0, len(nodes), _BATCH)))
    return reduced


def _components(
    unit: UnitSeries, sample: NDArray[np.int64], loss: float, pool: Executor
) -> dict[int, NDArray[np.float32]]:
    """By each stretch's first frame, its (frames, kept) leading components in `sample`."""
    frames = unit.values.shape[1]
    firsts = np.linspace(0, frames, -(-frames // _STRETCH) + 1).astype(int).tolist()

    def decompose(span: tuple[int, int]) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        rows = np.empty((len(sample), span[1] - span[0]), np.float32)
        gather(unit, sample, span[0], rows)
        precise = rows.astype(np.float64)
        variances, vectors = np.linalg.eigh(precise.T @ precise)
        return variances, vectors.astype(np.float32)

    found = list(pool.map(decompose, pairwise(firsts)))
    ascending = np.sort(np.concatenate([variances for variances, _ in found]))
    dropped = np.searchsorted(np.cumsum(ascending), loss * len(sample))
    weakest = ascending[min(dropped, frames - 1)]
    return {
        first: vectors[:, variances >= weakest]
        for first, (variances, vectors) in zip(firsts, found, strict=False)
    }
