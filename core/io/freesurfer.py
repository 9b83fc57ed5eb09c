"""Files of a FreeSurfer subject folder, brought into the T1w space of the preprocessing."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine
from nibabel.freesurfer.io import read_geometry

from pfmap.core.arrays import Floats
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.nifti import Volume, open_volume
from pfmap.core.io.reading import reading
from pfmap.core.io.transforms import read_transform
from pfmap.core.surface.mesh import Surface


def read_freesurfer_surface(path: Path) -> Surface:
    """A surface such as `lh.white`, in the scanner coordinates of FreeSurfer's volumes."""
    with reading(path, "a FreeSurfer surface"), warnings.catch_warnings(action="ignore"):
        points, faces, volume = read_geometry(path, read_metadata=True)
    return Surface(points + volume.get("cras", 0.0), faces.astype(np.int32))


def _to_t1w(transform: Path) -> Floats:
    """(4, 4) for points, from the file `from-fsnative_to-T1w`, which maps them the other way."""
    steps = read_transform(transform).steps
    if len(steps) != 1 or not isinstance(steps[0], np.ndarray):
        remedy = "Use the one that fMRIPrep wrote."
        raise InputError(Problem(transform, "one affine transform", "another kind", remedy))
    return np.linalg.inv(steps[0])


def open_aligned(path: Path, transform: Path | None) -> Volume:
    """A volume, moved by `from-fsnative_to-T1w` if that is given."""
    volume = open_volume(path)
    return replace(volume, affine=_to_t1w(transform) @ volume.affine) if transform else volume


def align_surface(surface: Surface, transform: Path) -> Surface:
    """A FreeSurfer surface, moved by `from-fsnative_to-T1w`."""
    return Surface(apply_affine(_to_t1w(transform), surface.vertices), surface.faces)
