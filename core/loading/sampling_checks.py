"""Find out, before any computing, whether runs can be sampled."""

from collections.abc import Sequence

import numpy as np

from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.grid import Grid
from pfmap.core.io.gifti import count_vertices
from pfmap.core.io.nifti import open_volume
from pfmap.core.loading.routes import Way, find_way, source_meshes
from pfmap.core.loading.subcortex import read_subcortex, why_cortex_only
from pfmap.core.loading.surfaces import (
    Meshes,
    Resources,
    in_t1w,
    own_surfaces,
    read_meshes,
    template_meshes,
)
from pfmap.core.surface.smoothing import is_sheared

_LEAST_COVERED = 0.05  # of the cortex; even a thin slab covers more
_WRONG_SPACE = "Check the image's affine and space entity, and that the anatomy is this person's."


def check_sampling(runs: Sequence[BoldRun], files: Resources) -> None:
    """Raise one `InputError` for all that stops these runs from being sampled together."""
    problems, meshes = Problems(), dict[str | int, Meshes]()
    for run in runs:
        with problems.collect():
            way = find_way(run, files)
            if run.cifti:
                continue
            if way.mesh not in meshes:
                meshes[way.mesh] = source_meshes(way, run, files)
            _check_run(run, way, meshes[way.mesh])
    with problems.collect():
        template_meshes(files.templates)
    with problems.collect():
        which = own_surfaces(files, runs[0])
        if which and which not in meshes:
            meshes[which] = read_meshes(files, which)
    problems.raise_any()
    if why_cortex_only(runs, files):
        return
    with problems.collect():
        affine = read_subcortex(runs[0], files)[0].affine
        if affine is not None and is_sheared(affine):
            expected, remedy = "voxel axes at right angles", "Resample it to a regular grid."
            raise InputError(Problem(runs[0].files[-1], expected, "a sheared grid", remedy))
        if runs[0].gifti and in_t1w(runs[0]) and which:
            _check_coverage(runs[0], meshes[which])
    spaces = [run.volume.space if run.volume and not run.cifti else run.cifti_space for run in runs]
    for run, space in zip(runs, spaces, strict=True):
        if space != spaces[0]:
            expected = f"voxels in {spaces[0]} space, as in {runs[0].files[-1].name}"
            remedy = "Choose runs in one space with --bids-filter-file."
            problems.append(Problem(run.files[-1], expected, f"voxels in {space}", remedy))
    problems.raise_any()


def _check_run(run: BoldRun, way: Way, meshes: Meshes) -> None:
    if run.kind == "volume":
        _check_coverage(run, meshes)
    for side, path in run.gifti.items():
        size, found = len(meshes[side].sphere.vertices), count_vertices(path)
        if found != size:
            remedy = "Check the file's space entity, and that it goes with these surfaces."
            raise InputError(Problem(path, f"the {size:,} vertices of {way}", f"{found:,}", remedy))


def _check_coverage(run: BoldRun, meshes: Meshes) -> None:
    assert run.volume is not None
    points = np.concatenate([mesh.midthickness.vertices for mesh in meshes.values()])
    volume = open_volume(run.volume.bold)
    in_view = Grid(volume.shape, volume.affine).nearest(points) >= 0
    if in_view.mean() < _LEAST_COVERED:
        found = f"{in_view.mean():.0%} of the cortical surface inside it"
        raise InputError(Problem(volume.path, "an image of the brain", found, _WRONG_SPACE))
    if run.volume.mask:
        mask = open_volume(run.volume.mask)
        inside = Grid(mask.shape, mask.affine).sample(mask.read_labels() > 0, points).mean()
        if inside < _LEAST_COVERED:
            found = f"{inside:.0%} of the cortical surface inside it"
            raise InputError(Problem(mask.path, "a mask around the cortex", found, _WRONG_SPACE))
