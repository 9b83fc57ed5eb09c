"""Grayordinates in a group of an HDF5 file."""

import json

import h5py
import numpy as np
from nibabel.affines import apply_affine

from pfmap.core.grayordinates import Grayordinates


def write_nodes(group: h5py.Group, nodes: Grayordinates) -> None:
    """The datasets `structure`, `vertex` and `voxel`, with the grid and meshes as attributes."""
    if nodes.affine is not None:
        group.attrs.update(affine=nodes.affine, shape=nodes.shape)
    group.attrs["mesh_sizes"] = json.dumps(dict(nodes.mesh_sizes))
    group.create_dataset("structure", data=nodes.structure.astype("S"), compression="gzip")
    group.create_dataset("vertex", data=nodes.vertex, compression="gzip")
    group.create_dataset("voxel", data=nodes.voxel, compression="gzip")


def read_nodes(group: h5py.Group) -> Grayordinates:
    """What `write_nodes` was given. Vertices have no coordinates."""
    vertex, voxel, affine = group["vertex"][:], group["voxel"][:], group.attrs.get("affine")
    coords, shape = np.full(voxel.shape, np.nan), None
    if affine is not None:
        coords = np.where(vertex[:, None] < 0, apply_affine(affine, voxel), coords)
        shape = tuple(group.attrs["shape"].tolist())
    structure, sizes = group["structure"][:].astype(str), json.loads(group.attrs["mesh_sizes"])
    return Grayordinates(structure, vertex, voxel, coords, affine, shape, sizes)
