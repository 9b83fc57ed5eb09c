"""K-means with correlation distance, computed from the correlations between profiles alone.

With profiles centred and scaled to unit length, and centroids too, the summed distance of a
cluster is its size minus the length of the sum of its profiles. That length depends only on the
profiles' correlation matrix, so no step costs more with more targets.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

# Gains below this are rounding error in single precision; taking them could cycle.
_MIN_GAIN = 1e-6
_MAX_SWEEPS = 300


@dataclass(frozen=True)
class Clustering:
    """Labels (nodes,) from 1, and the summed correlation distance to the centroids."""

    labels: NDArray[np.int32]
    distance: float


def kmeans(similarity: NDArray[np.floating], k: int, *, starts: int, seed: int) -> Clustering:
    """Cluster nodes from the (nodes, nodes) correlations between their profiles.

    Each start is seeded by k-means++, then moves one node at a time until no move lowers the
    summed distance (Hartigan's method, whose optima are also optima of Lloyd's).

    >>> kmeans(np.kron(np.eye(2), np.ones((2, 2))), 2, starts=5, seed=0).distance
    0.0
    """
    if not 1 <= k <= len(similarity):
        raise ValueError(f"cannot make {k} clusters of {len(similarity)} nodes")
    if starts < 1:
        raise ValueError("K-means needs at least one start")
    gram = np.ascontiguousarray(similarity, dtype=np.float32)
    totals = gram.sum(axis=0)
    if not np.isfinite(totals).all():
        raise ValueError("the similarities are not all finite")
    draws = np.random.default_rng([seed, k]).random((starts, k))
    labels, length = _best_start(gram, totals, draws)
    return Clustering(labels + 1, len(gram) - float(length))


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _best_start(
    gram: NDArray[np.float32], totals: NDArray[np.float32], draws: NDArray[np.float64]
) -> tuple[NDArray[np.int32], float]:
    labels = np.zeros(len(gram), np.int32)
    best, best_length = labels.copy(), -1.0
    sums = np.empty((draws.shape[1], len(gram)), np.float32)
    for start in range(len(draws)):
        _seed(gram, draws[start], labels)
        _sum_clusters(gram, totals, labels, sums)
        length = _descend(gram, labels, sums)
        if length > best_length:
            best[:], best_length = labels, length
    return best, best_length


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _seed(gram: NDArray[np.float32], draws: NDArray[np.float64], labels: NDArray[np.int32]) -> None:
    """Pick centres with chances that grow with distance; give each node its nearest."""
    n = len(gram)
    gap = np.full(n, 2.0, np.float32)
    labels[:] = 0
    for cluster in range(len(draws)):
        left = draws[cluster] * gap.sum()
        centre = 0
        for node in range(n):
            if gap[node] > 0:
                centre = node
                left -= gap[node]
                if left < 0:
                    break
        row = gram[centre]
        for node in range(n):
            # The floor lets a copy of a centre be drawn, so that no cluster starts empty.
            distance = max(np.float32(1) - row[node], np.float32(1e-12))
            closer = distance < gap[node]
            labels[node] = cluster if closer else labels[node]
            gap[node] = distance if closer else gap[node]
        labels[centre], gap[centre] = cluster, 0


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _sum_clusters(
    gram: NDArray[np.float32],
    totals: NDArray[np.float32],
    labels: NDArray[np.int32],
    sums: NDArray[np.float32],
) -> None:
    """Fill ``sums[c, i]`` with node i's summed similarity to cluster c."""
    n = len(gram)
    largest = np.bincount(labels).argmax()
    rest = sums[largest]
    rest[:] = totals
    for cluster in range(len(sums)):
        if cluster == largest:
            continue
        total = sums[cluster]
        total[:] = 0
        for member in range(n):
            if labels[member] == cluster:
                row = gram[member]
                for node in range(n):
                    total[node] += row[node]
        for node in range(n):
            rest[node] -= total[node]


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _descend(
    gram: NDArray[np.float32], labels: NDArray[np.int32], sums: NDArray[np.float32]
) -> float:
    """Move nodes while that helps; return the summed length of the clusters' sums."""
    k, n = sums.shape
    sizes = np.bincount(labels)
    squares = np.zeros(k)
    for node in range(n):
        squares[labels[node]] += sums[labels[node], node]
    lengths = np.sqrt(np.maximum(squares, 0.0))
    loss, gain = np.empty(n, np.float32), np.empty(n, np.float32)
    for _ in range(_MAX_SWEEPS):
        _screen(labels, sums, lengths, loss, gain)
        moved = False
        for node in range(n):
            old = labels[node]
            if gain[node] <= 0 or sizes[old] == 1:
                continue
            shrunk = np.sqrt(max(lengths[old] ** 2 - 2 * sums[old, node] + 1, 0.0))
            new, grown, needed = old, 0.0, lengths[old] - shrunk + _MIN_GAIN
            for other in range(k):
                square = lengths[other] ** 2 + 2 * sums[other, node] + 1
                reach = max(lengths[other] + needed, 0.0)
                if other != old and square > reach * reach:
                    new, grown = other, np.sqrt(square)
                    needed = grown - lengths[other]
            if new == old:
                continue
            lengths[old], lengths[new] = shrunk, grown
            sizes[old] -= 1
            sizes[new] += 1
            labels[node], moved = new, True
            row, source, target = gram[node], sums[old], sums[new]
            for i in range(n):
                source[i] -= row[i]
            for i in range(n):
                target[i] += row[i]
        if not moved:
            break
    return float(lengths.sum())


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _screen(
    labels: NDArray[np.int32],
    sums: NDArray[np.float32],
    lengths: NDArray[np.float64],
    loss: NDArray[np.float32],
    gain: NDArray[np.float32],
) -> None:
    """Make ``gain`` positive for the nodes worth moving, in loops that vectorise."""
    k, n = sums.shape
    zero, one, two = np.float32(0), np.float32(1), np.float32(2)
    short = lengths.astype(np.float32)
    for node in range(n):
        loss[node], gain[node] = sums[labels[node], node], short[labels[node]]
    for node in range(n):
        drop, length = two * loss[node] - one, gain[node]
        # length - sqrt(length² - drop), written so that it does not cancel.
        both = length + np.sqrt(max(length * length - drop, zero)) + np.float32(1e-12)
        loss[node], gain[node] = drop / both, -one
    for cluster in range(k):
        total, twice = sums[cluster], two * short[cluster]
        for node in range(n):
            margin = two * total[node] + one - loss[node] * (twice + loss[node])
            gain[node] = max(gain[node], margin if labels[node] != cluster else -one)
