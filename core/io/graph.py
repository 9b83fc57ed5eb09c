"""The HDF5 file that holds each node's strongest correlations; docs/subnetworks.md describes it."""

from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from pfmap.core.errors import InputError, Problem
from pfmap.core.graph.selection import LINK
from pfmap.core.graph.strongest import SPARSE, Strongest, connections_per_node
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.hdf5 import read_nodes, write_nodes
from pfmap.core.io.reading import reading

_FORMAT, _VERSION = "pfmap graph", 1
_WHAT = "a graph from Correlate"


def write_graph(path: Path, nodes: Grayordinates, strongest: Strongest) -> Path:
    """Store the links uncompressed and aligned, so that they can be mapped into memory."""
    with h5py.File(path, "w", locking=False, alignment_threshold=1, alignment_interval=64) as file:
        file.attrs.update(format=_FORMAT, version=_VERSION, density=strongest.density)
        write_nodes(file, nodes)
        file["sparse"] = strongest.sparse
        if strongest.dense is not None:
            file["dense"] = strongest.dense
    return path


def read_graph(path: Path) -> tuple[Grayordinates, Strongest]:
    """The nodes, whose vertices have no coordinates, and the mapped links."""
    with reading(path, _WHAT):
        if not h5py.is_hdf5(path):
            raise InputError(Problem(path, _WHAT, "another kind of file", "Give its out_file."))
        with h5py.File(path, locking=False) as file:
            found = f"{file.attrs.get('format', 'another format')} {file.attrs.get('version', '')}"
            if found != f"{_FORMAT} {_VERSION}":
                remedy = "Make it again with this version of pfmap."
                raise InputError(Problem(path, f"{_FORMAT} {_VERSION}", found, remedy))
            nodes, density = read_nodes(file), float(file.attrs["density"])
            sparse = _links(path, file["sparse"], len(nodes), min(density, SPARSE))
            dense = _links(path, file["dense"], len(nodes), density) if density > SPARSE else None
    return nodes, Strongest(sparse, dense, density)


def _links(path: Path, stored: h5py.Dataset, nodes: int, density: float) -> NDArray[np.void]:
    # The kernels that walk these links check no index.
    rows, width = stored.shape
    if stored.dtype != LINK or rows != nodes or width < connections_per_node(nodes, density):
        raise ValueError(f"{stored.name} does not fit its nodes and density")
    offset = stored.id.get_offset()
    links: NDArray[np.void] = (
        stored[()] if offset is None else np.memmap(path, LINK, "r", offset, stored.shape)
    )
    if links["node"].max() >= nodes:
        raise ValueError(f"{stored.name} links nodes that it does not have")
    return links
