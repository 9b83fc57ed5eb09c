"""The HDF5 file that keeps a person's connectivity for the group level.

Groups `seeds` and `brain` each hold `structure`, `vertex`, `voxel` and `factor`, 16-bit integers
that are 32,767 times the rows of `Connectivity`.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from nibabel.affines import apply_affine

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.reading import reading
from pfmap.core.loading.rois import RegionChoice, read_regions
from pfmap.core.parcellate.cohort import Cohort, gather
from pfmap.core.parcellate.compact import Connectivity, Layout
from pfmap.core.templates.bundled import mesh_anatomy

_SCALE = 32_767
_WHAT = "a connectivity file written by pfmap"


def connectivity_bytes(connectivity: Connectivity) -> bytes:
    """The contents of the file."""
    layout, buffer = connectivity.layout, io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(space=layout.space, parts=layout.parts)
        for name in ("seeds", "brain"):
            nodes, group = getattr(layout, name), file.create_group(name)
            group.attrs.update(affine=nodes.affine, shape=nodes.shape)
            group.attrs["mesh_sizes"] = json.dumps(dict(nodes.mesh_sizes))
            group.create_dataset("structure", data=nodes.structure.astype("S"), compression="gzip")
            group.create_dataset("vertex", data=nodes.vertex, compression="gzip")
            group.create_dataset("voxel", data=nodes.voxel, compression="gzip")
            factor = np.clip(getattr(connectivity, name), -1, 1)
            group["factor"] = np.rint(factor * _SCALE).astype(np.int16)
    return buffer.getvalue()


@dataclass(frozen=True)
class ConnectivityFile:
    """Reads parts of the file on demand, and holds nothing."""

    path: Path

    def layout(self) -> Layout:
        """Where the rows lie. Vertices have no coordinates."""
        with reading(self.path, _WHAT), h5py.File(self.path, locking=False) as file:
            seeds, brain = _nodes(file["seeds"]), _nodes(file["brain"])
            return Layout(
                seeds, brain, str(file.attrs["space"]), tuple(file.attrs["parts"].tolist())
            )

    def read(self, name: str, rows: Ints, columns: slice = slice(None)) -> Floats:
        """(rows, components) float32 of the `seeds` or `brain` factor."""
        with reading(self.path, _WHAT), h5py.File(self.path, locking=False) as file:
            stored = file[name]["factor"][rows.min() : rows.max() + 1, columns]
        factor: Floats = stored[rows - rows.min()] * np.float32(1 / _SCALE)
        return factor


def _nodes(group: h5py.Group) -> Grayordinates:
    vertex, voxel, affine = group["vertex"][:], group["voxel"][:], group.attrs["affine"]
    return Grayordinates(
        group["structure"][:].astype(str),
        vertex,
        voxel,
        np.where(vertex[:, None] < 0, apply_affine(affine, voxel), np.nan),
        affine,
        tuple(group.attrs["shape"].tolist()),
        json.loads(group.attrs["mesh_sizes"]),
    )


def open_cohort(files: Mapping[str, Path], choice: RegionChoice, min_coverage: float) -> Cohort:
    """Line up the connectivity files of the people named."""
    sources = {name: ConnectivityFile(path) for name, path in files.items()}
    first = next(iter(sources.values()))
    anatomy = mesh_anatomy(first.layout().brain, first.path)
    return gather(sources, read_regions(choice, anatomy), anatomy, min_coverage=min_coverage)
