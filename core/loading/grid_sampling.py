"""Reading a run onto the grids of the functional clustering, and factoring its correlations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from pfmap.core.arrays import Floats, Mask
from pfmap.core.bold_files import BoldRun, BoldVolume
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import GLOBAL
from pfmap.core.denoise.quality import RunQuality
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.frames import restore_frames
from pfmap.core.io.nifti import Volume, open_volume, resample_nearest
from pfmap.core.loading.tedana import doubtful_rejections
from pfmap.core.loading.tissue_signals import load_confounds
from pfmap.core.parcellate.compact import Connectivity, compact_run, join_runs
from pfmap.core.parcellate.lattice import UNNAMED, resample
from pfmap.core.parcellate.regions import Regions
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.surface.averaging import live_nodes
from pfmap.core.surface.smoothing import FWHM_PER_SIGMA, grayordinate_smoother, volume_smoother
from pfmap.core.templates.bundled import mesh_anatomy


@dataclass(frozen=True)
class Sampling:
    """Voxel sizes and smoothing, mm. smooth_seeds: False keeps the ROIs' series unsmoothed."""

    roi_voxel: float
    target_voxel: float
    fwhm: float
    smooth_seeds: bool

    @classmethod
    def of(cls, run: BoldRun, recipe: Recipe, settings: ClustersSettings) -> Self:
        """Unless the settings say otherwise, a run is smoothed by its recipe, and only once."""
        usual = 0.0 if run.smoothed else recipe.fwhm
        fwhm = usual if settings.fwhm is None else settings.fwhm
        return cls(settings.roi_voxel, settings.target_voxel, fwhm, recipe.smooth_seeds)


@dataclass(frozen=True, eq=False)
class RunConnectivity:
    """One run's factors, None if it is left out, and the quality of its data."""

    connectivity: Connectivity | None
    quality: RunQuality


def voxel_space(run: BoldRun) -> str | None:
    """The MNI template that a run's voxels lie in; None if it has no such voxels."""
    if run.kind == "cifti":
        return run.cifti_space if (run.cifti_space or "").startswith("MNI") else None
    return run.volume.space if run.kind == "volume" and run.volume and run.volume.in_mni else None


def run_connectivity(
    run: BoldRun, recipe: Recipe, regions: Regions, sampling: Sampling, *, halve: bool, threads: int
) -> RunConnectivity:
    """Smooth, resample and denoise one run, and factor it with `compact_run`."""
    confounds = load_confounds(run, recipe)
    seeds, brain, series = sample_on_grids(run, regions, sampling, threads=threads)
    notes = []
    if recipe.independent_components and len(run.components) == 2:
        notes = doubtful_rejections(run.components[1])
    if recipe.regressors and recipe.regressors.global_signal == "grey":
        grey = ~brain.is_voxel
        grey[~grey] = regions.anatomy.at(brain.coords[~grey]) > 0
        mean = series[len(seeds) :].mean(axis=0, dtype=np.float64, where=grey[:, None])
        confounds = replace(confounds, means={**confounds.means, GLOBAL: mean})
    denoiser = Denoiser(confounds, run.n_frames, run.tr, recipe)
    found = None
    if not denoiser.left_out:
        space = str(voxel_space(run))
        found = compact_run(seeds, brain, denoiser.apply(series), space, halve=halve)
    return RunConnectivity(found, denoiser.quality(run.label, notes))


def join_usable(runs: Sequence[RunConnectivity], person: str) -> Connectivity:
    """Join the runs that are not left out; refuse if they cannot be split in halves."""
    qualities = [run.quality for run in runs]
    used = [run.connectivity for run in runs if run.connectivity]
    if sum(len(run.layout.parts) - 1 for run in used) < 2:
        found = "; ".join(f"{q.label}: {q.left_out}" for q in qualities if q.left_out)
        remedy = "Leave those runs out with --bids-filter-file, or use longer runs."
        raise InputError(Problem(f"{person}'s BOLD runs", "usable runs", found, remedy))
    return join_runs(used, [int(q.keep.sum()) for q in qualities if not q.left_out])


