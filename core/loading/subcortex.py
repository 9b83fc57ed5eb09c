"""Which voxels of a run are subcortical or cerebellar grey matter."""

from collections.abc import Sequence

import numpy as np

from pfmap.core.bold_files import AnatomyFiles, BoldRun
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.grid import Grid
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.freesurfer import open_aligned
from pfmap.core.io.nifti import open_volume
from pfmap.core.io.transforms import read_transform
from pfmap.core.loading.surfaces import Resources, in_t1w, own_surfaces
from pfmap.core.structures import SUBCORTEX


def _missing(run: BoldRun, files: AnatomyFiles) -> str | None:
    """Why a run gives no subcortical voxels, or None if it does."""
    if run.cifti:
        return None if open_cifti(run.cifti).nodes.is_voxel.any() else "has no voxels"
    if run.volume is None:
        return "has no volume"
    if run.volume.in_mni:
        return None
    if not in_t1w(run) or not own_surfaces(files, run):
        return f"has a volume in {run.volume.space} space, but no surfaces in that space"
    if not (run.volume.segmentation or files.segmentation):
        return "has no aseg segmentation in T1w space (add --derivatives freesurfer=PATH)"
    return None


def read_subcortex(run: BoldRun, files: Resources) -> tuple[Grayordinates, list[str]]:
    """A run's subcortical voxels on its own grid, in the standard order, and warnings."""
    if run.cifti:
        nodes = open_cifti(run.cifti).nodes
        nodes = nodes[nodes.is_voxel]
        # The standard order is alphabetical.
        return nodes[np.lexsort((*nodes.voxel.T, nodes.structure))], []
    assert run.volume is not None
    volume, space, warnings = open_volume(run.volume.bold), run.volume.space, []
    file = run.volume.segmentation or (files.segmentation if in_t1w(run) else None)
    # Only FreeSurfer's own file has yet to be moved into T1w space.
    rigid = (
        files.from_fsnative if files.segmentation and files.segmentation.suffix == ".mgz" else None
    )
    if file:
        own = open_aligned(file, rigid if file == files.segmentation else None)
        codes = own.labels_on(volume.affine, volume.shape)
    elif files.segmentation and space in files.to_template:
        file, own = files.segmentation, open_aligned(files.segmentation, rigid)
        grids = Grid(own.shape, own.affine), Grid(volume.shape, volume.affine)
        codes = read_transform(files.to_template[space]).pull(own.read_labels(), *grids)
    else:
        file = files.templates.subcortex
        codes = open_volume(file).labels_on(volume.affine, volume.shape)
        warnings.append(
            "No segmentation of this participant was found: subcortical voxels come from the "
            f"standard atlas in MNI152NLin6Asym, as given by {files.templates.subcortex_source}."
        )
    # Older FreeSurfer versions also use these codes for the thalamus.
    codes = np.where(np.isin(codes, (9, 48)), codes + 1, codes)
    if not np.isin(codes, list(SUBCORTEX.values())).any():
        expected = f"FreeSurfer's subcortical codes inside {volume.path.name}"
        remedy = "Use an aseg or aparc+aseg image in the same space as the BOLD volume."
        raise InputError(Problem(file, expected, "none", remedy))
    return Grayordinates.from_segmentation(codes, volume.affine), warnings


def why_cortex_only(runs: Sequence[BoldRun], files: AnatomyFiles) -> str:
    """The report's warning if some run gives no subcortex, so that none can; else empty."""
    reasons = [_missing(run, files) for run in runs]
    if not any(reasons):
        return ""
    run, reason = next(pair for pair in zip(runs, reasons, strict=True) if pair[1])
    # Naming no run where all agree lets one be added without sampling the others again.
    subject = "the input" if len(set(reasons)) == 1 else run.label
    return f"Only the cortex was analysed, because {subject} {reason}."
