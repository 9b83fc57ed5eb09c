"""A z-buffer rasteriser: which vertex of a mesh each pixel shows, and how brightly it is lit."""

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.surface.mesh import Surface

_LIGHT = np.array([-0.25, -0.35, 0.9]) / np.linalg.norm([-0.25, -0.35, 0.9])
_AMBIENT = 0.42


@dataclass(frozen=True)
class Raster:
    """A picture of a mesh, top row first.

    `vertex` (rows, columns) is the nearest vertex, or -1 off the mesh; `shade` is 0 to 1.
    """

    vertex: NDArray[np.int32]
    shade: NDArray[np.float32]


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def _fill(
    points: NDArray[np.float64],
    faces: NDArray[np.int64],
    light: NDArray[np.float64],
    vertex: NDArray[np.int32],
    shade: NDArray[np.float32],
) -> None:
    """Draw each triangle where it is nearer the eye than what is there already."""
    rows, columns = vertex.shape
    nearest = np.full((rows, columns), -np.inf)
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        xa, xb, xc = points[a, 0], points[b, 0], points[c, 0]
        ya, yb, yc = points[a, 1], points[b, 1], points[c, 1]
        area = (xb - xa) * (yc - ya) - (xc - xa) * (yb - ya)
        if area == 0:
            continue
        left, right = max(math.ceil(min(xa, xb, xc)), 0), min(int(max(xa, xb, xc)), columns - 1)
        top, bottom = max(math.ceil(min(ya, yb, yc)), 0), min(int(max(ya, yb, yc)), rows - 1)
        for y in range(top, bottom + 1):
            for x in range(left, right + 1):
                wa = ((xb - x) * (yc - y) - (xc - x) * (yb - y)) / area
                wb = ((xc - x) * (ya - y) - (xa - x) * (yc - y)) / area
                wc = 1 - wa - wb
                depth = wa * points[a, 2] + wb * points[b, 2] + wc * points[c, 2]
                if min(wa, wb, wc) < -1e-9 or depth <= nearest[y, x]:
                    continue
                nearest[y, x] = depth
                vertex[y, x] = a if wa >= max(wb, wc) else (b if wb >= wc else c)
                shade[y, x] = wa * light[a] + wb * light[b] + wc * light[c]


def _lighting(points: NDArray[np.float64], faces: NDArray[np.int64]) -> NDArray[np.float64]:
    """Brightness of each vertex under a lamp above the viewer's left shoulder."""
    a, b, c = (points[corner] for corner in faces.T)
    across = np.repeat(np.cross(b - a, c - a), 3, axis=0)
    normals = np.column_stack([np.bincount(faces.ravel(), part, len(points)) for part in across.T])
    normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    normals[normals[:, 2] < 0] *= -1  # either winding of the triangles will do
    return np.asarray(_AMBIENT + (1 - _AMBIENT) * np.clip(normals @ _LIGHT, 0, 1))


def rasterise(
    mesh: Surface,
    *,
    from_left: bool,
    shape: tuple[int, int],
    scale: float,
) -> Raster:
    """View a mesh from the person's left or right, superior up, centred in the picture.

    `shape` is (rows, columns) and `scale` is pixels per mm.
    """
    centred = mesh.vertices - (mesh.vertices.min(axis=0) + mesh.vertices.max(axis=0)) / 2
    x, y, z = scale * centred.astype(np.float64).T
    side = -1 if from_left else 1
    points = np.column_stack([(shape[1] - 1) / 2 + side * y, (shape[0] - 1) / 2 - z, side * x])
    triangles = np.array(mesh.faces, np.int64, order="C")
    raster = Raster(np.full(shape, -1, np.int32), np.ones(shape, np.float32))
    _fill(points, triangles, _lighting(points, triangles), raster.vertex, raster.shade)
    return raster
