"""The orientation samples of FSL's bedpostX."""

from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats, Ints
from pfmap.core.errors import InputError, Problem
from pfmap.core.grid import Grid
from pfmap.core.io.nifti import Volume, open_volume


def fsl_image(folder: Path, stem: str) -> Path:
    """The path of an FSL output, which is gzipped or not according to the user's settings."""
    plain = folder / f"{stem}.nii"
    return plain if plain.exists() else folder / f"{stem}.nii.gz"


def open_bedpostx(folder: Path) -> list[list[Volume]]:
    """The `th`, `ph` and `f` images of each fibre, checked to belong together."""
    count = 1
    while fsl_image(folder, f"merged_th{count + 1}samples").exists():
        count += 1
    fibres = [
        [
            open_volume(fsl_image(folder, f"merged_{part}{number}samples"))
            for part in ("th", "ph", "f")
        ]
        for number in range(1, count + 1)
    ]
    first = fibres[0][0]
    for volume in (volume for fibre in fibres for volume in fibre):
        same_grid = Grid(volume.shape, volume.affine).matches(Grid(first.shape, first.affine))
        if not same_grid or volume.n_frames != first.n_frames:
            expected = f"the grid and the {first.n_frames} samples of {first.path.name}"
            found = f"shape {volume.image.shape}"
            raise InputError(Problem(volume.path, expected, found, "Use the files of one run."))
    return fibres


def read_bedpostx(folder: Path) -> tuple[list[tuple[Floats, Floats, Floats]], Ints]:
    """Polar angle, azimuth and fraction, each (n, samples), a fibre; and the (n, 3) voxels."""
    fibres = open_bedpostx(folder)
    fraction = fibres[0][2]
    voxels = np.argwhere(fraction.read().reshape(*fraction.shape, -1).sum(axis=-1) > 0)

    def values(volume: Volume) -> Floats:
        return volume.read().reshape(*volume.shape, -1)[tuple(voxels.T)]

    return [(values(theta), values(phi), values(f)) for theta, phi, f in fibres], voxels
