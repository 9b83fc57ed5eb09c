"""Simulated scans written as datasets, and taken through the library."""

from pathlib import Path

import numpy as np

from pfmap.core.diffusion_files import DiffusionFiles, DiffusionScan, LabelImage
from pfmap.core.grid import Grid
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.nifti import open_volume, read_grid, volume_image
from pfmap.core.io.region_table import read_region_table
from pfmap.core.loading.diffusion import read_signal
from pfmap.core.loading.tract_labels import read_regions
from pfmap.core.outputs.stored import read_output
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.simulate.study_diffusion import write_phantom
from pfmap.core.tracking.models import fit_fibres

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


def read_label_map(result, **entities):
    """A person's or the group's `_dseg.nii.gz` with its table, such as `seg="winner"`."""
    path = result.find("dseg", ".nii.gz", **{"res": None, **entities})
    volume = open_volume(path)
    return (
        volume.read_labels(),
        Grid(volume.shape, volume.affine),
        read_output(sibling(path, ".tsv")),
    )
