"""PICo orientation distributions (Parker and Alexander 2003; Cook 2004).

How far a fitted direction strays from the true one depends on the anisotropy, the gradient
scheme and the noise. It is measured here by fitting simulated voxels of the scan's own kind.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from pfmap.core.tracking.field import spread_for_angle
from pfmap.core.tracking.gradients import Gradients
from pfmap.core.tracking.tensors import (
    CROSSING,
    Tensors,
    attenuation,
    classify_voxels,
    fit_tensors,
    fit_two_tensors,
    harmonic_residuals,
)

Calibration = Callable[[NDArray[np.float64]], NDArray[np.float64]]

# Two tensors closer than this, or this unequal, describe one fibre.
MIN_CROSSING_ANGLE = np.radians(30.0)
MIN_CONTRAST_RATIO = 0.25
SIMULATED_VOXELS = 6000


def estimate_noise(signal: NDArray[np.float64], gradients: Gradients) -> float:
    """Noise SD over the unweighted signal: the median residual of (n, volumes) attenuations."""
    weighted = gradients.bvals > 0
    order = 4 if gradients.distinct_directions() >= 20 else 2
    squares, freedom = harmonic_residuals(
        signal[:, weighted], gradients.directions[weighted], order
    )
    return float(np.sqrt(np.median(squares) / stats.chi2.median(freedom)))


def cylinder_signal(
    gradients: Gradients, axes: NDArray[np.float64], fa: NDArray[np.float64], diffusivity: float
) -> NDArray[np.float64]:
    """Attenuation (n, volumes) of cylindrical tensors: (n, 3) axes, (n,) FA, mean mm²/s."""
    excess = (fa / np.sqrt(3 - 2 * fa**2))[:, None]
    apparent = diffusivity * (1 - excess + 3 * excess * (axes @ gradients.directions.T) ** 2)
    return np.asarray(np.exp(-gradients.bvals * apparent))


def rician(
    signal: NDArray[np.float64], noise: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """The magnitude of a signal with complex Gaussian noise of this SD."""
    real, imaginary = rng.normal(0, noise, (2, *signal.shape))
    return np.asarray(np.hypot(signal + real, imaginary))


def calibrate_single(gradients: Gradients, noise: float, diffusivity: float) -> Calibration:
    """The spread of one tensor's axis as a function of its fitted FA."""
    rng = np.random.default_rng(1)
    axes = _random_axes(rng)
    clean = cylinder_signal(gradients, axes, rng.uniform(0, 0.9, len(axes)), diffusivity)
    fitted = fit_tensors(attenuation(rician(clean, noise, rng), gradients), gradients)
    return _calibration(fitted.fa, np.sum(fitted.vectors[..., 0] * axes, axis=1))


def calibrate_crossing(gradients: Gradients, noise: float, diffusivity: float) -> Calibration:
    """The spread of either axis of a crossing as a function of its fitted contrast."""
    rng = np.random.default_rng(2)
    axes = np.stack([_random_axes(rng), _random_axes(rng)], axis=1)
    axes = axes[np.abs(np.sum(axes[:, 0] * axes[:, 1], axis=1)) < np.cos(np.pi / 4)][:2000]
    share, fa = rng.uniform(0.3, 0.7, (len(axes), 1)), rng.uniform(0.3, 0.9, len(axes))
    clean = share * cylinder_signal(gradients, axes[:, 0], fa, diffusivity)
    clean += (1 - share) * cylinder_signal(gradients, axes[:, 1], fa, diffusivity)
    fitted, contrast = fit_two_tensors(attenuation(rician(clean, noise, rng), gradients), gradients)
    cosines = np.abs(fitted @ axes.transpose(0, 2, 1)).max(axis=2)
    return _calibration(contrast.ravel(), cosines.ravel())


def pico_fibres(
    signal: NDArray[np.float64],
    gradients: Gradients,
    tensors: Tensors,
    tissue: NDArray[np.bool_],
    crossing_p: float | None,
) -> NDArray[np.float32]:
    """Fibres and spreads, (n, 2, 4), of (n, volumes) attenuations and their single tensors.

    Noise and diffusivity are taken from the ``tissue`` rows. With ``crossing_p=None`` every voxel
    keeps one tensor.
    """
    noise = estimate_noise(signal[tissue], gradients)
    diffusivity = float(np.median(tensors.values[tissue].mean(axis=1)))
    fibres = np.zeros((len(signal), 2, 4), np.float32)
    fibres[:, 0, :3] = tensors.vectors[..., 0]
    fibres[:, 0, 3] = calibrate_single(gradients, noise, diffusivity)(tensors.fa)
    if crossing_p is None:
        return fibres
    candidates = np.flatnonzero(classify_voxels(signal, gradients, crossing_p) == CROSSING)
    if candidates.size:
        axes, contrast = fit_two_tensors(signal[candidates], gradients)
        apart = np.abs(np.sum(axes[:, 0] * axes[:, 1], axis=1)) < np.cos(MIN_CROSSING_ANGLE)
        two = apart & (contrast[:, 1] > MIN_CONTRAST_RATIO * contrast[:, 0])
        spread = calibrate_crossing(gradients, noise, diffusivity)
        fibres[candidates[two], :, :3] = axes[two]
        fibres[candidates[two], :, 3] = spread(contrast[two])
    return fibres


def _random_axes(rng: np.random.Generator) -> NDArray[np.float64]:
    axes = rng.standard_normal((SIMULATED_VOXELS, 3))
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _calibration(anisotropy: NDArray[np.float64], cosines: NDArray[np.float64]) -> Calibration:
    errors = np.arccos(np.minimum(np.abs(cosines), 1))
    bins = np.array_split(np.argsort(anisotropy), 24)
    centres = [np.median(anisotropy[members]) for members in bins]
    spreads = spread_for_angle(np.array([np.median(errors[members]) for members in bins]))
    return lambda fitted: np.asarray(np.interp(fitted, centres, spreads))
