"""A run's nuisance signals, from its volume."""

from dataclasses import replace

import numpy as np

from pfmap.core.arrays import Mask
from pfmap.core.bold_files import BoldRun, BoldVolume
from pfmap.core.denoise.confounds import EXTRA_AXIAL, GLOBAL, Confounds
from pfmap.core.denoise.low_signal import intensity_mode
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.denoise.tissues import around_brain, deep_tissues
from pfmap.core.io.confounds import read_confounds
from pfmap.core.io.frames import restore_frames
from pfmap.core.io.freesurfer import open_aligned
from pfmap.core.io.nifti import Volume, open_volume, resample_nearest
from pfmap.core.surface.averaging import live_nodes

_FEWEST_VOXELS = 10
_BLOCK_VOXELS = 2000
# A large brain mask, and the part of the shell around it that an image holds.
_BRAIN_MM3, _SHELL_MM3 = 2.0e6, 1.2e6


def _uses_volume(files: BoldVolume, recipe: Recipe) -> bool:
    wanted = recipe.regressors and recipe.regressors.needs_tissues
    return bool(wanted and (files.mask or files.segmentation))


def _looks_outside(recipe: Recipe) -> bool:
    return recipe.regressors is not None and recipe.regressors.components == "ranked"


def tissue_rows(run: BoldRun, recipe: Recipe) -> int:
    """About how many series `load_confounds` reads from a run's volume, for planning memory."""
    if run.volume is None or not _uses_volume(run.volume, recipe):
        return 0
    cubic_mm = _BRAIN_MM3 + _SHELL_MM3 * _looks_outside(recipe)
    return int(cubic_mm / abs(np.linalg.det(open_volume(run.volume.bold).affine)))


def load_confounds(run: BoldRun, recipe: Recipe) -> Confounds:
    """All that `recipe` can use: the run's tables and, where there is a volume, its tissues."""
    confounds = read_confounds(run)
    if run.volume is None or not _uses_volume(run.volume, recipe):
        return confounds
    volume = open_volume(run.volume.bold)
    masks = _masks(run.volume, volume, outside=_looks_outside(recipe))
    union = np.any(list(masks.values()), axis=0)
    series = restore_frames(run, volume.read_series(union))
    mean = series.mean(axis=1)
    alive = live_nodes(series)
    rows = {name: mask[union] & alive for name, mask in masks.items()}
    mode = intensity_mode(mean[rows[GLOBAL]]) if GLOBAL in rows else None
    if EXTRA_AXIAL in rows:
        outside = np.flatnonzero(rows[EXTRA_AXIAL])
        threshold = recipe.settings.extra_axial_sd / 100 * (mode or np.inf)
        for block in np.array_split(outside, len(outside) // _BLOCK_VOXELS + 1):
            rows[EXTRA_AXIAL][block] = series[block].std(axis=1) > threshold
    rows = {name: found for name, found in rows.items() if found.sum() >= _FEWEST_VOXELS}
    means = {
        name: series.mean(axis=0, dtype=np.float64, where=found[:, None])
        for name, found in rows.items()
        if name != EXTRA_AXIAL
    }
    voxels = {name: series[found] for name, found in rows.items() if name != GLOBAL}
    return replace(confounds, means={**confounds.means, **means}, voxels=voxels, mode=mode)


def _masks(files: BoldVolume, volume: Volume, outside: bool) -> dict[str, Mask]:
    masks: dict[str, Mask] = {}
    if files.segmentation:
        labels = open_aligned(files.segmentation, files.from_fsnative)
        for tissue, deep in deep_tissues(labels.read_labels(), labels.affine).items():
            masks[tissue] = resample_nearest(deep, labels.affine, volume.affine, volume.shape)
    if files.mask:
        masks[GLOBAL] = open_volume(files.mask).labels_on(volume.affine, volume.shape) > 0
        if outside:
            masks[EXTRA_AXIAL] = around_brain(masks[GLOBAL], volume.affine)
    return masks
