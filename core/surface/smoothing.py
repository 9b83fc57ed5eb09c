"""Gaussian smoothing: along the cortex, and through a volume without leaving a structure."""

from collections.abc import Mapping

import numpy as np
from nibabel.affines import voxel_sizes
from scipy import ndimage, sparse

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.surface.averaging import Averager
from pfmap.core.surface.geodesic import geodesic_neighbours
from pfmap.core.surface.mesh import Surface

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
_REACH = 3.0  # sigmas at which kernels end


def surface_kernel(surface: Surface, sigma: float, *, threads: int = 1) -> sparse.csr_array:
    """(vertices, vertices) Gaussian weights by geodesic distance; `sigma` in mm.

    Each vertex spreads its own area over its neighbours (Workbench's GEO_GAUSS_AREA), so that
    densely meshed cortex counts no more than sparse. Rows are not normalised.
    """
    _check_sigma(sigma)
    kernel = geodesic_neighbours(surface, _REACH * sigma, threads=threads)
    kernel.data = np.exp(-0.5 * (kernel.data / np.float32(sigma)) ** 2)
    areas = np.maximum(surface.vertex_areas(), 1e-9)
    kernel.data *= (areas / (kernel @ areas)).astype(np.float32)[kernel.indices]
    return kernel


def is_sheared(affine: Floats) -> bool:
    """Whether a grid's axes are too far from right angles to be smoothed along one by one."""
    axes = affine[:3, :3] / voxel_sizes(affine)
    return not np.allclose(axes.T @ axes, np.eye(3), atol=0.05)


def volume_smoother(voxels: Ints | Mask, affine: Floats, sigma: float) -> Averager:
    """Smooth among some voxels only, with a Gaussian of `sigma` mm.

    voxels: (n, 3) indices, or an (x, y, z) mask, taken in the order of `np.argwhere`.

    >>> smoother = volume_smoother(np.ones((2, 1, 1), bool), np.eye(4), 6 / FWHM_PER_SIGMA)
    >>> smoother.smooth(np.array([[0.0, 2.0], [2.0, 0.0]])).round(1)
    array([[1., 1.],
           [1., 1.]], dtype=float32)
    """
    _check_sigma(sigma)
    ijk = np.argwhere(voxels) if voxels.dtype == bool else np.asarray(voxels, np.int64)
    if is_sheared(affine):
        raise ValueError("Cannot smooth on a sheared voxel grid.")
    widths = sigma / voxel_sizes(affine)
    reach = np.maximum(1, _REACH * widths).astype(int)
    ijk = ijk - ijk.min(axis=0) + 2 * reach
    inside = np.zeros(ijk.max(axis=0) + 2 * reach + 1, bool)
    inside[tuple(ijk.T)] = True

    def widened(mask: Mask, axis: int) -> Mask:
        return np.asarray(ndimage.maximum_filter1d(mask, 2 * reach[axis] + 1, axis))

    # One axis at a time; in between, sums also pass through voxels outside the mask.
    first = widened(inside, 0)
    second = widened(first, 1) & widened(inside, 2)
    stages = [ijk, np.argwhere(first & widened(second, 1)), np.argwhere(second), ijk]
    return Averager.of(
        *(
            _along(axis, stages[axis], stages[axis + 1], inside.shape, widths[axis], reach[axis])
            for axis in range(3)
        )
    )


def grayordinate_smoother(
    nodes: Grayordinates, surfaces: Mapping[str, Surface], sigma: float, *, threads: int = 1
) -> Averager:
    """Smooth each structure of `nodes` within itself, with a Gaussian of `sigma` mm.

    surfaces: the midthickness of `L` and `R`.
    """
    rows, blocks = [], []
    for side, surface in surfaces.items():
        rows.append(nodes.hemisphere(side))
        vertices = nodes.vertex[rows[-1]]
        same = sparse.eye_array(len(vertices), dtype=np.float32, format="csr")
        kernel = surface_kernel(surface, sigma, threads=threads)[vertices][:, vertices]
        blocks.append((kernel, same, same))
    for name in np.unique(nodes.structure[nodes.is_voxel]):
        assert nodes.affine is not None
        rows.append(np.flatnonzero(nodes.is_voxel & (nodes.structure == name)))
        x, y, z = volume_smoother(nodes.voxel[rows[-1]], nodes.affine, sigma).passes
        blocks.append((x, y, z))
    place = np.argsort(np.concatenate(rows))
    if len(place) != len(nodes):
        raise ValueError("Every vertex must lie on one of the surfaces.")
    x, y, z = (sparse.block_diag(stage, format="csr") for stage in zip(*blocks, strict=True))
    return Averager.of(x[:, place], y, z[place])


def _along(
    axis: int, sources: Ints, targets: Ints, shape: tuple[int, ...], width: float, reach: int
) -> sparse.csr_array:
    """(targets, sources) weights of a one-dimensional Gaussian of `width` voxels."""
    number = np.full(shape, -1, np.int32)
    number[tuple(sources.T)] = np.arange(len(sources))
    offsets = np.arange(-reach, reach + 1)
    stride = number.strides[axis] // number.itemsize
    columns = number.ravel()[
        np.ravel_multi_index(tuple(targets.T), shape)[:, None] + offsets * stride
    ]
    present = columns >= 0
    weights = np.broadcast_to(
        np.exp(-0.5 * (offsets / width) ** 2, dtype=np.float32), present.shape
    )
    indptr = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(np.int32)
    return sparse.csr_array(
        (weights[present], columns[present], indptr), shape=(len(targets), len(sources))
    )


def _check_sigma(sigma: float) -> None:
    if not sigma > 0:
        raise ValueError(f"A smoothing kernel needs a positive sigma, not {sigma}.")
