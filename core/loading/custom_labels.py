"""The user's own subnetworks."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pfmap.core.colors import label_colors
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellation import Parcellation
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import MESH_SIZES, labels_on_nodes
from pfmap.core.templates.networks import label_files, read_surface_labels

MAX_SUBNETWORKS = 60


def custom_files(pattern: Path, subject: str) -> list[Path]:
    """The label file, or pair of GIFTI files, of one participant."""
    return label_files(Path(str(pattern).replace("{subject}", subject)).absolute())


def read_custom(files: list[Path]) -> Parcellation:
    """The labels in use, each with a name and a colour."""
    source = read_surface_labels(files)
    used = np.unique(source.labels[source.labels > 0])
    table = source.table.drop_duplicates("index").set_index("index").reindex(used)
    names = table["name"].fillna("").astype(str).str.strip()
    table["name"] = names.where(names != "", used.astype(str))
    if not 0 < table["name"].nunique() <= MAX_SUBNETWORKS:
        expected, found = f"from 1 to {MAX_SUBNETWORKS} subnetworks", str(table["name"].nunique())
        remedy = "Label the subnetworks to characterise, and set all else to 0."
        raise InputError(Problem(files[0], expected, found, remedy))
    if table["color"].isna().any() or table["color"].nunique() < 2:
        table["color"] = label_colors(len(table))
    if not set(source.nodes.mesh_sizes.values()) <= set(MESH_SIZES.values()):
        found = f"{max(source.nodes.mesh_sizes.values()):,} vertices a hemisphere"
        raise InputError(Problem(files[0], "labels on fsLR", found, "Resample them to fsLR-32k."))
    table = table.rename_axis("index").reset_index()[["index", "name", "color"]]
    return Parcellation(source.nodes, np.maximum(source.labels, 0), table)


def custom_on_nodes(
    files: list[Path], nodes: Grayordinates, anatomy: Anatomy
) -> tuple[Parcellation, int]:
    """The labels on `nodes`, and how many labelled voxels have no place there."""
    source = read_custom(files)
    try:
        labels = np.array(labels_on_nodes(source, nodes, anatomy).labels)
    except ValueError as error:
        expected = f"labels on fsLR-32k or on the data's {anatomy.density} mesh"
        raise InputError(Problem(files[0], expected, str(error), "Resample them.")) from error
    voxels = np.flatnonzero(source.nodes.is_voxel & (source.labels > 0))
    place = np.full(len(voxels), -1)
    if len(voxels) and nodes.affine is not None:
        wanted = source.nodes[voxels]
        place = nodes.find(replace(wanted, mesh_sizes={}))
    labels[place[place >= 0]] = source.labels[voxels[place >= 0]]
    return Parcellation(nodes, labels, source.table), int((place < 0).sum())
