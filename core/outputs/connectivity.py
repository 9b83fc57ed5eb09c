"""The HDF5 file that keeps a person's connectivity for the group level.

Groups `seeds` and `brain` each hold `structure`, `vertex`, `voxel` and `factor`, 16-bit integers
that are 32,767 times the rows of `Connectivity`.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from pfmap.core.arrays import Floats, Ints
from pfmap.core.io.hdf5 import read_nodes, write_nodes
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
            write_nodes(group := file.create_group(name), getattr(layout, name))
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
            seeds, brain = read_nodes(file["seeds"]), read_nodes(file["brain"])
            return Layout(
                seeds, brain, str(file.attrs["space"]), tuple(file.attrs["parts"].tolist())
            )

    def read(self, name: str, rows: Ints, columns: slice = slice(None)) -> Floats:
        """(rows, components) float32 of the `seeds` or `brain` factor."""
        with reading(self.path, _WHAT), h5py.File(self.path, locking=False) as file:
            stored = file[name]["factor"][rows.min() : rows.max() + 1, columns]
        factor: Floats = stored[rows - rows.min()] * np.float32(1 / _SCALE)
        return factor


def open_cohort(files: Mapping[str, Path], choice: RegionChoice, min_coverage: float) -> Cohort:
    """Line up the connectivity files of the people named."""
    sources = {name: ConnectivityFile(path) for name, path in files.items()}
    first = next(iter(sources.values()))
    anatomy = mesh_anatomy(first.layout().brain, first.path)
    return gather(sources, read_regions(choice, anatomy), anatomy, min_coverage=min_coverage)
