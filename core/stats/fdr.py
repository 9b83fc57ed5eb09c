"""False discovery rate."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import false_discovery_control

from pfmap.core.arrays import Floats


def fdr(p: ArrayLike) -> Floats:
    """Benjamini–Hochberg q values over all of `p`, in its shape. NaN stays NaN, uncounted."""
    values = np.asarray(p, np.float64)
    q = np.full(values.shape, np.nan)
    tested = ~np.isnan(values)
    if tested.any():
        q[tested] = false_discovery_control(values[tested])
    return q
