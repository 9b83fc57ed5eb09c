"""Contiguous patches of a label on a mesh."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.surface.mesh import Anatomy, Surface, join_surfaces


@dataclass(frozen=True, eq=False)
class Patches:
    """Patches numbered from 1, largest first.

    index: (vertices or nodes,) the patch of each; 0 for none.
    label, area: (patches,) the label and the area in mm² of patch i, at position i - 1.
    """

    index: Ints
    label: Ints
    area: Floats


def mesh_patches(surface: Surface, labels: Ints | Mask, *, min_area: float = 0.0) -> Patches:
    """Split (vertices,) labels into patches joined by mesh edges.

    Label 0 and patches under `min_area` mm² are left out.
    """
    if labels.shape != (len(surface.vertices),):
        raise ValueError(f"Expected {len(surface.vertices)} labels, not shape {labels.shape}.")
    start, end = surface.faces.ravel(), surface.faces[:, [1, 2, 0]].ravel()
    same = labels[start] == labels[end]
    links = sparse.coo_array((same[same], (start[same], end[same])), shape=(len(labels),) * 2)
    count, component = connected_components(links, directed=False)
    area = np.bincount(component, surface.vertex_areas(), count).astype(np.float64)
    label = np.zeros(count, np.int64)
    label[component] = labels
    kept = np.flatnonzero((label != 0) & (area >= min_area))
    kept = kept[np.argsort(-area[kept], kind="stable")]
    number = np.zeros(count, np.int32)
    number[kept] = np.arange(1, len(kept) + 1)
    return Patches(number[component], label[kept], area[kept])


def cortex_patches(
    nodes: Grayordinates, anatomy: Anatomy, labels: Ints | Mask, *, min_area: float = 0.0
) -> Patches:
    """Split (nodes,) labels into patches over both hemispheres. Voxels belong to none."""
    sides = [side for side in anatomy.hemispheres if len(nodes.hemisphere(side))]
    meshes = [nodes.to_mesh(labels, side) for side in sides]
    surface = join_surfaces(*(anatomy.hemispheres[side].midthickness for side in sides))
    patches = mesh_patches(surface, np.concatenate(meshes), min_area=min_area)
    parts = np.split(patches.index, np.cumsum([len(mesh) for mesh in meshes[:-1]], dtype=int))
    index = nodes.from_meshes(dict(zip(sides, parts, strict=True)))
    return Patches(index, patches.label, patches.area)
