"""Carry maps between people, whose subcortical voxels differ."""

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.spatial import KDTree

from pfmap.core.arrays import Array, Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.structures import STRIATUM

# Deep structures, which a short field of view does not cut off.
_ANCHORS = (*STRIATUM, "THALAMUS", "HIPPOCAMPUS", "AMYGDALA")
# A voxel with no counterpart this near was outside the other's field of view.
_REACH_MM = 10.0


def nearest_nodes(source: Grayordinates, target: Grayordinates) -> Ints:
    """(len(target),) the position in `source` that stands for each target node, or −1.

    Vertices match by number. A voxel takes the nearest of the same structure, after the shift,
    rotation and scaling that best align the centres of the deep nuclei. So `source` and `target`
    may be in different spaces.
    """
    found = np.full(len(target), -1)
    if not target.is_voxel.all():
        found[~target.is_voxel] = source.find(target[~target.is_voxel])
    shared = np.intersect1d(source.structure[source.is_voxel], target.structure[target.is_voxel])
    coords = _aligned(target, source, shared)
    for name in shared:
        here = np.flatnonzero((source.structure == name) & source.is_voxel)
        there = np.flatnonzero((target.structure == name) & target.is_voxel)
        distance, nearest = KDTree(source.coords[here]).query(coords[there])
        found[there] = np.where(distance <= _REACH_MM, here[nearest], -1)
    return found


def carry(values: Array, source: Grayordinates, target: Grayordinates) -> Array:
    """(len(source), …) values on `target`; 0 where a node has no counterpart."""
    found = nearest_nodes(source, target)
    carried: Array = values[found]
    carried[found < 0] = 0
    return carried


def _aligned(moving: Grayordinates, fixed: Grayordinates, shared: Array) -> Floats:
    anchors = [name for name in shared if name.startswith(_ANCHORS)]
    if not anchors:
        return moving.coords
    start, end = (
        np.array([nodes.coords[nodes.structure == name].mean(axis=0) for name in anchors])
        for nodes in (moving, fixed)
    )
    origin, goal = start.mean(axis=0), end.mean(axis=0)
    start, end = start - origin, end - goal
    rotation, total = orthogonal_procrustes(start, end)
    # Centres that lie in a plane do not settle a rotation.
    if np.linalg.matrix_rank(start, tol=2.0) < 3 or np.linalg.det(rotation) < 0:
        return np.asarray(moving.coords - origin + goal)
    return np.asarray((moving.coords - origin) @ rotation * total / (start**2).sum() + goal)
