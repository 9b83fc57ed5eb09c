"""Read runs of any form onto one set of grayordinates."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import voxel_sizes
from scipy import sparse

from pfmap.core.arrays import Floats
from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.frames import restore_frames
from pfmap.core.io.gifti import read_metric
from pfmap.core.io.nifti import open_volume
from pfmap.core.loading.routes import Route, build_route, find_way
from pfmap.core.loading.subcortex import read_subcortex
from pfmap.core.loading.surfaces import Resources, in_t1w, own_surfaces, template_meshes
from pfmap.core.series import SampledRun
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.surface.averaging import Averager, live_nodes
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.surface.record import SamplingRecord
from pfmap.core.surface.samplers import RibbonChoice, coarse_voxels, regridded, voxel_weights
from pfmap.core.surface.smoothing import grayordinate_smoother

_PREVIEW_VOXEL_MM = 4.0
# Shares of the nodes above which the report warns.
_MANY_EMPTY = 0.05
_MANY_FILLED = 0.15
_TEMPLATE_RIBBON = (
    "The volumes were sampled on group-average surfaces, which do not follow this participant's "
    "folds: maps are blurred, and signal crosses between the banks of a sulcus."
)


@dataclass(frozen=True, eq=False)
class SamplingPlan:
    """Everything that a participant's runs share.

    nodes: cortex (left, right), then voxels. subcortex: the voxels before any coarsening.
    route: that of the reference run. files: what the routes of other runs are built from.
    """

    files: Resources
    anatomy: Anatomy
    nodes: Grayordinates
    subcortex: Grayordinates | None
    route: Route
    smoother: Averager | None
    warnings: tuple[str, ...]


def plan_sampling(
    reference: BoldRun,
    files: Resources,
    anatomy: Anatomy,
    settings: SurfaceSettings,
    *,
    cortex_only: str = "",
    threads: int = 1,
) -> SamplingPlan:
    """Fix the nodes and build the operators, on the grid and mesh of a `reference` run.

    cortex_only: the reason for leaving the subcortex out, if it is to be.
    """
    nodes, voxels, warnings = anatomy.cortex_nodes(), None, list[str]()
    if not cortex_only:
        voxels, warnings = read_subcortex(reference, files)
        assert voxels.affine is not None
        # An oblique grid's sizes are off by rounding.
        finest = voxel_sizes(voxels.affine).min().round(2)
        coarsen = settings.density == "3k" and finest < _PREVIEW_VOXEL_MM
        placed = coarse_voxels(voxels, _PREVIEW_VOXEL_MM) if coarsen else voxels
        nodes = Grayordinates.join([nodes, placed])
    nodes, shared = place_vertices(nodes, anatomy, files, reference, in_t1w(reference))
    if cortex_only:
        warnings.append(cortex_only)
    elif not shared and not (reference.cifti_space or "MNI").startswith("MNI"):
        warnings.append(
            f"The voxels are in {reference.cifti_space} space but the surfaces in MNI, so "
            "distances between cortex and subcortex may be wrong by some millimetres."
        )
    route = build_route(reference, files, anatomy, nodes, settings.subdivisions)
    surfaces, sigma = anatomy.midthickness, settings.sigma
    smoother = grayordinate_smoother(nodes, surfaces, sigma, threads=threads) if sigma else None
    return SamplingPlan(files, anatomy, nodes, voxels, route, smoother, tuple(warnings))


def place_vertices(
    nodes: Grayordinates, anatomy: Anatomy, files: Resources, run: BoldRun, voxels_in_t1w: bool
) -> tuple[Grayordinates, bool]:
    """Give vertices coordinates in the space of the voxels, and say if those are `anatomy`'s own.

    Where the anatomy lies in another space, they are the template's.
    """
    shared = voxels_in_t1w or (files.fslr_in_series_space and own_surfaces(files, run) == "fslr")
    surfaces = anatomy.midthickness
    if not shared:
        surfaces = {
            side: mesh.on(anatomy.hemispheres[side].sphere).midthickness
            for side, mesh in template_meshes(files.templates).items()
        }
    return nodes.with_surfaces({side: s.vertices for side, s in surfaces.items()}), shared


def sample_run(
    run: BoldRun,
    plan: SamplingPlan,
    settings: SurfaceSettings,
    *,
    threads: int = 1,
) -> tuple[SampledRun, SamplingRecord]:
    """Read one run onto the plan's nodes and smooth it. Nodes without signal are all zero."""
    route, nodes, files = plan.route, plan.nodes, plan.files
    if find_way(run, files) != route.way:
        route = build_route(run, files, plan.anatomy, nodes, settings.subdivisions)
    choice = None
    if run.cifti:
        values = _from_cifti(run, route, nodes, threads)
    elif route.ribbon:
        values, choice = _from_volume(run, route, plan, settings, threads)
    else:
        values = _from_gifti(run, route, plan, threads)
    empty = ~live_nodes(values)
    if empty[nodes.is_cortex].all():
        remedy = "Check that it has no frame of NaN, and that it lies where the surfaces do."
        raise InputError(Problem(run.files[0], "signal in the cortex", "none", remedy))
    values[empty] = 0
    mean = values.mean(axis=1, dtype=np.float64).astype(np.float32)
    smoother = None if run.smoothed else plan.smoother
    if smoother:
        smoother.mean(values, ~empty, threads=threads, out=values)
        values[empty] = 0
    record = SamplingRecord(
        run.label,
        str(route.way),
        choice.noisy if choice else None,
        int(np.count_nonzero(route.weights @ choice.filled > 0.5)) if choice else 0,
        int(np.count_nonzero(empty & nodes.is_cortex)),
        int(np.count_nonzero(empty & nodes.is_voxel)),
        settings.sigma if smoother else 0.0,
    )
    warnings = run.notes + plan.warnings + _warnings(record, route, nodes, settings)
    return SampledRun(nodes, restore_frames(run, values), mean, warnings), record


