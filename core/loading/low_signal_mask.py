"""The user's mask of vertices to leave out."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Mask
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import check_label_mesh, labels_on_nodes


def check_low_signal_mask(path: Path, mesh_size: int) -> None:
    """Refuse a mask that does not suit an analysis on `mesh_size` vertices a hemisphere."""
    mask = open_cifti(path)
    if not mask.nodes.mesh_sizes:
        remedy = "Use a CIFTI file with both hemispheres."
        raise InputError(Problem(path, "a mask of the cortex", "no vertices", remedy))
    check_label_mesh(path, mask.nodes, mesh_size)
    if mask.n_maps > 1:
        remedy = "Save the mask in a file of its own."
        raise InputError(Problem(path, "one map", f"{mask.n_maps} maps", remedy))


def read_low_signal_mask(path: Path, nodes: Grayordinates, anatomy: Anatomy) -> Mask:
    """(nodes,) True at the vertices where the mask is neither zero nor NaN."""
    mask = open_cifti(path)
    marked = np.nan_to_num(mask.read()[:, 0]) != 0
    labels = replace(mask.parcellation(), labels=marked.astype(np.int32))
    return labels_on_nodes(labels, nodes, anatomy).labels > 0
