"""Simulated scans written as datasets, and taken through the library."""

from pathlib import Path

import numpy as np

from pfmap.core.formats._diffusion import read_grid, read_signal
from pfmap.core.formats._nifti import volume_image
from pfmap.core.formats._regions import read_region_table
from pfmap.core.formats._simulated_diffusion import write_phantom
from pfmap.core.formats._tract_labels import read_regions
from pfmap.core.settings._tracts import TractsSettings
from pfmap.core.tracking._inputs import DiffusionFiles, DiffusionScan, LabelImage
from pfmap.core.tracking._models import fit_fibres

# The target that each planted parcel, from 1, is wired to.
WIRING = ("lateral orbitofrontal", "rostral middle frontal", "caudal middle frontal", "precentral")
PLANTED_LOOPS = {
    ("long", "OFC"),
    ("short", "DLPFC"),
    ("short without caudate", "DLPFC"),
    ("short without caudate", "motor"),
}


def write_person(root, label, phantom, space="T1w", fsl=True, labels=True):
    stem = root / f"sub-{label}" / "dwi" / f"sub-{label}_space-{space}"
    write_phantom(stem, phantom, fsl=fsl)
    codes = root / f"sub-{label}" / "anat" / f"sub-{label}_desc-aparcaseg_dseg.nii.gz"
    codes.parent.mkdir(exist_ok=True)
    if labels:
        volume_image(phantom.codes, phantom.grid.affine).to_filename(codes)
    image, bval, bvec = (Path(f"{stem}_desc-preproc_dwi.{e}") for e in ("nii.gz", "bval", "bvec"))
    scans, mask = (DiffusionScan(image, (bval, bvec), fsl),), Path(f"{stem}_desc-brain_mask.nii.gz")
    return DiffusionFiles("dwi", image, space, LabelImage(codes, ""), scans, mask=mask)


def fit(files, **options):
    settings = TractsSettings(**options)
    signal, voxels, gradients = read_signal(files.scans, files.mask, settings)
    field = fit_fibres(signal, voxels, read_grid(files.grid), gradients, settings)
    return field, read_regions(files, read_region_table())


def dice(a, b):
    return 2 * np.sum(a & b) / (np.sum(a) + np.sum(b))


def whole_loops(table):
    whole = table[table["whole"]]
    return [
        set(zip(own["loop"], own["circuit"], strict=True))
        for own in (whole[whole["hemisphere"] == s] for s in "LR")
    ]
