"""From BOLD runs to the connectivity that the functional clustering starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import GLOBAL
from pfmap.core.denoise.quality import RunQuality
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.work_files import load
from pfmap.core.loading.grid_sampling import Sampling, sample_on_grids, voxel_space
from pfmap.core.loading.rois import RegionChoice, read_regions
from pfmap.core.loading.tedana import doubtful_rejections
from pfmap.core.loading.tissue_signals import load_confounds
from pfmap.core.outputs.connectivity import connectivity_bytes, open_cohort
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.compact import Connectivity, compact_run, join_runs
from pfmap.core.scope import Scope
from pfmap.interfaces.base import Step
from pfmap.reports.section import Panel, Section, write_section
from pfmap.reports.sections.denoising import denoising_citations, denoising_methods
from pfmap.reports.sections.runs import run_table

_DESCRIPTION = (
    "Factors of the correlations between ROI voxels (seeds) and the brain: with their rows scaled "
    "to unit length, Fisher z = arctanh(seeds/factor @ brain/factor.T)."
)


@dataclass(frozen=True, eq=False)
class RunConnectivity:
    """One run's factors, None if it is left out, and what the report says of it."""

    connectivity: Connectivity | None
    quality: RunQuality


class CompactRun(Step):
    """Smooth, resample and denoise one run, and factor its correlations."""

    class Outputs(TypedDict):
        compact: Path

    def compute(
        self, run: BoldRun, recipe: Recipe, choice: RegionChoice, sampling: Sampling, halve: bool
    ) -> Outputs:
        regions, confounds = read_regions(choice), load_confounds(run, recipe)
        seeds, brain, series = sample_on_grids(run, regions, sampling, threads=self.threads)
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
        quality = denoiser.quality(run.label, notes)
        return {"compact": self.save("compact", RunConnectivity(found, quality))}


class StoreConnectivity(Step):
    """Join the runs, and keep the result for the group level."""

    class Outputs(TypedDict):
        files: dict[str, Path]

    def compute(
        self, scope: Scope, runs: list[Path], recipes: Sequence[Recipe], sampling: Sampling
    ) -> Outputs:
        loaded = [load(run, RunConnectivity) for run in runs]
        qualities = [run.quality for run in loaded]
        used = [run.connectivity for run in loaded if run.connectivity]
        if sum(len(run.layout.parts) - 1 for run in used) < 2:
            found = "; ".join(f"{q.label}: {q.left_out}" for q in qualities if q.left_out)
            remedy = "Leave those runs out with --bids-filter-file, or use longer runs."
            raise InputError(Problem(f"{scope.prefix}'s BOLD runs", "usable runs", found, remedy))
        joined = join_runs(used, [int(q.keep.sum()) for q in qualities if not q.left_out])
        out, space = self.derivatives(scope), joined.layout.space
        about = {"Description": _DESCRIPTION}
        path = out.path("connectivity", ".h5", about, space=space, desc="clusters")
        path.write_bytes(connectivity_bytes(joined))
        out.table(run_table(qualities), "quality", desc="clusterRuns")
        write_section(out, _runs_section(qualities, recipes, sampling))
        return {"files": {scope.prefix: path}}


def _runs_section(
    runs: Sequence[RunQuality], recipes: Sequence[Recipe], sampling: Sampling
) -> Section:
    warnings = [
        f"{run.label} is not in the clusters: {run.left_out}." for run in runs if run.left_out
    ]
    for note in dict.fromkeys(note for run in runs for note in run.notes):
        labels = [run.label for run in runs if note in run.notes]
        warnings.append(note if len(labels) == len(runs) else f"{', '.join(labels)}: {note}")
    smoothed = "Series" if sampling.smooth_seeds else "Series outside the ROIs"
    methods = [
        f"For functional clustering, ROIs were resampled to {sampling.roi_voxel:g} mm and other "
        f"voxels to {sampling.target_voxel:g} mm.",
        f"{smoothed} were smoothed at {sampling.fwhm:g} mm FWHM." if sampling.fwhm else "",
        *denoising_methods(recipes, runs),
    ]
    caption = "Each run's frames, mean framewise displacement (mm) and degrees of freedom left."
    return Section(
        "clusterRuns",
        "Data for the functional clusters",
        order=60,
        facts={"Minutes for the clusters": f"{sum(run.minutes for run in runs):.1f}"},
        warnings=warnings,
        panels=[Panel("clusterRunsTable", run_table(runs), caption)],
        methods=" ".join(filter(None, methods)),
        citations=denoising_citations(recipes),
    )


class GatherCohort(Step):
    """Line up people's connectivity, and say what is missing."""

    class Outputs(TypedDict):
        cohort: Path

    def compute(
        self, scope: Scope, files: Mapping[str, Path], choice: RegionChoice, min_coverage: float
    ) -> Outputs:
        cohort = open_cohort(files, choice, min_coverage)
        write_section(self.derivatives(scope), _coverage_section(cohort, choice))
        return {"cohort": self.save("cohort", cohort)}


def _coverage_section(cohort: Cohort, choice: RegionChoice) -> Section:
    targets = {
        "brain": "grey matter and a box around the midbrain",
        "cstc": "the cortico-striato-thalamo-cortical regions",
    }.get(str(choice.targets), f"the mask {Path(choice.targets).name}")
    warnings = list(cohort.warnings)
    if not cohort.space.startswith("MNI152"):
        warnings.append(
            f"The voxels are in {cohort.space}: atlases made for MNI will not fit well."
        )
    sizes = [
        f"{name}: {len(rows):,} voxels against {len(columns):,} targets."
        for name, (rows, columns) in cohort.rois.items()
    ]
    atlas = Path(cohort.regions.anatomy.source).name
    return Section(
        "clusterRegions",
        "Regions of the functional clusters",
        order=61,
        text=[f"Space: {cohort.space}. ROI atlas: {atlas}.", " ".join(sizes)],
        warnings=warnings,
        methods=f"Each ROI voxel's profile was its Fisher-z correlation with {targets}, without "
        "the ROI itself and, for striatal ROIs, the caudate and putamen.",
    )
