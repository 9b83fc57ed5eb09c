"""From a diffusion scan, or a bedpostX folder, to fibres whose gradients have been checked."""

from pathlib import Path

from pfmap.core.arrays import Floats
from pfmap.core.diffusion_files import DiffusionFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bedpostx import read_bedpostx
from pfmap.core.io.nifti import read_grid
from pfmap.core.loading.diffusion import gradient_axes, read_signal
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.coherence import CheckedFibres, Coherence, check_coherence
from pfmap.core.tracking.field import FibreField
from pfmap.core.tracking.gradients import bvec_axes
from pfmap.core.tracking.models import fit_fibres, sampled_fibres


def read_fibres(files: DiffusionFiles, settings: TractsSettings) -> CheckedFibres:
    """Take bedpostX's samples from `files.source`, or else fit the orientation model."""
    grid = read_grid(files.grid)
    if files.source:
        field = sampled_fibres(*read_bedpostx(files.source), grid, settings.min_fraction)
        if not field.tissue.any():
            remedy = "Rerun bedpostX."
            raise InputError(Problem(files.grid, "orientation samples", "only zeros", remedy))
        return CheckedFibres(field, _check(field, bvec_axes(grid.affine), files.source, settings))
    signal, voxels, gradients = read_signal(files.scans, files.mask, settings)
    field, scan = fit_fibres(signal, voxels, grid, gradients, settings), files.scans[0]
    if not field.tissue.any():
        expected = f"brain voxels with FA of at least {settings.min_fa:g}"
        raise InputError(Problem(scan.image, expected, "none", "Check the scan and its mask."))
    check = _check(field, gradient_axes(scan), scan.gradients[-1], settings)
    return CheckedFibres(field, check, max(gradients.shells()), gradients.distinct_directions())


def _check(field: FibreField, axes: Floats, file: Path, settings: TractsSettings) -> Coherence:
    check = check_coherence(field, axes)
    if check.suspect and settings.gradient_check == "stop":
        remedy = "Mend the gradients that way, or go on with --tracts-gradient-check warn."
        raise InputError(Problem(file, "gradients that fit the scan", check.finding, remedy))
    return check
