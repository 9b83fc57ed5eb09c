"""Random parcellations with the sizes, smoothness and left-right symmetry of a real one.

Any two smooth parcellations of a small nucleus overlap, so shuffled voxels are too easy a null.
Here the region is folded at the midline, each side's label indicators are written in its spatial
modes, and each mode gets a random sign, the same for both sides and all labels.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.kmeans import kmeans
from pfmap.core.parcellate.lattice import compactness, neighbours, voxel_size

_CALIBRATION_DRAWS = 24
_SIZE_SWEEPS = 6
_GEOMETRY_SIGMA_VOXELS = 1.7


def _folded(coords: Floats) -> Floats:
    return np.column_stack([np.abs(coords[:, 0]), coords[:, 1:]])


class SpatialNull:
    """Draws surrogates of label maps on some voxels of a lattice whose midline is x = 0."""

    def __init__(self, nodes: Grayordinates) -> None:
        self._touching = neighbours(nodes, across_edges=False)
        points, place = np.unique(_folded(nodes.coords), axis=0, return_inverse=True)
        # Where one side has no voxel, it lends its nearest.
        self._sides = KDTree(nodes.coords).query([points, points * [-1, 1, 1]])[1]
        self._place = place + len(points) * (nodes.coords[:, 0] < 0)
        # The small constant joins separate nuclei, so that the first mode is the mean.
        weights = np.exp(-cdist(points, points, "sqeuclidean") / voxel_size(nodes) ** 2) + 1e-7
        roughness, modes = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)
        self._roughness = np.maximum(roughness, 0) / roughness[-1]
        self._modes = modes.astype(np.float32)

    def draw(self, labels: Ints, count: int, seed: int) -> Ints:
        """(count, voxels) surrogates of (voxels,) `labels`, of which there are two or more."""
        values, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        spectra = (codes[self._sides] == np.arange(len(values))[:, None, None]) @ self._modes
        shape = (_CALIBRATION_DRAWS + count, len(self._modes))
        signs = np.random.default_rng(seed).choice(np.array([-1, 1], np.float32), shape)
        # Each label keeps its share of each side.
        signs[:, 0] = 1
        wanted = compactness(codes, self._touching)
        blur = self._calibrate(spectra, signs[:_CALIBRATION_DRAWS], sizes, wanted)
        batches = np.array_split(signs[_CALIBRATION_DRAWS:], -(-count // 64))
        drawn: Ints = values[np.vstack([self._label(spectra, s, sizes, blur) for s in batches])]
        return drawn

    def _calibrate(self, spectra: Floats, signs: Floats, sizes: Ints, wanted: float) -> float:
        """Random signs turn sharp borders into speckle; find the blur that takes it out again."""
        low, high = -1.0, 2.5
        for _ in range(7):
            middle = (low + high) / 2
            drawn = self._label(spectra, signs, sizes, 10**middle)
            too_rough = compactness(drawn, self._touching) < wanted
            low, high = (middle, high) if too_rough else (low, middle)
        return float(10**high)

    def _label(self, spectra: Floats, signs: Floats, sizes: Ints, blur: float) -> Ints:
        damping = np.exp(-blur * self._roughness).astype(np.float32)
        kept = max(2, int(np.sum(damping > 1e-4)))
        flipped = (signs * damping)[:, None, None, :kept] * spectra[..., :kept]
        fields = flipped.reshape(-1, kept) @ self._modes[:, :kept].T
        unfolded = fields.reshape(len(signs), len(sizes), -1).take(self._place, axis=2)
        labels: Ints = _share_out(unfolded, sizes)
        return labels


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _share_out(fields: NDArray[np.float32], sizes: NDArray[np.int64]) -> NDArray[np.int32]:
    """Give each voxel to its highest field, shifting the fields until the sizes about match."""
    count, k, n = fields.shape
    labels = np.zeros((count, n), np.int32)
    rival = np.empty(n, np.float32)
    for draw in range(count):
        field = fields[draw]
        for _ in range(_SIZE_SWEEPS if k > 2 else 1):
            for label in range(k):
                rival[:] = -np.inf
                for other in range(k):
                    if other != label:
                        for node in range(n):
                            rival[node] = max(rival[node], field[other, node])
                behind = np.partition(rival - field[label], sizes[label])
                field[label] += (behind[: sizes[label]].max() + behind[sizes[label]]) / 2
        for node in range(n):
            labels[draw, node] = field[:, node].argmax()
    return labels


def geometric_maps(nodes: Grayordinates, k: int, seed: int) -> list[NDArray[np.int32]]:
    """K clusters made from position alone: with the sides apart, and with them mirrored."""
    mirrored = _folded(nodes.coords)
    width = 2 * (_GEOMETRY_SIGMA_VOXELS * voxel_size(nodes)) ** 2
    kernels = (np.exp(-cdist(x, x, "sqeuclidean") / width) for x in (nodes.coords, mirrored))
    return [kmeans(kernel, k, starts=30, seed=seed).labels for kernel in kernels]
