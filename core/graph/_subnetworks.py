"""Subnetworks as a labelled map."""

import numpy as np
import pandas as pd

from pfmap.core._arrays import Floats, Ints
from pfmap.core._grayordinates import Grayordinates
from pfmap.core._parcellation import Parcellation
from pfmap.core.figures._colors import label_colors
from pfmap.core.formats._templates import MESH_SIZES, template_anatomy
from pfmap.core.graph._communities import map_communities
from pfmap.core.graph._forbidden import forbidden_pairs
from pfmap.core.parcellate._extent import extent_table
from pfmap.core.settings._graph import GraphSettings
from pfmap.core.surface._mesh import Anatomy


def community_map(nodes: Grayordinates, labels: Ints, anatomy: Anatomy) -> Parcellation:
    """Give (nodes,) community numbers their names, colours and sizes."""
    index = np.arange(1, labels.max() + 1)
    names = [f"Community {number}" for number in index]
    table = pd.DataFrame({"index": index, "name": names, "color": label_colors(len(index))})
    table = table.join(extent_table(nodes, labels, anatomy.areas(nodes)))
    return Parcellation(nodes, np.array(labels), table)


def map_subnetworks(
    series: Floats,
    nodes: Grayordinates,
    *,
    density: float = 0.1,
    trials: int = 10,
    seed: int = 0,
    threads: int = 1,
) -> Parcellation:
    """Infomap communities of each node's strongest correlations (Gordon 2022).

    series: (nodes, frames), already denoised and smoothed, without censored frames.
    nodes: on the fsLR-32k mesh, with any voxels in MNI space; distances and areas are those of the
        group-average surfaces.
    density: percent of the nodes that each node keeps as partners.
    """
    sizes = set(nodes.mesh_sizes.values())
    mesh = next((name for name in ("32k", "3k") if sizes == {MESH_SIZES[name]}), None)
    if mesh is None:
        raise ValueError(f"Expected the fsLR-32k mesh, not meshes of {sorted(sizes)} vertices.")
    if trials < 1:
        raise ValueError(f"Expected at least one trial, not {trials}.")
    anatomy = template_anatomy(mesh)
    surfaces = {side: half.midthickness for side, half in anatomy.hemispheres.items()}
    placed = nodes.with_surfaces({side: surface.vertices for side, surface in surfaces.items()})
    forbidden = forbidden_pairs(placed, surfaces, threads=threads)
    settings = GraphSettings(trials=trials)
    found = map_communities(
        series, forbidden, density, settings=settings, seed=seed, threads=threads
    )
    return community_map(placed, found.labels, anatomy)
