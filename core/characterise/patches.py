"""Contiguous patches of named subnetworks: the nodes of graphs, and regions to annotate."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pfmap.core.arrays import Floats, Ints
from pfmap.core.characterise.connectivity import Masks
from pfmap.core.characterise.sets import name_colors, named_masks
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellation import Parcellation
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.surface.patches import cortex_patches


def graph_patches(
    nodes: Grayordinates, anatomy: Anatomy, subnetworks: Masks, networks: Masks, min_area: float
) -> tuple[pd.DataFrame, list[Ints]]:
    """Patches over `min_area` mm²: a table (name, kind, hemisphere, area), and each one's nodes.

    A vertex in both a subnetwork and a network counts for the subnetwork.
    """
    names = [(name, "network") for name in networks] + [(n, "subnetwork") for n in subnetworks]
    labels = np.zeros(len(nodes), np.int32)
    for label, mask in enumerate([*networks.values(), *subnetworks.values()], 1):
        labels[mask] = label
    patches = cortex_patches(nodes, anatomy, labels, min_area=np.nextafter(min_area, np.inf))
    order = np.argsort(patches.label, kind="stable")
    members: list[Ints] = [np.flatnonzero(patches.index == patch + 1) for patch in order]
    side = nodes.side
    rows = [
        (*names[patches.label[patch] - 1], str(side[inside[0]]), patches.area[patch])
        for patch, inside in zip(order, members, strict=True)
    ]
    return pd.DataFrame(rows, columns=["name", "kind", "hemisphere", "area"]), members


def on_template(masks: Masks, nodes: Grayordinates, anatomy: Anatomy, template: Anatomy) -> Masks:
    """Carry masks to `template.cortex_nodes()`, by the nearest vertex on the sphere."""
    position = np.arange(len(nodes))
    sources = {}
    for side, hemisphere in template.hemispheres.items():
        _, nearest = KDTree(anatomy.hemispheres[side].sphere.vertices).query(
            hemisphere.sphere.vertices
        )
        present = len(nodes.hemisphere(side)) > 0
        sources[side] = (
            nodes.to_mesh(position, side, -1)[nearest] if present else np.full(len(nearest), -1)
        )
    source = template.cortex_nodes().from_meshes(sources)
    return {name: mask[source] & (source >= 0) for name, mask in masks.items()}


def common_masks(
    people: Iterable[tuple[Parcellation, Anatomy]], template: Anatomy, share: float
) -> tuple[Masks, dict[str, str]]:
    """Where on the template more than `share` of the people have each name; and its colour."""
    holders: dict[str, Ints] = {}
    colors: dict[str, str] = {}
    count = 0
    for named, anatomy in people:
        colors |= name_colors(named)
        count += 1
        for name, mask in on_template(named_masks(named), named.nodes, anatomy, template).items():
            holders[name] = holders.get(name, 0) + mask.astype(np.int32)
    return {name: found / count > share + 1e-9 for name, found in holders.items()}, colors


def template_regions(masks: Masks, template: Anatomy, min_area: float) -> dict[str, list[Floats]]:
    """The (vertices, 3) coordinates of each patch of masks on `template.cortex_nodes()`."""
    nodes = template.cortex_nodes()
    regions = {}
    for name, mask in masks.items():
        patches = cortex_patches(nodes, template, mask, min_area=min_area)
        regions[name] = [nodes.coords[patches.index == i + 1] for i in range(len(patches.area))]
    return regions
