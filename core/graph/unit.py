"""Series seen as rows of unit length, whose products are correlations, without copying them."""

import mmap
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Floats


class UnitSeries(NamedTuple):
    """Row i is `(values[i] - mean[i]) * scale[i]`; a constant or non-finite row has scale 0.

    values: (nodes, frames). mean, scale: (nodes,).
    """

    values: Floats
    mean: NDArray[np.float64]
    scale: NDArray[np.float64]


def unit_series(series: Floats) -> UnitSeries:
    """Measure each row of (nodes, frames) `series`."""
    values = read_only(series)
    return UnitSeries(values, *_moments(values))


def release(unit: UnitSeries) -> None:
    """Give back the memory of series mapped from a file; they are read again when next used."""
    base: object = unit.values
    while isinstance(base, np.ndarray):
        base = base.base
    if isinstance(base, mmap.mmap) and memoryview(base).readonly and hasattr(base, "madvise"):
        base.madvise(mmap.MADV_DONTNEED)


def read_only(array: NDArray[np.generic]) -> NDArray[Any]:
    """One array type for the kernels, whether the data are in memory or mapped from a file."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def row_of(unit: UnitSeries, node: int) -> Floats:
    """A row as stored. Loops over it are vectorised even if the series is a slice of frames."""
    return np.ascontiguousarray(unit.values[node])


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def gather(
    unit: UnitSeries, nodes: NDArray[np.int64], first: int, out: NDArray[np.float32]
) -> None:
    """Fill the (nodes, frames) `out` with those nodes' rows, from frame `first` on."""
    for row, node in enumerate(nodes):
        source, target = row_of(unit, node)[first:], out[row]
        shift, factor = unit.mean[node], unit.scale[node]
        for frame in range(len(target)):
            target[frame] = (source[frame] - shift) * factor


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _moments(series: Floats) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each row's mean and inverse centred length; 0 for a constant or non-finite row."""
    mean, scale = np.zeros(len(series)), np.zeros(len(series))
    for node, values in enumerate(series):
        # Measured from the first frame, a constant row is exactly zero.
        origin, total, squares = np.float64(values[0]), 0.0, 0.0
        for frame in range(len(values)):
            total += values[frame] - origin
            squares += (values[frame] - origin) ** 2
        squares -= total**2 / len(values)
        if 0 < squares < np.inf:
            mean[node], scale[node] = origin + total / len(values), squares**-0.5
    return mean, scale
