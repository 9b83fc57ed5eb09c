"""From a diffusion scan, or from bedpostX samples, to the fibres that the tracker follows."""

from collections.abc import Sequence

import numpy as np

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grid import Grid
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.field import FibreField
from pfmap.core.tracking.gradients import Gradients, bvec_axes
from pfmap.core.tracking.pico import pico_fibres
from pfmap.core.tracking.tensors import attenuation, fit_tensors

# Weighted signal is nearly even across the brain, and far lower around it.
TISSUE_SIGNAL = 0.5
_DEFAULTS = TractsSettings()


def fit_fibres(
    signal: Floats,
    voxels: Ints,
    grid: Grid,
    gradients: Gradients,
    settings: TractsSettings = _DEFAULTS,
) -> FibreField:
    """Fit `settings.model` to the (n, volumes) signal of (n, 3) voxels.

    The volumes are unweighted ones and one shell. Voxels under `settings.min_fa` are left out;
    if that is all of them, the field is empty.
    """
    usable = np.isfinite(signal).all(axis=1) & (signal[:, gradients.bvals == 0].sum(axis=1) > 0)
    relative = attenuation(signal[usable], gradients)
    tensors = fit_tensors(relative, gradients)
    kept = tensors.fa >= settings.min_fa
    relative, tensors = relative[kept], tensors.take(kept)
    weighted = signal[usable][kept][:, gradients.bvals > 0].mean(axis=1)
    tissue = weighted >= TISSUE_SIGNAL * np.percentile(weighted, 90) if kept.any() else kept[kept]
    if not tissue.any():
        fibres = np.zeros((len(tissue), 1, 4), np.float32)
    elif settings.model == "csd":
        from pfmap.core.tracking.csd import csd_fibres

        fibres = csd_fibres(relative, gradients, tensors, tissue)
    else:
        crossing_p = settings.crossing_p if settings.model == "pico" else None
        fibres = pico_fibres(relative, gradients, tensors, tissue, crossing_p)
    fa = tensors.fa.astype(np.float32)
    return FibreField(grid, voxels[usable][kept], fibres[:, None], fa, tissue)


def sampled_fibres(
    samples: Sequence[tuple[Floats, Floats, Floats]], voxels: Ints, grid: Grid, min_fraction: float
) -> FibreField:
    """Fibres from bedpostX: polar angle, azimuth (radians) and fraction, (n, samples), a fibre.

    As in probtrackx2 there is no anisotropy threshold, and the first fibre is always followed.
    """
    axes = bvec_axes(grid.affine)
    fibres = np.zeros((*samples[0][0].shape, len(samples), 4), np.float32)
    for number, (theta, phi, fraction) in enumerate(samples):
        vectors = np.stack(
            [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1
        )
        present = (fraction > min_fraction) | (number == 0)
        fibres[:, :, number, :3] = np.nan_to_num(vectors @ axes.T) * present[..., None]
    first = samples[0][2].mean(axis=1).astype(np.float32)
    kept = first > 0
    return FibreField(grid, voxels[kept], fibres[kept], first[kept], kept[kept])
