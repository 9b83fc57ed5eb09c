"""Normalised-cut parcellation of seed voxels by their whole-brain profiles (Xia 2019)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.errors import InputError, Problem
from pfmap.core.parcellate.kmeans import kmeans
from pfmap.core.parcellate.matching import label_mapping
from pfmap.core.tracking.regions import BrainProfiles, SeedMap

MAX_SEEDS = 20_000
_COLUMNS_AT_ONCE = 4096
# An island this small would use up a cluster: it costs the normalised cut nothing.
_SMALLEST_ISLAND = 0.01


def cluster_counts(k_range: tuple[int, int], flag: str = "--spectral-k-range") -> range:
    """Every K from the fewest to the most; refuses the two in the wrong order."""
    low, high = k_range
    if low > high:
        raise InputError(Problem(flag, "the fewest, then the most", f"{low} {high}", "Swap them."))
    return range(low, high + 1)


def check_seed_count(seeds: SeedMap, nuclei: Sequence[str], file: Path) -> None:
    """Refuse nuclei whose similarities would not fit in memory; `file` gave their grid."""
    if (largest := np.bincount(seeds.side[seeds.within(*nuclei)]).max()) > MAX_SEEDS:
        expected = f"at most {MAX_SEEDS:,} voxels a hemisphere to parcellate"
        remedy = "Choose fewer with --spectral-seeds, or resample the scan."
        raise InputError(Problem(file, expected, f"{largest:,}", remedy))


def profile_similarity(profiles: BrainProfiles, rows: Ints, downsample: int = 1) -> Floats:
    """(rows, rows) correlations between profiles pooled over blocks; 0 for an empty profile."""
    matrix = profiles.matrix[rows]
    if downsample > 1:
        flat = np.ravel_multi_index(tuple((profiles.voxels // downsample).T), profiles.grid.shape)
        block = np.unique(flat, return_inverse=True)[1]
        matrix = matrix @ csr_array(
            (np.ones(len(block), np.float32), (np.arange(len(block)), block))
        )
    width = matrix.shape[1]
    sums = np.asarray(matrix.sum(axis=1, dtype=np.float64), np.float32)
    columns = matrix.tocsc()
    used = np.flatnonzero(np.diff(columns.indptr))
    products = np.outer(sums, -sums / width)
    for start in range(0, len(used), _COLUMNS_AT_ONCE):
        tile = columns[:, used[start : start + _COLUMNS_AT_ONCE]].toarray()
        products += tile @ tile.T
    length = np.sqrt(np.maximum(np.diag(products), 0))
    scale = np.divide(1, length, out=np.zeros_like(length), where=length > 0)
    products *= scale
    products *= scale[:, None]
    return products


def normalised_cut(
    similarity: Floats, ks: Sequence[int], *, starts: int = 10, seed: int = 0
) -> dict[int, Ints]:
    """(nodes,) labels from 1 for each K (Shi and Malik 2000).

    Negative similarities count as zero. Nodes that resemble almost no other get 0, as do all
    nodes when there are under two for each cluster.
    """
    weights = np.maximum(similarity, 0)
    np.fill_diagonal(weights, 0)
    kept = _connected(weights)
    results: dict[int, Ints] = {k: np.zeros(len(kept), np.int32) for k in ks}
    possible = [k for k in ks if 2 * k <= kept.sum()]
    if not possible:
        return results
    weights = weights[np.ix_(kept, kept)]
    scale = 1 / np.sqrt(weights.sum(axis=1))
    weights *= scale
    weights *= scale[:, None]
    top = len(weights) - max(possible), len(weights) - 1
    vectors = eigh(weights, subset_by_index=top, overwrite_a=True)[1][:, ::-1]
    for k in possible:
        lengths = np.linalg.norm(vectors[:, :k], axis=1, keepdims=True)
        embedding = vectors[:, :k] / np.maximum(lengths, 1e-12)
        results[k][kept] = kmeans(embedding @ embedding.T, k, starts=starts, seed=seed).labels
    return results


def parcellate_seeds(
    seeds: SeedMap,
    profiles: BrainProfiles,
    chosen: Mask,
    ks: Sequence[int],
    *,
    downsample: int = 2,
    starts: int = 10,
    seed: int = 0,
) -> dict[int, Ints]:
    """(seeds,) labels 1 to K in each hemisphere, for each K; 0 outside the `chosen` seeds."""
    results: dict[int, Ints] = {k: np.zeros(len(chosen), np.int32) for k in ks}
    for side in np.unique(seeds.side[chosen]):
        rows = np.flatnonzero(chosen & (seeds.side == side))
        similarity = profile_similarity(profiles, rows, downsample)
        for k, labels in normalised_cut(similarity, ks, starts=starts, seed=seed).items():
            results[k][rows] = labels
    points = seeds.grid.world(seeds.voxels)
    return {k: side_numbering(v, seeds.side, points, k)[seeds.side, v] for k, v in results.items()}


def side_numbering(labels: Ints, side: Ints, points: Floats, k: int) -> Ints:
    """(2, k + 1) new numbers: left clusters front to back, right ones as their mirror images.

    The mirror is the plane halfway between the two sides, so any space and head tilt will do.
    """
    left, right = ((labels > 0) & (side == s) for s in (0, 1))
    numbers = np.zeros((2, k + 1), np.int32)
    for s, here in enumerate((left, right)):
        sizes = np.bincount(labels[here], minlength=k + 1)[1:]
        front = np.bincount(labels[here], points[here, 1], k + 1)[1:] / np.maximum(sizes, 1)
        numbers[s, 1 + np.lexsort((-front, sizes == 0))] = np.arange(1, k + 1)
    if left.any() and right.any():
        one, other = points[left].mean(axis=0), points[right].mean(axis=0)
        normal = (other - one) / np.linalg.norm(other - one)
        mirrored = points[right] - 2 * np.outer(
            (points[right] - (one + other) / 2) @ normal, normal
        )
        opposite = numbers[0, labels[left]][KDTree(points[left]).query(mirrored)[1]]
        # One extra voxel of every label gives absent clusters a number too.
        every = np.arange(1, k + 1)
        numbers[1] = label_mapping(np.append(labels[right], every), np.append(opposite, 0 * every))
    return numbers


def _connected(weights: Floats) -> Mask:
    _, island = connected_components(csr_array(weights > 0.01), directed=False)
    return np.asarray(np.bincount(island)[island] > max(1, _SMALLEST_ISLAND * len(weights)))
