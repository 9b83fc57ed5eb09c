"""Signal dropout (Gordon 2022)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pfmap.core.arrays import Floats


def intensity_mode(means: Floats) -> float | None:
    """The most common of the (n,) mean intensities; None if the data have been demeaned."""
    means = means[np.isfinite(means) & (means != 0)]
    if not len(means) or (means < 0).mean() > 0.1:
        return None
    counts, edges = np.histogram(means, 600, (0, 3 * np.median(means)))
    peak = gaussian_filter1d(counts.astype(float), 4).argmax()
    return float(edges[peak : peak + 2].mean())


def relative_signal(mean: Floats, sd: Floats, mode: float | None = None) -> Floats | None:
    """(nodes,) mean intensity at mode 1000; None if the series has lost its mean.

    sd: temporal SD of some nodes. mode: of the whole brain, by default that of `mean`.
    """
    mode = mode or intensity_mode(mean)
    # Raw BOLD is tens of SDs above zero.
    if mode is None or np.nanmedian(mean) < 3 * np.nanmedian(sd):
        return None
    return np.asarray(np.nan_to_num(mean) * (1000 / mode), np.float32)
