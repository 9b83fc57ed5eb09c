"""Find voxels that are noisier than their surroundings: mostly vessels and the brain's edge."""

import numpy as np
from nibabel.affines import voxel_sizes
from scipy import ndimage

from pfmap.core.arrays import Floats, Mask


def variation(series: Floats) -> Floats:
    """The coefficient of variation of each row of (voxels, frames); NaN without a positive mean."""
    mean, sd = np.empty(len(series)), np.empty(len(series))
    for start in range(0, len(series), 1024):
        rows = slice(start, start + 1024)
        with np.errstate(invalid="ignore"):
            mean[rows], sd[rows] = series[rows].mean(axis=1), series[rows].std(axis=1)
    return np.asarray(np.divide(sd, mean, out=np.full_like(sd, np.nan), where=mean > 0))


def noisy_voxels(
    cov: Floats, ribbon: Mask, affine: Floats, *, sigma: float = 5.0, factor: float = 0.5
) -> Mask:
    """Mark voxels of an (x, y, z) coefficient of variation that is locally high (Glasser 2013).

    Each is divided by its mean over nearby `ribbon` voxels (Gaussian, `sigma` mm). A voxel is
    noisy where that ratio lies more than `factor` standard deviations above the ribbon's mean
    ratio, or is NaN.
    """
    ribbon = ribbon & (cov > 0)
    if not ribbon.any():
        return np.asarray(np.isnan(cov))
    widths = sigma / voxel_sizes(affine)
    reach = np.maximum(1, 3 * widths).astype(int).tolist()
    weight, local = (
        ndimage.gaussian_filter(np.where(ribbon, image, 0), widths, mode="constant", radius=reach)
        for image in (1.0, cov)
    )
    ratio = np.divide(cov * weight, local, out=cov / cov[ribbon].mean(), where=local > 0)
    # The floor keeps rounding from condemning a third of an evenly noisy image.
    spread = max(float(ratio[ribbon].std()), 1e-4)
    return np.asarray(~(ratio <= ratio[ribbon].mean() + factor * spread))
