"""Peaks of the significant clusters of a t map."""

import numpy as np
import pandas as pd
from scipy import sparse

from pfmap.core.arrays import Floats
from pfmap.core.stats.signflip import ClusterTest

PEAK_COLUMNS = ["cluster", "size", "p_fwe", "t", "x", "y", "z", "node"]


def cluster_peaks(
    test: ClusterTest,
    coords: Floats,
    neighbours: sparse.csr_array,
    *,
    alpha: float,
    most: int = 3,
    apart_mm: float = 8.0,
) -> pd.DataFrame:
    """The `most` highest local extremes, `apart_mm` apart, of each cluster that survives."""
    height = np.abs(test.t)
    rows, columns = neighbours.nonzero()
    lower = (test.clusters[rows] == test.clusters[columns]) & (height[rows] < height[columns])
    is_peak = np.bincount(rows[lower], minlength=len(height)) == 0
    table = []
    for cluster in np.flatnonzero(test.p <= alpha) + 1:
        inside = test.clusters == cluster
        left = np.flatnonzero(inside & is_peak)
        for _ in range(most):
            if len(left):
                node = left[height[left].argmax()]
                p = test.p[cluster - 1]
                table.append((cluster, inside.sum(), p, test.t[node], *coords[node], node))
                left = left[np.linalg.norm(coords[left] - coords[node], axis=1) >= apart_mm]
    return pd.DataFrame(table, columns=PEAK_COLUMNS)
