"""`clusters`: K-means parcellation of ROIs by their functional connectivity."""

from dataclasses import fields, replace
from functools import lru_cache
from pathlib import Path

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Job, Stage, why_no_bold
from pfmap.bids_app.inputs.multiecho import check_tedana_covers
from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import recipe_for
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.cifti import open_cifti
from pfmap.core.loading.denoising import check_denoising
from pfmap.core.loading.grid_sampling import check_field_of_view, voxel_space
from pfmap.core.loading.rois import RegionChoice, read_regions, roi_sizes
from pfmap.core.outputs.connectivity import open_cohort
from pfmap.core.parcellate.lattice import voxel_size
from pfmap.core.parcellate.regions import Regions
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.settings.presets import JUNG, PRESETS
from pfmap.core.templates.atlas import read_atlas
from pfmap.core.templates.bundled import mesh_anatomy
from pfmap.workflows.clusters import init_clusters_wf, init_group_clusters_wf

# Of this section, only these shape a person's stored connectivity.
_STORED = ("source", "fwhm", "roi_voxel", "target_voxel")
_FREE = [f"clusters.{f.name}" for f in fields(ClustersSettings) if f.name not in _STORED]


@lru_cache(maxsize=1)
def _checked_regions(settings: ClustersSettings) -> Regions:
    problems = Problems()
    if settings.k_range[0] > settings.k_range[1]:
        found = "{} to {}".format(*settings.k_range)
        problems.append(Problem("--clusters-k-range", "the smaller K first", found, "Swap them."))
    if not settings.rois:
        problems.append(Problem("--clusters-rois", "an ROI", "none", "Name at least one."))
    with problems.collect():
        read_atlas(settings.atlas)
    with problems.collect():
        regions = read_regions(RegionChoice.of(settings))
    problems.raise_any()
    return regions


def _runs(job: Job) -> list[BoldRun]:
    source = job.settings.clusters.source
    runs = job.runs(job.rest_tasks, prefer_mni_volumes=source != "cifti")
    expected = {"volume": "an MNI volume", "cifti": "CIFTI with subcortex in MNI space"}
    if voxel_space(runs[0]) is None or source not in ("auto", runs[0].kind):
        wanted = expected.get(source, " or ".join(expected.values()))
        remedy = "Write that output with fMRIPrep, or leave clusters out of --analyses."
        raise InputError(
            Problem(runs[0].files[0], f"{wanted} for clusters", "another form", remedy)
        )
    if runs[0].kind == "cifti" and runs[0].cifti:
        mesh_anatomy(open_cifti(runs[0].cifti).nodes, runs[0].cifti)
    model = PRESETS.get(job.settings.denoise.preset, JUNG).regressors
    return [_with_noise(run) for run in runs] if model and model.noise_series else runs


def _with_noise(run: BoldRun) -> BoldRun:
    """Add the user's noise components, which lie beside the confounds as `desc-noise`."""
    if run.components or run.confounds is None:
        return run
    stem = run.confounds.name.partition("_desc-confounds")[0]
    noise = run.confounds.with_name(f"{stem}_desc-noise_timeseries.tsv")
    return replace(run, components=(noise,)) if noise.exists() or noise.is_symlink() else run


def _why_not(job: Job) -> str | None:
    if reason := why_no_bold(job):
        return reason
    try:
        _runs(job)
    except InputError as error:
        # Faults in the runs themselves stop the analyses that can use any form.
        first = error.problems[0]
        return f"{Path(first.file).name}: expected {first.expected}; found {first.found}"
    return None


def _participant(job: Job) -> Stage:
    settings, runs = job.settings.clusters, _runs(job)
    problems = Problems()
    with problems.collect():
        censoring = check_denoising(runs, job.settings.denoise, JUNG)
        check_tedana_covers(runs, job.study)
    with problems.collect():
        regions = _checked_regions(settings)
        sizes = roi_sizes(regions, settings.roi_voxel, settings.k_range[1])
        for run in runs:
            with problems.collect():
                check_field_of_view(run, regions, settings.roi_voxel, settings.min_coverage)
    problems.raise_any()
    recipes = [recipe_for(run, job.settings.denoise, JUNG) for run in runs]
    halve = sum(not each.left_out for each in censoring) == 1
    workflow = init_clusters_wf(
        job.scope, runs, recipes, sizes, settings, job.seed, job.threads, halve
    )
    sources = [file for run in runs for file in (*run.sources, *run.components)]
    return Stage(workflow, ("clusters", "denoise"), sources)


def connectivity_files(job: GroupJob) -> dict[str, Path]:
    """Each person's stored connectivity, once they are known to be comparable."""
    results = job.results("clusters", ignore=_FREE)
    return {r.scope.name: r.find("connectivity", ".h5", desc="clusters") for r in results}


def _group(job: GroupJob) -> Stage:
    settings, files = job.settings.clusters, connectivity_files(job)
    regions = _checked_regions(settings)
    cohort = open_cohort(files, RegionChoice.of(settings), settings.min_coverage)
    sizes = roi_sizes(regions, voxel_size(cohort.seeds), settings.k_range[1])
    atlas = read_atlas(settings.naming_atlas)
    if not atlas.on(cohort.brain).any():
        remedy = f"Use an atlas in {cohort.space}."
        raise InputError(Problem(atlas.source, "regions inside the brain", "none", remedy))
    first, *others = cohort.people.values()
    units = len(files) if others else len(first.parts) - 1
    workflow = init_group_clusters_wf(files, sizes, settings, job.seed, job.threads, units)
    return Stage(workflow, ("clusters",), list(files.values()))


ANALYSIS = Analysis(participant=_participant, group=_group, why_not=_why_not)