def sample_on_grids(
    run: BoldRun, regions: Regions, sampling: Sampling, *, threads: int = 1
) -> tuple[Grayordinates, Grayordinates, Floats]:
    """Seed voxels, brain nodes, and their smoothed (seeds + brain, frames) series.

    Voxels without signal are neither smoothed nor interpolated into their neighbours.
    """
    nodes, read = _open(run, regions)
    raw = restore_frames(run, read())
    live = live_nodes(raw)
    if not (live & nodes.is_voxel).any():
        expected, remedy = "signal in the brain's voxels", "Check the image and its brain mask."
        raise InputError(Problem(run.files[0], expected, "constant or missing values", remedy))
    smooth = raw
    if sigma := sampling.fwhm / FWHM_PER_SIGMA:
        assert nodes.affine is not None
        if run.kind == "cifti":
            anatomy = mesh_anatomy(nodes, run.files[0])
            halves = anatomy.hemispheres if anatomy else {}
            surfaces = {side: half.midthickness for side, half in halves.items()}
            smoother = grayordinate_smoother(nodes, surfaces, sigma, threads=threads)
        else:
            smoother = volume_smoother(nodes.voxel, nodes.affine, sigma)
        smooth = smoother.smooth(raw, threads=threads)
    nodes, seed_source = nodes[live], (smooth if sampling.smooth_seeds else raw)[live]
    smooth = smooth[live] if not sampling.smooth_seeds else seed_source
    seeds, seed_series = resample(nodes, seed_source, regions.seed_voxels(sampling.roi_voxel))
    voxels, voxel_series = resample(nodes, smooth, regions.grid(sampling.target_voxel))
    vertices = ~nodes.is_voxel
    cortex = replace(nodes[vertices], affine=None, shape=None)
    brain = Grayordinates.join([cortex, voxels])
    return seeds, brain, np.vstack([seed_series, smooth[vertices], voxel_series])


def _open(run: BoldRun, regions: Regions) -> tuple[Grayordinates, Callable[[], Floats]]:
    """A run's nodes, and a function that reads their series."""
    if run.kind == "cifti" and run.cifti:
        cifti = open_cifti(run.cifti)
        return cifti.nodes, cifti.read
    assert run.volume is not None
    volume = open_volume(run.volume.bold)
    voxels = np.argwhere(_brain(run.volume, volume, regions))
    nodes = Grayordinates.from_voxels(UNNAMED, voxels, volume.affine, volume.shape)
    return nodes, lambda: volume.read_series(voxels)


def _brain(files: BoldVolume, volume: Volume, regions: Regions) -> Mask:
    """The run's brain mask; without one, the atlas's grey matter and what it encloses."""
    if files.mask:
        return open_volume(files.mask).labels_on(volume.affine, volume.shape) > 0
    atlas = regions.anatomy
    grey = resample_nearest(atlas.labels > 0, atlas.affine, volume.affine, volume.shape)
    filled: Mask = ndimage.binary_fill_holes(ndimage.binary_dilation(grey, iterations=2))
    return filled


def check_field_of_view(run: BoldRun, regions: Regions, voxel_mm: float, least: float) -> None:
    """Refuse a run whose mask, or whose CIFTI voxels, hold under `least` of an ROI."""
    nodes = _open(run, regions)[0]
    seeds = regions.seed_voxels(voxel_mm)
    covered = resample(nodes, np.zeros(len(nodes)), seeds)[0]
    shares = {
        name: roi.on(covered).sum() / roi.on(seeds).sum() for name, roi in regions.rois.items()
    }
    if poor := {name: share for name, share in shares.items() if share < least or share == 0}:
        found = ", ".join(f"{share:.0%} of {name}" for name, share in poor.items())
        remedy = "Check its registration and brain mask, or lower --clusters-min-coverage."
        raise InputError(Problem(run.files[0], f"at least {least:.0%} of each ROI", found, remedy))
