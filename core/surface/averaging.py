"""Weighted means of series: the one operation behind sampling, resampling and smoothing."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numba
import numpy as np
from scipy import sparse

from pfmap.core.arrays import Floats, Ints, Mask

_TILE = 64  # frames; small enough that a node's neighbours stay in the cache


def live_nodes(series: Floats) -> Mask:
    """Mark the rows of (nodes, frames) that are finite throughout and not constant."""
    low, high = series.min(axis=1), series.max(axis=1)
    return np.asarray(np.isfinite(low) & np.isfinite(high) & (low < high))


@dataclass(frozen=True)
class Averager:
    """Non-negative weights from sources to targets, kept as a product of sparse `passes`.

    The first pass is (intermediate, sources) and the last (targets, intermediate). Weights are
    normalised when they are applied, over the sources that are usable then, so one `Averager`
    serves runs with different bad voxels.
    """

    passes: tuple[sparse.csr_array, ...]

    @classmethod
    def of(cls, *passes: sparse.sparray) -> "Averager":
        """Make one from sparse matrices of any format, in the order in which they apply."""
        return cls(tuple(sparse.csr_array(matrix, dtype=np.float32) for matrix in passes))

    def total(self, values: Mask | Floats) -> Floats:
        """Each target's weighted sum of one value a source; of a mask, the weight drawn from it."""
        weight = values.astype(np.float64)
        for matrix in self.passes:
            weight = matrix @ weight
        return weight

    def mean(
        self, series: Floats, usable: Mask, *, threads: int = 1, out: Floats | None = None
    ) -> Floats:
        """Average (sources, frames) into (targets, frames); 0 where no source is usable.

        out: float32 room for the result. It may be `series` itself.
        """
        series = np.asarray(series, dtype=np.float32)
        if series.ndim != 2 or not len(series) == len(usable) == self.passes[0].shape[1]:
            raise ValueError(f"expected {self.passes[0].shape[1]} rows, not shape {series.shape}")
        total = self.total(usable)
        scale = np.divide(1, total, out=np.zeros_like(total), where=total > 0).astype(np.float32)
        result = np.empty((len(total), series.shape[1]), np.float32) if out is None else out

        def work(starts: range) -> None:
            tiles = [np.zeros((len(series), _TILE), np.float32)]
            tiles += [np.empty((matrix.shape[0], _TILE), np.float32) for matrix in self.passes]
            for start in starts:
                width = min(_TILE, series.shape[1] - start)
                frames = slice(start, start + width)
                np.copyto(tiles[0][:, :width], series[:, frames], where=usable[:, None])
                for matrix, source, target in zip(self.passes, tiles, tiles[1:], strict=False):
                    _multiply(matrix.indptr, matrix.indices, matrix.data, source, target)
                np.multiply(tiles[-1][:, :width], scale[:, None], out=result[:, frames])

        starts = range(0, series.shape[1], _TILE)
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, [starts[n::threads] for n in range(min(threads, len(starts)))]))
        return result

    def smooth(self, series: Floats, *, threads: int = 1) -> Floats:
        """Apply square weights to (nodes, frames). Dead nodes give nothing and come out as 0."""
        live = live_nodes(series)
        result = self.mean(series, live, threads=threads)
        result[~live] = 0
        return result


@numba.njit(cache=True, nogil=True, fastmath={"contract"})  # type: ignore[untyped-decorator]
def _multiply(
    indptr: Ints,
    indices: Ints,
    weights: Floats,
    source: Floats,
    target: Floats,
) -> None:
    """CSR matrix times one tile, four entries at a time so that sums stay in registers."""
    width = source.shape[1]
    for row in range(len(target)):
        out = target[row]
        out[:] = 0
        at, end = indptr[row], indptr[row + 1]
        while at + 4 <= end:
            a, b = source[indices[at]], source[indices[at + 1]]
            c, d = source[indices[at + 2]], source[indices[at + 3]]
            wa, wb, wc, wd = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
            for frame in range(width):
                out[frame] += wa * a[frame] + wb * b[frame] + wc * c[frame] + wd * d[frame]
            at += 4
        for rest in range(at, end):
            a, wa = source[indices[rest]], weights[rest]
            for frame in range(width):
                out[frame] += wa * a[frame]
