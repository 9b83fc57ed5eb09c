"""Diffusion scans: their grid, mask, gradients and signal."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_fill_holes

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.diffusion_files import DiffusionScan
from pfmap.core.errors import InputError, Problem
from pfmap.core.grid import Grid
from pfmap.core.io.gradients import read_gradients
from pfmap.core.io.nifti import open_volume, read_grid
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.gradients import (
    DIRECTIONS_NEEDED,
    Gradients,
    bvec_axes,
    choose_shell,
    shell_volumes,
)


def gradient_axes(scan: DiffusionScan) -> Floats:
    """(3, 3) from the vectors in a scan's gradient file to world RAS."""
    if len(scan.gradients) == 1:
        return np.eye(3)
    return bvec_axes(open_volume(scan.image).affine, fsl=scan.fsl)


def read_scheme(scans: Sequence[DiffusionScan], settings: TractsSettings) -> tuple[Gradients, int]:
    """The gradients of all the scans, joined, and the b-value of the shell to fit."""
    parts = []
    for scan in scans:
        volume = open_volume(scan.image)
        if not Grid(volume.shape, volume.affine).matches(read_grid(scans[0].image)):
            remedy = "Choose one with --session-label or --bids-filter-file."
            raise InputError(
                Problem(scan.image, f"the grid of {scans[0].image.name}", "another", remedy)
            )
        axes = gradient_axes(scan)
        parts.append(read_gradients(scan.gradients, volume.n_frames, axes, settings.b0_threshold))
    gradients = Gradients(
        np.concatenate([part.bvals for part in parts]),
        np.concatenate([part.directions for part in parts]),
    )
    needed, file = DIRECTIONS_NEEDED[settings.model], scans[0].gradients[-1]
    shell = choose_shell(
        gradients, needed=needed, highest=settings.model == "csd", wanted=settings.shell
    )
    if settings.shell and abs(shell - settings.shell) > 0.1 * settings.shell:
        found = "shells at " + ", ".join(map(str, gradients.shells()))
        raise InputError(
            Problem(file, f"a shell at b = {settings.shell:g}", found, "Change --tracts-shell.")
        )
    count = gradients.take(gradients.shells()[shell]).distinct_directions()
    if count < needed:
        simpler = [model for model, fewest in DIRECTIONS_NEEDED.items() if fewest <= count]
        remedy = f"Use --tracts-model {simpler[-1]}." if simpler else "Use a scan with more."
        expected = (
            f"at least {needed} distinct directions on one shell for the {settings.model} model"
        )
        raise InputError(Problem(file, expected, f"{count} at b = {shell}", remedy))
    return gradients, shell


def read_mask(path: Path, grid: Grid) -> Mask:
    """A brain mask on the grid."""
    mask = open_volume(path).labels_on(grid.affine, grid.shape) > 0
    if not mask.any():
        remedy = "Use the mask that belongs to this scan."
        raise InputError(
            Problem(path, "a mask that covers the brain", "no voxel of the scan", remedy)
        )
    return mask


def read_signal(
    scans: Sequence[DiffusionScan], mask: Path | None, settings: TractsSettings
) -> tuple[Floats, Ints, Gradients]:
    """The (n, volumes) signal of the (n, 3) brain voxels, unweighted and on the chosen shell."""
    gradients, shell = read_scheme(scans, settings)
    volumes, grid = shell_volumes(gradients, shell), read_grid(scans[0].image)
    voxels = np.argwhere(read_mask(mask, grid) if mask else _bright(scans[0].image))
    signal, start = np.empty((len(voxels), len(volumes)), np.float32), 0
    for scan in scans:
        run = open_volume(scan.image).read_series(voxels)
        stop = start + run.shape[1]
        # The scanner's gain may differ between runs.
        run /= np.nanmean(run[:, gradients.bvals[start:stop] == 0]) or 1
        own = (volumes >= start) & (volumes < stop)
        signal[:, own], start = run[:, volumes[own] - start], stop
    return signal, voxels, gradients.take(volumes)


def _bright(path: Path) -> Mask:
    mean = np.nan_to_num(open_volume(path).read().mean(axis=-1))
    return np.asarray(binary_fill_holes(mean > 0.2 * np.percentile(mean, 99)))
