"""Cutting volumes of any orientation along the world's axes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec, voxel_sizes

from pfmap.core.arrays import Array, Floats, Ints, Mask

# The world axes that run through, across and up each view.
AXES = {"sagittal": (0, 1, 2), "coronal": (1, 0, 2), "axial": (2, 0, 1)}


@dataclass(frozen=True, eq=False)
class Layer:
    """An (x, y, z) volume, and how its (n,) values become (n, 4) RGBA bytes."""

    volume: Array
    affine: Floats
    paint: Callable[[Array], Array]


def world_points(mask: Mask, affine: Floats) -> Floats:
    """(n, 3) centres of the voxels in a mask, mm."""
    return np.asarray(apply_affine(affine, np.argwhere(mask)))


def bounding_box(points: Floats, affine: Floats, margin: float) -> Floats:
    """(2, 3) corners of a box that holds the voxels at `points`, widened by a share of its size."""
    room = voxel_sizes(affine).max() + margin * np.ptp(points, axis=0).max()
    return np.array([points.min(axis=0) - room, points.max(axis=0) + room])


def upright_grid(points: Floats, affine: Floats) -> tuple[Floats, tuple[int, ...]]:
    """Affine and shape of an RAS grid around voxels: on their centres, unless they are oblique."""
    step = np.abs(affine[:3, :3]).max(axis=1)
    shape = np.rint(np.ptp(points, axis=0) / step).astype(int) + 3
    return from_matvec(np.diag(step), points.min(axis=0) - step), tuple(shape.tolist())


def positions_through(points: Floats, affine: Floats, view: str, count: int) -> Floats:
    """At most `count` slice positions, mm, spread evenly over the slices that hold a point."""
    axis = AXES[view][0]
    along = points[:, axis]
    thickness = np.abs(affine[axis, :3]).max()
    _, first = np.unique(np.rint((along - along.min()) / thickness), return_index=True)
    if len(first) > count:
        first = first[np.arange(1, count + 1) * len(first) // (count + 1)]
    return np.asarray(along[first])


def _voxels(layer: Layer, world: Sequence[Floats]) -> Ints:
    """The flat index of the voxel that holds each point, or -1; x, y and z are broadcast."""
    flat, inside = np.array(0), np.array(True)
    for row, size in zip(np.linalg.inv(layer.affine), layer.volume.shape, strict=False):
        # Without its zero terms, a grid that is not oblique costs a row and a column.
        index = np.floor(sum((k * w for k, w in zip(row, world, strict=False) if k), row[3] + 0.5))
        flat, inside = flat * size + index.astype(np.intp), inside & (index >= 0) & (index < size)
    return np.where(inside, flat, -1)


def cut(layers: Sequence[Layer], view: str, position: float, box: Floats, step: float) -> Array:
    """(rows, columns, 3) picture of the layers, the last on top, with `step` mm pixels.

    The person's right (in sagittal views, the front) is on the right of the picture.
    """
    through, across, up = AXES[view]
    columns = np.arange(box[0, across] + step / 2, box[1, across], step)
    rows = np.arange(box[0, up] + step / 2, box[1, up], step)[::-1]
    world = {through: np.array(position), across: columns, up: rows[:, None]}
    voxels = np.array([_voxels(layer, [world[i] for i in range(3)]).ravel() for layer in layers])
    # Neighbouring pixels in the same voxels are painted once.
    starts = np.flatnonzero(np.r_[True, (voxels[:, 1:] != voxels[:, :-1]).any(axis=0)])
    colors = np.full((len(starts), 3), 255, np.uint8)
    for layer, flat in zip(layers, voxels[:, starts], strict=True):
        inside = flat >= 0
        rgba = layer.paint(layer.volume[np.unravel_index(flat[inside], layer.volume.shape)])
        colors[inside] = np.where(rgba[:, 3:] > 0, rgba[:, :3], colors[inside])
    lengths = np.diff(starts, append=voxels.shape[1])
    return np.repeat(colors, lengths, axis=0).reshape(len(rows), len(columns), 3)


def position_text(view: str, position: float) -> str:
    """Where a slice lies, as in `z = −3 mm`."""
    return f"{'xyz'[AXES[view][0]]} = {round(position, 1) + 0:g} mm".replace("-", "−")
