"""The share of each voxel that lies in the cortical ribbon around each vertex."""

import numba
import numpy as np
from scipy import sparse

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.surface.mesh import Surface

# A face's prism has corners 0-2 on the white surface and 3-5 on the pial, by rising vertex
# number, so that two prisms cut their common wall alike. Walls are twisted: each of the two ways
# to cut them into triangles counts half.
_SHELLS = np.array(
    [
        [(0, 1, 2), (3, 4, 5), (0, 1, 4), (0, 3, 4), (1, 2, 5), (1, 4, 5), (0, 2, 5), (0, 3, 5)],
        [(0, 1, 2), (3, 4, 5), (0, 1, 3), (1, 3, 4), (1, 2, 4), (2, 4, 5), (0, 2, 3), (2, 3, 5)],
    ]
)
# Keeps rays off the corners and edges of meshes that were drawn on the voxel grid.
_NUDGE = np.array([1.4142e-7, 1.7321e-7, 0.0])


def ribbon_weights(
    white: Surface,
    pial: Surface,
    affine: Floats,
    shape: tuple[int, ...],
    *,
    subdivisions: int = 3,
) -> sparse.csr_array:
    """Weigh voxels by their share inside each vertex's white-to-pial column (Glasser 2013).

    The column stands on all the faces that touch the vertex. Shares are counted on
    `subdivisions` ** 3 points a voxel. Returns (vertices, voxels), with voxels numbered as by
    `numpy.ravel_multi_index` on `shape`.
    """
    shares = _face_shares(white, pial, affine, shape, subdivisions)
    faces = np.asarray(white.faces)
    touches = sparse.csr_array(
        (np.ones(faces.size, np.float32), (faces.ravel(), np.arange(faces.size) // 3)),
        shape=(len(white.vertices), len(faces)),
    )
    return touches @ shares


def ribbon_mask(white: Surface, pial: Surface, affine: Floats, shape: tuple[int, ...]) -> Mask:
    """Mark, in an array of `shape`, the voxels whose centres lie between the two surfaces."""
    inside = _face_shares(white, pial, affine, shape, 1).sum(axis=0) > 0
    return np.asarray(inside).reshape(shape)


def _face_shares(
    white: Surface,
    pial: Surface,
    affine: Floats,
    shape: tuple[int, ...],
    subdivisions: int,
) -> sparse.csr_array:
    if white.vertices.shape != pial.vertices.shape or not np.array_equal(white.faces, pial.faces):
        raise ValueError("the white and pial surfaces must share one mesh")
    if not (np.isfinite(white.vertices).all() and np.isfinite(pial.vertices).all()):
        raise ValueError("the white and pial surfaces must have finite coordinates")
    inverse = np.linalg.inv(affine)
    faces = np.sort(white.faces, axis=1)
    corners = np.concatenate([white.vertices[faces], pial.vertices[faces]], axis=1)
    # In these units the sample points are the whole numbers.
    prisms = (corners @ inverse[:3, :3].T + inverse[:3, 3] + 0.5) * subdivisions - 0.5 + _NUDGE
    extent = np.array(shape) * subdivisions
    low = np.clip(np.ceil(prisms.min(axis=1)), 0, extent).astype(np.int64)
    high = np.clip(np.floor(prisms.max(axis=1)) + 1, low, extent).astype(np.int64)
    indptr, voxels, counts = _scan(prisms, low, high, np.array(shape), subdivisions)
    shares = counts.astype(np.float32) / (len(_SHELLS) * subdivisions**3)
    return sparse.csr_array((shares, voxels, indptr), shape=(len(faces), int(np.prod(shape))))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _scan(
    prisms: Floats,
    low: Ints,
    high: Ints,
    shape: Ints,
    subdivisions: int,
) -> tuple[Ints, Ints, Ints]:
    """Count the sample points of each voxel inside each prism, as CSR arrays."""
    first = low // subdivisions
    box = (high + subdivisions - 1) // subdivisions - first
    tally = np.zeros((box[:, 0].max(), box[:, 1].max(), box[:, 2].max()), np.int64)
    room = (box[:, 0] * box[:, 1] * box[:, 2]).sum()
    indptr = np.zeros(len(prisms) + 1, np.int64)
    voxels, counts = np.empty(room, np.int64), np.empty(room, np.int64)
    heights = np.empty(_SHELLS.shape[1])
    used = 0
    for face in range(len(prisms)):
        i0, j0, k0 = first[face]
        for x in range(low[face, 0], high[face, 0]):
            for y in range(low[face, 1], high[face, 1]):
                for shell in range(len(_SHELLS)):
                    hits = _pierce(prisms[face], shell, x, y, heights)
                    for z in range(low[face, 2], high[face, 2] if hits else 0):
                        above = 0
                        for hit in range(hits):
                            above += int(heights[hit] > z)
                        i, j, k = x // subdivisions, y // subdivisions, z // subdivisions
                        tally[i - i0, j - j0, k - k0] += above & 1
        for i, j, k in np.ndindex(box[face, 0], box[face, 1], box[face, 2]):
            if tally[i, j, k]:
                voxels[used] = ((i + i0) * shape[1] + j + j0) * shape[2] + k + k0
                counts[used] = tally[i, j, k]
                tally[i, j, k] = 0
                used += 1
        indptr[face + 1] = used
    return indptr, voxels[:used], counts[:used]


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _pierce(prism: Floats, shell: int, x: int, y: int, heights: Floats) -> int:
    """Write the heights at which the vertical line through (x, y) meets a shell; count them."""
    hits = 0
    for a, b, c in _SHELLS[shell]:
        ax, ay = prism[a, 0] - x, prism[a, 1] - y
        bx, by = prism[b, 0] - x, prism[b, 1] - y
        cx, cy = prism[c, 0] - x, prism[c, 1] - y
        wa, wb, wc = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
        if wa * wb > 0 and wa * wc > 0:
            heights[hits] = (wa * prism[a, 2] + wb * prism[b, 2] + wc * prism[c, 2]) / (
                wa + wb + wc
            )
            hits += 1
    return hits