def _from_cifti(run: BoldRun, route: Route, nodes: Grayordinates, threads: int) -> Floats:
    cifti = open_cifti(run.files[0])
    stored, series = cifti.nodes, cifti.read()
    columns = np.concatenate([stored.hemisphere(side) for side in "LR"])
    vertices = stored.vertex[columns] + route.sizes["L"] * (stored.side[columns] == "R")
    same = sparse.eye_array(len(stored), dtype=np.float32, format="csr")
    weights = [route.weights[:, vertices] @ same[columns]]
    if nodes.is_voxel.any():
        weights.append(voxel_weights(stored, nodes[nodes.is_voxel]))
    matrix = sparse.vstack(weights, format="csr")
    # A standard file is on the nodes already.
    if len(stored) == len(nodes) and not (matrix != same).nnz:
        return series
    return Averager.of(matrix).mean(series, live_nodes(series), threads=threads)


def _from_gifti(run: BoldRun, route: Route, plan: SamplingPlan, threads: int) -> Floats:
    parts, frames = [], run.stored_frames or run.n_frames
    for side, size in route.sizes.items():
        series = read_metric(run.gifti[side])
        if series.shape != (size, frames):
            expected = f"{frames} frames on the {size:,} vertices of {route.way}"
            found = f"{series.shape[1]} frames on {len(series):,} vertices"
            remedy = "Check the file's space entity, and that it goes with these surfaces."
            raise InputError(Problem(run.gifti[side], expected, found, remedy))
        start = route.sizes["L"] if side == "R" else 0
        weights = route.weights[plan.nodes.hemisphere(side)][:, start : start + size]
        parts.append(Averager.of(weights).mean(series, live_nodes(series), threads=threads))
    if plan.subcortex is not None:
        volume = open_volume(run.files[-1])
        if volume.n_frames != frames:
            expected = f"{frames} frames, like {run.files[0].name}"
            remedy = "Use a volume and surface series of the same run."
            raise InputError(Problem(volume.path, expected, str(volume.n_frames), remedy))
        source = regridded(plan.subcortex, volume.affine, volume.shape)
        parts.append(_subcortex(volume.read_series(source.voxel), source, plan, threads))
    return np.concatenate(parts)


def _from_volume(
    run: BoldRun, route: Route, plan: SamplingPlan, settings: SurfaceSettings, threads: int
) -> tuple[Floats, RibbonChoice]:
    assert route.ribbon is not None
    volume, voxels = open_volume(run.files[0]), [route.ribbon.voxels]
    source = None
    if plan.subcortex is not None:
        source = regridded(plan.subcortex, volume.affine, volume.shape)
        voxels.append(source.voxel)
    # One pass over the file serves both.
    in_ribbon, below = np.split(volume.read_series(np.concatenate(voxels)), [len(voxels[0])])
    choice = route.ribbon.choose(in_ribbon, settings)
    cortex = Averager.of(route.weights @ choice.weights)
    parts = [cortex.mean(in_ribbon, choice.usable, threads=threads)]
    if source is not None:
        parts.append(_subcortex(below, source, plan, threads))
    return np.concatenate(parts), choice


def _subcortex(series: Floats, source: Grayordinates, plan: SamplingPlan, threads: int) -> Floats:
    weights = voxel_weights(source, plan.nodes[plan.nodes.is_voxel])
    return Averager.of(weights).mean(series, live_nodes(series), threads=threads)


def _warnings(
    record: SamplingRecord, route: Route, nodes: Grayordinates, settings: SurfaceSettings
) -> tuple[str, ...]:
    warnings = [_TEMPLATE_RIBBON] if route.way.mesh == "template" else []
    if route.ribbon and settings.exclude_noisy and record.noisy is None:
        warnings.append(
            f"{record.run}: the volume's mean has been removed, so noisy voxels could not be "
            "found and were not left out."
        )
    vertices, voxels = nodes.is_cortex.sum(), nodes.is_voxel.sum()
    for count, total, limit, what in (
        (record.empty_vertices, vertices, _MANY_EMPTY, "the cortex has no signal"),
        (record.empty_voxels, voxels, _MANY_EMPTY, "the subcortex and cerebellum has no signal"),
        (record.filled, vertices, _MANY_FILLED, "the cortex was filled from neighbouring vertices"),
    ):
        if count > limit * total:
            warnings.append(f"{record.run}: {count / total:.0%} of {what}.")
    return tuple(warnings)
