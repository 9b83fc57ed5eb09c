"""Mean time delay of each series against all others (Mitra 2014), without the pairwise matrix."""

import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Ints

# Fixed, so that sums are formed in the same order on any number of threads.
_ROWS = 256
_COLUMNS = 2048


def shift_count(tr: float, limit: float, least: int) -> int:
    """Frames to shift each way, so that a peak `limit` seconds away does not lie at an end."""
    return max(least, math.ceil(limit / tr + 0.5))


def long_stretches(stretch: Ints, shifts: int) -> NDArray[np.bool_]:
    """Mark the frames whose stretch is longer than the largest shift."""
    _, inverse, lengths = np.unique(stretch, return_inverse=True, return_counts=True)
    return np.asarray(lengths[inverse] > shifts)


def mean_delays(
    series: NDArray[np.float32],
    stretch: Ints,
    *,
    tr: float,
    shifts: int,
    limit: float,
    threads: int = 1,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each row's mean delay in seconds, and the share of its pairs that gave one.

    `series` is (nodes, frames) and finite; `stretch` (frames,) numbers the unbroken stretches of
    time, and no product is formed across two of them. Positive means later than the rest. A pair
    whose extremum lies at the last shift or beyond `limit` seconds gives no delay; a row without
    any is NaN.

    Products are pooled over stretches, then divided by the power of the very frames that entered
    them. Each shift uses other frames, and dividing by their number alone lets that difference
    bend the parabola: under 20% censoring it moved delays by up to 0.2 s.
    """
    usable = long_stretches(stretch, shifts)
    if not usable.any():
        raise ValueError(f"No stretch of frames is longer than the largest shift ({shifts}).")
    data = np.ascontiguousarray(np.compress(usable, series, axis=1), dtype=np.float32)
    data -= data.mean(axis=1, keepdims=True)
    paired = _paired_frames(stretch[usable], shifts)
    scale = _inverse_norms(data, paired)

    def band(start: int) -> NDArray[np.float64]:
        return _band_totals(data, paired, scale, start, limit / tr)

    totals = np.zeros((2, len(data)))
    with ThreadPoolExecutor(threads) as pool:
        for part in pool.map(band, range(0, len(data), _ROWS)):
            totals += part
    sums, counts = totals
    return tr * sums / np.where(counts > 0, counts, np.nan), counts / max(len(data) - 1, 1)


def _paired_frames(stretch: Ints, shifts: int) -> NDArray[np.float32]:
    """(2 shifts + 1, frames): 1 where frames t and t + shift lie in one stretch."""
    paired = np.zeros((2 * shifts + 1, len(stretch)), np.float32)
    paired[shifts] = 1
    for shift in range(1, shifts + 1):
        same = stretch[shift:] == stretch[:-shift]
        paired[shifts + shift, :-shift] = same
        paired[shifts - shift, shift:] = same
    return paired


def _inverse_norms(data: NDArray[np.float32], paired: NDArray[np.float32]) -> NDArray[np.float32]:
    """(2 shifts + 1, nodes): one over each series' length on the frames paired at each shift."""
    blocks = (data[start : start + _ROWS] for start in range(0, len(data), _ROWS))
    power = np.hstack([paired @ np.square(block).T for block in blocks])
    return np.asarray(1 / np.sqrt(np.where(power > 0, power, np.inf)), np.float32)


def _band_totals(
    data: NDArray[np.float32],
    paired: NDArray[np.float32],
    scale: NDArray[np.float32],
    start: int,
    limit: float,
) -> NDArray[np.float64]:
    """(2, nodes) sums and counts of delays in frames, from one band of the upper triangle."""
    rows = data[start : start + _ROWS]
    width = len(paired)
    shifted = np.empty((len(rows), width, data.shape[1]), np.float32)
    _shift_rows(rows, paired, np.ascontiguousarray(scale[:, start : start + _ROWS]), shifted)
    stacked = shifted.reshape(len(rows) * width, -1)
    buffer = np.empty(len(stacked) * _COLUMNS, np.float32)
    totals = np.zeros((2, len(data)))
    for first in range(start, len(data), _COLUMNS):
        columns = data[first : first + _COLUMNS]
        products = buffer[: len(stacked) * len(columns)].reshape(len(stacked), -1)
        np.matmul(stacked, columns.T, out=products)
        _add_peaks(products.reshape(len(rows), width, -1), scale, start, first, limit, totals)
    return totals


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _shift_rows(
    rows: NDArray[np.float32],
    paired: NDArray[np.float32],
    scale: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    width, frames = paired.shape
    for i in range(len(rows)):
        for k in range(width):
            shift = k - width // 2
            # The frames that a shift reads are those that the opposite shift pairs.
            factor = scale[width - 1 - k, i]
            for t in range(frames):
                out[i, k, t] = rows[i, t + shift] * factor if paired[k, t] else 0


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _add_peaks(
    products: NDArray[np.float32],
    scale: NDArray[np.float32],
    row: int,
    column: int,
    limit: float,
    totals: NDArray[np.float64],
) -> None:
    rows, width, columns = products.shape
    middle = width // 2
    curve = np.empty(width)
    for i in range(rows):
        for j in range(max(0, row + i + 1 - column), columns):
            # Anticorrelated series are timed by their trough.
            sign = 1.0 if products[i, middle, j] >= 0 else -1.0
            peak = 0
            for k in range(width):
                curve[k] = sign * products[i, k, j] * scale[k, column + j]
                if curve[k] > curve[peak]:
                    peak = k
            if peak == 0 or peak == width - 1:
                continue
            before, after = curve[peak - 1], curve[peak + 1]
            delay = peak - middle + (before - after) / (2 * (before - 2 * curve[peak] + after))
            if abs(delay) <= limit:
                totals[0, row + i] += delay
                totals[0, column + j] -= delay
                totals[1, row + i] += 1
                totals[1, column + j] += 1
