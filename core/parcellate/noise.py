"""What K-means makes of smoothed noise: the yardstick for compactness and for agreement.

The shape of an ROI and the smoothing alone make clusters compact, and make them recur. Here one
person's ROI series are replaced by noise of the same smoothness, against their real targets.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import cdist

from pfmap.core.arrays import Floats, Ints
from pfmap.core.parcellate.agreement import adjusted_rand
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.kmeans import kmeans
from pfmap.core.parcellate.lattice import compactness, neighbours
from pfmap.core.parcellate.profiles import normalised


def noise_agreement(
    cohort: Cohort,
    roi: str,
    ks: Sequence[int],
    *,
    draws: int,
    starts: int,
    seed: int,
    threads: int = 1,
) -> pd.DataFrame:
    """For each K, over `draws` noise versions of half of the only person's runs.

    `noise_ari` and `noise_ari_95` are the mean and 95th percentile over all pairs of draws.
    """
    (person,), (rows, targets) = cohort.people.values(), cohort.rois[roi]
    nodes = cohort.seeds[rows]
    touching = neighbours(nodes, across_edges=False)
    smoother = _smoother(person.seeds()[rows], nodes.voxel)
    runs = list(pairwise(person.parts))[1::2]
    half = np.hstack([normalised(person.brain(targets, slice(*edges))) for edges in runs])
    half -= half.mean(axis=0)
    # Noise looks alike in any basis, so only the strength of the targets' components matters.
    strength = np.sqrt(np.maximum(np.linalg.eigvalsh(half.T @ half), 0))

    def cluster(draw: int) -> list[Ints]:
        white = np.random.default_rng([seed, draw]).standard_normal((len(rows), len(strength)))
        profiles = normalised(smoother @ white * strength)
        similarity = profiles @ profiles.T
        return [kmeans(similarity, k, starts=starts, seed=seed + draw).labels for k in ks]

    with ThreadPoolExecutor(threads) as pool:
        by_k = np.array(list(pool.map(cluster, range(draws)))).swapaxes(0, 1)
    ari = np.array([[adjusted_rand(a, b) for a, b in combinations(maps, 2)] for maps in by_k])
    return pd.DataFrame(
        {
            "k": ks,
            "noise_compactness": [compactness(maps, touching) for maps in by_k],
            "noise_ari": ari.mean(axis=1),
            "noise_ari_95": np.quantile(ari, 0.95, axis=1),
        }
    )


def _smoother(series: Floats, voxels: Ints) -> Floats:
    """A matrix that makes white noise as correlated at each distance as `series` are."""
    r = series @ series.T
    shared = min(max(float(np.median(r)), 0.0), 0.999)
    squares, ring = np.unique(cdist(voxels, voxels, "sqeuclidean"), return_inverse=True)
    pairs = np.bincount(ring.ravel(), minlength=len(squares))
    curve = (np.bincount(ring.ravel(), r.ravel()) / pairs - shared) / (1 - shared)
    falling = np.maximum(isotonic_regression(curve, weights=pairs, increasing=False).x, 0)
    variance, modes = np.linalg.eigh(falling[ring])
    factor: Floats = modes * np.sqrt(np.maximum(variance, 0))
    return factor
