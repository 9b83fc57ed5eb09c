"""Signal that bleeds from cortex into nearby subcortex (Gordon 2022)."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pfmap.core.arrays import Floats
from pfmap.core.grayordinates import Grayordinates

_TILE_MM = 12.0


def regress_adjacent_cortex(values: Floats, nodes: Grayordinates, distance: float) -> None:
    """Regress from each voxel the mean of the cortex within `distance` mm, in place.

    values: (nodes, frames) float32 with zero mean in each row. A voxel with no cortex that near is
    untouched.
    """
    cortex, voxels = np.flatnonzero(nodes.is_cortex), np.flatnonzero(nodes.is_voxel)
    if not (len(cortex) and len(voxels)):
        return
    tree = KDTree(nodes.coords[cortex])
    # Voxels in one tile share most of their vertices, so a dense product beats a sparse one.
    _, tile = np.unique(nodes.coords[voxels] // _TILE_MM, axis=0, return_inverse=True)
    for index in range(tile.max() + 1):
        rows = voxels[tile == index]
        points = nodes.coords[rows]
        centre = points.mean(axis=0)
        reach = distance + np.linalg.norm(points - centre, axis=1).max() + 1e-6
        around = cortex[tree.query_ball_point(centre, reach, return_sorted=True)]
        near = cdist(points, nodes.coords[around]) <= distance
        used = near.any(axis=0)
        sums = near[:, used].astype(np.float32) @ values[around[used]]
        power = np.einsum("ij,ij->i", sums, sums)
        slope = np.einsum("ij,ij->i", values[rows], sums) / np.where(power > 0, power, 1)
        values[rows] -= slope[:, None] * sums
