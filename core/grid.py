"""A voxel grid, and looking up images at world coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from nibabel.affines import apply_affine, voxel_sizes
from numpy.typing import NDArray

from pfmap.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """The shape of a volume and its (4, 4) affine from voxel indices to world RAS mm."""

    shape: tuple[int, ...]
    affine: Floats

    @property
    def zooms(self) -> NDArray[np.float64]:
        """Voxel sides in mm, (3,)."""
        return np.asarray(voxel_sizes(self.affine))

    def matches(self, other: "Grid") -> bool:
        """Whether both grids put the same voxels in the same places."""
        return self.shape == other.shape and np.allclose(self.affine, other.affine, atol=1e-2)

    def world(self, voxels: NDArray[Any]) -> NDArray[np.float64]:
        """World mm of (..., 3) voxel indices."""
        return np.asarray(apply_affine(self.affine, voxels))

    def position(self, points: NDArray[Any]) -> NDArray[np.float64]:
        """Fractional voxel indices of (..., 3) world mm."""
        return np.asarray(apply_affine(np.linalg.inv(self.affine), points))

    def centres(self) -> NDArray[np.float64]:
        """World mm of every voxel, (*shape, 3)."""
        return self.world(np.moveaxis(np.indices(self.shape), 0, -1))

    def nearest(self, points: NDArray[Any]) -> NDArray[np.intp]:
        """Flat (C order) index of the voxel that holds each of (..., 3) points; -1 outside."""
        # The nudge settles ties in world space, so that orientation on disk does not matter.
        voxels = np.rint(self.position(points + 1e-3)).astype(np.intp)
        inside = ((voxels >= 0) & (voxels < self.shape)).all(axis=-1)
        flat = np.ravel_multi_index(tuple(np.moveaxis(voxels, -1, 0)), self.shape, mode="clip")
        return np.where(inside, flat, -1)

    def sample(self, volume: NDArray[Any], points: NDArray[Any], outside: int = 0) -> NDArray[Any]:
        """Values of a 3D volume on this grid in the voxels that hold (..., 3) points."""
        flat = self.nearest(points)
        values = volume.ravel()[flat]
        values[flat < 0] = outside
        return values

    def paint(self, voxels: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
        """A volume that is zero except for (n, ...) values at (n, 3) voxels."""
        volume = np.zeros(self.shape + values.shape[1:], values.dtype)
        volume[tuple(voxels.T)] = values
        return volume

    def rows(self, voxels: NDArray[Any]) -> NDArray[np.int32]:
        """A volume holding the row number of each of (n, 3) voxels, and -1 elsewhere."""
        return np.asarray(self.paint(voxels, np.arange(1, len(voxels) + 1, dtype=np.int32)) - 1)
