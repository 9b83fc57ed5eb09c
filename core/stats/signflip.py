"""One-sample t maps with cluster-level family-wise error control by sign flipping."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import sparse, stats

from pfmap.core.arrays import Floats

# (nodes,) maps, by statistic and then by seed.
StatMaps = dict[str, Mapping[str, Floats]]

_FLIPS_AT_ONCE = 128
_PEOPLE_AT_ONCE = 32


class Maps(Protocol):
    """A (nodes,) map for each person: a (people, nodes) array, or anything that reads its rows."""

    def __len__(self) -> int: ...

    def __getitem__(self, person: int, /) -> NDArray[np.floating]: ...


@dataclass(frozen=True)
class ClusterTest:
    """A t map (nodes,), its clusters (nodes,; from 1, largest first), and their corrected p."""

    t: NDArray[np.float64]
    clusters: NDArray[np.int32]
    p: NDArray[np.float64]

    def surviving(self, alpha: float) -> NDArray[np.float64]:
        """The t map, zero outside clusters whose corrected p is at most ``alpha``."""
        return np.where(np.append(False, self.p <= alpha)[self.clusters], self.t, 0.0)


@dataclass(frozen=True)
class Inference:
    """The settings of a cluster-level test. voxel_p: one-sided."""

    voxel_p: float
    alpha: float
    permutations: int
    seed: int

    def can_reject(self, people: int) -> bool:
        """Whether there are enough people and flips for any cluster to reach `alpha`."""
        return people >= people_needed(self.alpha) and (self.permutations + 1) * self.alpha >= 1

    def test(
        self,
        means: Mapping[str, Floats],
        seeds: Sequence[Maps],
        touching: sparse.csr_array,
        threads: int,
    ) -> tuple[StatMaps, dict[str, ClusterTest]]:
        """The maps `effect` (the seeds' `means`), `t` and `tCorrected`, and each seed's test.

        A test that cannot reject is not run, and then there is only `effect`.
        """
        if not self.can_reject(len(seeds[0])):
            return {"effect": means}, {}
        options = {"permutations": self.permutations, "seed": self.seed, "threads": threads}
        tests = {
            name: cluster_test(maps, touching, voxel_p=self.voxel_p, **options)
            for name, maps in zip(means, seeds, strict=True)
        }
        t = {name: test.t for name, test in tests.items()}
        surviving = {name: test.surviving(self.alpha) for name, test in tests.items()}
        return {"effect": means, "t": t, "tCorrected": surviving}, tests


def people_needed(alpha: float) -> int:
    """The fewest people with whom a two-sided sign-flip test can reach ``alpha``."""
    return int(np.ceil(1 - np.log2(alpha)))


def sign_flips(people: int, count: int, rng: np.random.Generator) -> NDArray[np.float32]:
    """Signs (flips, people), the first row all positive, for a test that ignores overall sign.

    All distinct patterns where there are at most ``count`` more; else ``count`` random ones.
    """
    if 2 ** (people - 1) <= count + 1:
        flipped = (np.arange(2 ** (people - 1))[:, None] >> np.arange(people)) & 1
    else:
        flipped = np.vstack([np.zeros(people), rng.integers(2, size=(count, people))])
    return np.asarray(1 - 2 * flipped, dtype=np.float32)


def cluster_test(
    maps: Maps,
    neighbours: sparse.csr_array,
    *,
    voxel_p: float,
    permutations: int,
    seed: int,
    threads: int = 1,
) -> ClusterTest:
    """Test people's maps against zero, by the extent of clusters on a neighbour graph.

    Positive and negative clusters each form at the one-sided ``voxel_p``; the correction covers
    both signs together. A node where everyone has the same value has t = 0.
    """
    people = len(maps)
    if people < 2:
        raise ValueError("a t map needs at least two people")
    mean, squares = _moments(maps)
    error = np.sqrt(squares / (people - 1) / people)
    t = mean / np.where(squares > 0, error, np.inf)
    # Flips leave each node's sum of squares alone, so t passes where the scaled sum does.
    length = np.where(squares > 0, np.sqrt(squares + people * mean**2), np.inf)
    scale = (1 / length).astype(np.float32)
    critical = stats.t.isf(voxel_p, people - 1)
    cut = float(critical * np.sqrt(people / (people - 1 + critical**2)))
    graph = (neighbours.indptr, neighbours.indices)

    clusters = np.zeros(len(t), np.int32)
    _grow(t, float(critical), *graph, clusters, np.empty(len(t), np.int32))
    sizes = np.bincount(clusters)[1:]
    order = np.argsort(-sizes, kind="stable")
    rank = np.append(0, np.argsort(order) + 1).astype(np.int32)

    def largest(signs: NDArray[np.float32]) -> NDArray[np.int64]:
        sums = np.zeros((len(signs), len(t)), np.float32)
        for first in range(0, people, _PEOPLE_AT_ONCE):
            some = range(first, min(first + _PEOPLE_AT_ONCE, people))
            sums += signs[:, some] @ (np.array([maps[i] for i in some], np.float32) * scale)
        found: NDArray[np.int64] = _largest(sums, cut, *graph)
        return found

    flips = sign_flips(people, permutations, np.random.default_rng(seed))[1:]
    batches = [flips[i : i + _FLIPS_AT_ONCE] for i in range(0, len(flips), _FLIPS_AT_ONCE)]
    with ThreadPoolExecutor(threads) as pool:
        null = np.concatenate(list(pool.map(largest, batches)))
    at_least = len(null) - np.searchsorted(np.sort(null), sizes[order])
    return ClusterTest(t, rank[clusters], (1 + at_least) / (1 + len(null)))


def _moments(maps: Maps) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each node's mean and summed squared deviation, one person at a time (Welford 1962)."""
    mean, squares = np.zeros((2, len(maps[0])))
    for person in range(len(maps)):
        values = maps[person]
        if not np.isfinite(values).all():
            raise ValueError("a t map needs finite maps")
        step = values - mean
        mean += step / (person + 1)
        squares += step * (values - mean)
    return mean, squares


def conjunction(
    maps: NDArray[np.floating], neighbours: sparse.csr_array, min_size: int
) -> NDArray[np.float64]:
    """The minimum statistic of thresholded (maps, nodes) t maps, in patches of ``min_size``.

    A node counts where every map survives with the same sign; it takes the t nearest zero.
    """
    weakest = np.maximum(maps.min(axis=0), 0) + np.minimum(maps.max(axis=0), 0)
    patches = np.zeros(len(weakest), np.int32)
    graph = (neighbours.indptr, neighbours.indices)
    _grow(weakest.astype(np.float64), 0.0, *graph, patches, np.empty_like(patches))
    return np.where(np.bincount(patches)[patches] >= min_size, weakest, 0.0)


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _largest(
    maps: NDArray[np.float32], cut: float, indptr: NDArray[np.int32], indices: NDArray[np.int32]
) -> NDArray[np.int64]:
    sizes = np.zeros(len(maps), np.int64)
    labels, queue = np.empty(maps.shape[1], np.int32), np.empty(maps.shape[1], np.int32)
    for index in range(len(maps)):
        labels[:] = 0
        sizes[index] = _grow(maps[index], cut, indptr, indices, labels, queue)
    return sizes


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _grow(
    values: NDArray[np.floating],
    cut: float,
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    labels: NDArray[np.int32],
    queue: NDArray[np.int32],
) -> int:
    """Label connected patches of one sign beyond ``cut``; return the size of the largest."""
    count, largest = 0, 0
    for first in range(len(values)):
        if abs(values[first]) <= cut or labels[first]:
            continue
        count += 1
        sign = 1 if values[first] > 0 else -1
        labels[first], queue[0], done, size = count, first, 0, 1
        while done < size:
            for other in indices[indptr[queue[done]] : indptr[queue[done] + 1]]:
                if sign * values[other] > cut and not labels[other]:
                    labels[other], queue[size] = count, other
                    size += 1
            done += 1
        largest = max(largest, size)
    return largest
