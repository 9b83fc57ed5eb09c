"""One tensor, two tensors, and the tests that choose between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dipy.core.geometry import cart2sphere
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel
from dipy.reconst.shm import real_sh_descoteaux
from numpy.typing import NDArray
from scipy import stats

from pfmap.core.tracking.gradients import Gradients

ISOTROPIC, SINGLE, CROSSING = 0, 1, 2
# Keeps the logarithm finite where noise or interpolation gave zero or less.
FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Tensors:
    """FA (n,), eigenvalues in mm²/s (n, 3, descending) and eigenvectors (n, 3, 3; columns)."""

    fa: NDArray[np.float64]
    values: NDArray[np.float64]
    vectors: NDArray[np.float64]

    def take(self, kept: NDArray[np.bool_]) -> "Tensors":
        """The tensors of some voxels."""
        return Tensors(self.fa[kept], self.values[kept], self.vectors[kept])


def dipy_table(gradients: Gradients) -> Any:
    """The gradients as DIPY's models take them."""
    return gradient_table(gradients.bvals, bvecs=gradients.directions, b0_threshold=0)


def attenuation(signal: NDArray[Any], gradients: Gradients) -> NDArray[np.float64]:
    """(n, volumes) signal over its mean unweighted value, which must be positive."""
    baseline = signal[:, gradients.bvals == 0].mean(axis=1, keepdims=True, dtype=np.float64)
    return np.asarray(np.maximum(signal / baseline, FLOOR))


def fit_tensors(signal: NDArray[np.float64], gradients: Gradients) -> Tensors:
    """Least-squares fit to the log of (n, volumes) attenuations (Basser 1994)."""
    fit = TensorModel(dipy_table(gradients), fit_method="OLS").fit(signal)
    return Tensors(np.nan_to_num(fit.fa), fit.evals, fit.evecs)


def harmonic_residuals(
    values: NDArray[np.float64], directions: NDArray[np.float64], order: int
) -> tuple[NDArray[np.float64], int]:
    """Residual sums of squares (n,) and their degrees of freedom, for even harmonics."""
    _, theta, phi = cart2sphere(*directions.T)
    basis = real_sh_descoteaux(order, theta, phi, legacy=False)[0]
    residuals = values - values @ (basis @ np.linalg.pinv(basis))
    return np.sum(residuals**2, axis=1), len(basis) - int(np.linalg.matrix_rank(basis))


def classify_voxels(
    signal: NDArray[np.float64], gradients: Gradients, p: float
) -> NDArray[np.int8]:
    """ISOTROPIC, SINGLE or CROSSING for each row of (n, volumes) attenuations on one shell.

    F-tests between harmonic orders 0, 2 and 4 of the apparent diffusivity (Alexander 2002).
    """
    weighted = gradients.bvals > 0
    diffusivity = -np.log(signal[:, weighted]) / gradients.bvals[weighted]
    fits = {
        order: harmonic_residuals(diffusivity, gradients.directions[weighted], order)
        for order in (0, 2, 4)
    }
    rounding = 1e-12 * np.sum(diffusivity**2, axis=1)

    def improves(low: int, high: int) -> NDArray[np.bool_]:
        (before, more), (after, fewer) = fits[low], fits[high]
        critical = stats.f.isf(p, more - fewer, fewer)
        return np.asarray((before - after) / (more - fewer) > critical * (after + rounding) / fewer)

    anisotropic = improves(0, 2)
    crossing = np.where(anisotropic, improves(2, 4), improves(0, 4))
    return np.where(crossing, CROSSING, np.where(anisotropic, SINGLE, ISOTROPIC)).astype(np.int8)


def fit_two_tensors(
    signal: NDArray[np.float64], gradients: Gradients
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Fit two cylindrical tensors to (n, volumes) attenuations on one shell (Tuch 2002).

    On one shell the radial diffusivity cannot be told from the volume fraction, so the model
    is ``sum(w * exp(-(g @ a) ** 2))`` over two fibres.

    Returns
    -------
    directions : (n, 2, 3) unit vectors, the stronger fibre first.
    contrast : (n, 2). Each fibre's signal across itself minus that along itself.
    """
    weighted = gradients.bvals > 0
    shell = float(np.median(gradients.bvals[weighted]))
    scaled = (gradients.directions * np.sqrt(gradients.bvals / shell)[:, None])[weighted]
    tensors = fit_tensors(signal, gradients)
    large, middle, small = tensors.values.T
    # Equal fibres at ±angle from the first axis give the single tensor's shape.
    angle = np.arctan(np.sqrt((middle - small + 1e-6) / (large - small + 1e-6)))[:, None]
    along, across = tensors.vectors[..., 0] * np.cos(angle), tensors.vectors[..., 1] * np.sin(angle)
    length = np.sqrt(shell * (large + middle - 2 * small) + 0.1)[:, None, None]
    start = np.empty((len(signal), 2, 4))
    start[..., :3] = np.stack([along + across, along - across], axis=1) * length
    start[..., 3] = np.exp(-shell * small)[:, None] / 2
    for first in range(0, len(signal), 1024):
        block = slice(first, first + 1024)
        start[block] = _minimise(start[block], scaled, signal[block][:, weighted])
    norms = np.maximum(np.linalg.norm(start[..., :3], axis=-1), 1e-12)
    contrast = start[..., 3] * -np.expm1(-(norms**2))
    order = np.arange(len(signal))[:, None], np.argsort(-contrast, axis=1)
    return (start[..., :3] / norms[..., None])[order], contrast[order]


def _predict(
    fibres: NDArray[np.float64], scaled: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    projection = (fibres[..., :3].reshape(-1, 3) @ scaled.T).reshape(len(fibres), 2, -1)
    decay = np.exp(-(projection**2))
    return np.sum(fibres[..., 3:] * decay, axis=1), projection, decay


def _minimise(
    fibres: NDArray[np.float64], scaled: NDArray[np.float64], observed: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Levenberg-Marquardt on many voxels at once; SciPy's takes them one at a time."""
    damping = np.full(len(fibres), 1e-2)
    jacobian = np.empty((len(fibres), 2, 4, len(scaled)))
    for _ in range(20):
        predicted, projection, decay = _predict(fibres, scaled)
        jacobian[:, :, :3] = (-2 * fibres[..., 3:] * projection * decay)[:, :, None] * scaled.T
        jacobian[:, :, 3] = decay
        flat, residual = jacobian.reshape(len(fibres), 8, -1), observed - predicted
        normal = flat @ flat.transpose(0, 2, 1) + damping[:, None, None] * np.eye(8)
        trial = fibres + np.linalg.solve(normal, flat @ residual[..., None]).reshape(fibres.shape)
        trial[..., 3] = np.maximum(trial[..., 3], 1e-4)
        error = np.sum((observed - _predict(trial, scaled)[0]) ** 2, axis=1)
        better = error < np.sum(residual**2, axis=1)
        fibres = np.where(better[:, None, None], trial, fibres)
        damping = np.maximum(damping * np.where(better, 0.3, 5.0), 1e-8)
    return fibres
