"""Planted subnetworks: a common map, and each person's departure from it."""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellation import Parcellation
from pfmap.core.simulate.plan import (
    CIRCUITS,
    DROPOUT_CENTRE,
    DROPOUT_RADIUS,
    POWER_NETWORKS,
    Point,
)
from pfmap.core.simulate.random import smooth_fields
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import template_anatomy, template_labels

_POWER_MAP = 2
_WARP_WAVELENGTH = 80.0
# The fsLR sphere is about 1.5 times the size of the cortex that it stands for.
_SPHERE_SCALE = 1.5
# Subcortical territories are small, so their borders move less.
_DEEP_SHIFT = 0.3


def plant_truth(
    nodes: Grayordinates,
    anatomy: Anatomy,
    *,
    shift: float,
    missing: Collection[str],
    rng: np.random.Generator,
) -> Parcellation:
    """One person's subnetworks on template `nodes`; the table's `network` names their parents.

    shift: RMS displacement of cortical borders along each axis, mm.
    missing: names of subnetworks to leave out; their neighbours take their place.
    An index means the same subnetwork in everyone. Low-signal cortex is 0.
    """
    names = [circuit.name for circuit in CIRCUITS]
    if unknown := sorted(set(missing) - set(names)):
        raise ValueError(f"No planted subnetwork is called {unknown}; choose from {names}.")
    present = tuple(i for i, name in enumerate(names) if name not in missing)
    meshes = {}
    for side, (tree, common) in _common_cortex(present).items():
        points = anatomy.hemispheres[side].sphere.vertices
        warp = shift * smooth_fields(points / _SPHERE_SCALE, 3, _WARP_WAVELENGTH, rng)
        moved = points + _SPHERE_SCALE * warp
        moved *= np.linalg.norm(points[0]) / np.linalg.norm(moved, axis=1, keepdims=True)
        meshes[side] = common[tree.query(moved)[1]]
    labels = nodes.from_meshes(meshes)
    warp = _DEEP_SHIFT * shift * smooth_fields(nodes.coords, 3, _WARP_WAVELENGTH, rng)
    for structure in nodes[nodes.is_voxel].structure_names():
        inside = nodes.within(structure)
        labels[inside] = _deep_labels(structure, (nodes.coords + warp)[inside], present)
    labels[dropout(nodes)] = 0
    table = pd.DataFrame(
        {
            "index": np.arange(1, len(names) + 1),
            "name": names,
            "color": label_colors(len(names)),
            "network": [circuit.network for circuit in CIRCUITS],
        }
    )
    return Parcellation(nodes, labels, table.iloc[list(present)].reset_index(drop=True))


def dropout(nodes: Grayordinates) -> Mask:
    """(nodes,) True for the cortex that has too little signal to be mapped."""
    return nodes.is_cortex & (_distance(nodes.coords, [DROPOUT_CENTRE]) < DROPOUT_RADIUS)


def _distance(coords: Floats, landmarks: Sequence[Point]) -> Floats:
    """(n,) mm to the nearest landmark or its mirror image."""
    if not landmarks:
        return np.full(len(coords), np.inf)
    folded = np.column_stack([np.abs(coords[:, 0]), coords[:, 1:]])
    return np.asarray(cdist(folded, landmarks).min(axis=1))


@cache
def _common_cortex(present: tuple[int, ...]) -> dict[str, tuple[KDTree, Ints]]:
    """By side: the cortical points of the 32k sphere, and their labels before any shift."""
    anatomy = template_anatomy()
    nodes = anatomy.cortex_nodes()
    power = template_labels("networks", nodes, anatomy, _POWER_MAP)
    circuits = [CIRCUITS[i] for i in present]
    favour = np.outer(np.where(nodes.side == "L", 1, -1), [c.leftward for c in circuits])
    distance = np.column_stack([_distance(nodes.coords, c.cortex) for c in circuits]) - favour
    native = np.column_stack([_in_network(power, c.network) for c in circuits])
    reached = distance < np.array([c.reach for c in circuits])
    # First whoever reaches a vertex, then its network's subnetworks, then anyone.
    rank = np.where(reached, 0, np.where(native, 1, 2))
    labels = (np.array(present, np.int32) + 1)[np.argmin(1000 * rank + distance, axis=1)]
    common = {}
    for side, hemisphere in anatomy.hemispheres.items():
        rows = nodes.hemisphere(side)
        common[side] = KDTree(hemisphere.sphere.vertices[nodes.vertex[rows]]), labels[rows]
    return common


def _in_network(power: Parcellation, network: str) -> Mask:
    starts = tuple(start for start, name in POWER_NETWORKS.items() if name == network)
    return np.isin(power.labels, power.table["index"][power.table["name"].str.startswith(starts)])


def _deep_labels(structure: str, coords: Floats, present: tuple[int, ...]) -> Ints:
    """Share out one structure; one that is left without landmarks follows the nearest others."""
    landmarks = [[p for name, p in CIRCUITS[i].deep if name == structure] for i in present]
    if not any(landmarks):
        landmarks = [[p for _, p in CIRCUITS[i].deep] for i in present]
    distance = np.column_stack([_distance(coords, points) for points in landmarks])
    distance -= np.outer(-np.sign(coords[:, 0]), [CIRCUITS[i].leftward / 2 for i in present])
    return np.asarray(np.array(present)[distance.argmin(axis=1)] + 1)
