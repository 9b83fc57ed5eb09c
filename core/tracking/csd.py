"""Fibres from constrained spherical deconvolution (Tournier 2007), fitted with DIPY."""

import warnings

import numpy as np
from dipy.data import default_sphere
from dipy.direction import peak_directions
from dipy.reconst.csdeconv import ConstrainedSphericalDeconvModel
from numpy.typing import NDArray

from pfmap.core.tracking.gradients import Gradients
from pfmap.core.tracking.tensors import Tensors, dipy_table

MAX_FIBRES = 3
RESPONSE_VOXELS = 300
MIN_PEAK, MIN_SEPARATION = 0.3, 30.0
LOBE_RADIUS = np.cos(np.radians(35.0))


def csd_fibres(
    signal: NDArray[np.float64], gradients: Gradients, tensors: Tensors, tissue: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """Fibres and spreads, (n, 3, 4), of (n, volumes) attenuations on one shell.

    Each lobe of the fibre orientation distribution becomes a fibre with that lobe's axis and
    width. The response is the median tensor of the most anisotropic ``tissue`` voxels.
    """
    # Artefacts give FA near 1, with an eigenvalue clipped to zero.
    physical = tissue & (tensors.values[:, 2] > 0.05 * tensors.values[:, 0])
    purest = np.argsort(np.where(physical, tensors.fa, 0))[-RESPONSE_VOXELS:]
    axial, *radial = np.median(tensors.values[purest], axis=0)
    response = np.array([axial, np.mean(radial), np.mean(radial)]), 1.0
    order = 8 if gradients.distinct_directions() >= 45 else 6
    fibres = np.zeros((len(signal), MAX_FIBRES, 4), np.float32)
    with warnings.catch_warnings():
        # DIPY's model warns about its own choice of basis, which never leaves this function.
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        model = ConstrainedSphericalDeconvModel(dipy_table(gradients), response, sh_order_max=order)
        for row, values in enumerate(signal):
            lobes = _lobes(np.maximum(model.fit(values).odf(default_sphere), 0))
            fibres[row, : len(lobes)] = lobes
    shapeless = ~fibres[:, 0].any(axis=1)
    fibres[shapeless, 0, :3], fibres[shapeless, 0, 3] = tensors.vectors[shapeless, :, 0], 1.0
    return fibres


def _lobes(amplitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Axis and spread, (lobes, 4), from amplitudes on the default hemisphere."""
    peaks = peak_directions(
        amplitudes,
        default_sphere,
        relative_peak_threshold=MIN_PEAK,
        min_separation_angle=MIN_SEPARATION,
    )[0][:MAX_FIBRES]
    if not len(peaks) or not amplitudes.any():
        return np.zeros((0, 4))
    cosines = peaks @ default_sphere.vertices.T
    near = np.abs(cosines)
    weights = amplitudes * ((near == near.max(axis=0)) & (near > LOBE_RADIUS))
    means = (weights * np.sign(cosines)) @ default_sphere.vertices
    lengths = np.linalg.norm(means, axis=1)
    # A narrow lobe of spread s has a mean resultant length of 1 - s².
    spreads = np.sqrt(np.maximum(1 - lengths / weights.sum(axis=1), 0))
    return np.column_stack([means / lengths[:, None], spreads])
