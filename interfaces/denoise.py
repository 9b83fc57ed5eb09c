"""Denoising each run, and joining the runs."""

from pathlib import Path
from typing import TypedDict

import numpy as np

from pfmap.core.arrays import Mask
from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.joining import CleanRun, clean_run, join_runs, low_signal, with_grey_signal
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.cifti import series_image
from pfmap.core.io.work_files import load
from pfmap.core.loading.low_signal_mask import read_low_signal_mask
from pfmap.core.loading.tedana import doubtful_rejections
from pfmap.core.loading.tissue_signals import load_confounds
from pfmap.core.outputs.derivatives import cifti_entities
from pfmap.core.scope import Scope
from pfmap.core.series import SampledRun
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step


class Denoise(Step):
    """Censor and denoise one sampled run."""

    class Outputs(TypedDict):
        clean: Path

    def compute(self, sampled: Path, run: BoldRun, recipe: Recipe, scope: Scope) -> Outputs:
        series = load(sampled, SampledRun)
        confounds = with_grey_signal(load_confounds(run, recipe), recipe, series)
        notes: list[str] = []
        if recipe.independent_components and len(run.components) == 2:
            notes += doubtful_rejections(run.components[1])
        denoiser = Denoiser(confounds, run.n_frames, run.tr, recipe)
        clean = clean_run(series, denoiser, run.label, notes)
        if recipe.settings.save_series and clean.values is not None:
            entities = {**run.entities, **cifti_entities(clean.nodes), "desc": "denoisedSmoothed"}
            out = self.derivatives(Scope(scope.subject, entities.pop("ses", None)))
            metadata = {"RepetitionTime": run.tr, "KeptFrames": np.flatnonzero(denoiser.keep)}
            image = series_image(clean.nodes, clean.values, run.tr)
            out.image(image, "bold", ".dtseries.nii", metadata, **entities)
        return {"clean": self.save("clean", clean)}


class JoinRuns(Step):
    """Join the runs, without low-signal vertices. `low` is None if those cannot be known."""

    class Outputs(TypedDict):
        series: Path
        low: Path

    def compute(
        self, runs: list[Path], anatomy: Path, threshold: float, mask: Path | None = None
    ) -> Outputs:
        clean = [load(run, CleanRun) for run in runs]
        nodes, qualities = clean[0].nodes, [run.quality for run in clean]
        if all(quality.left_out for quality in qualities):
            reasons = "; ".join(f"{quality.label}: {quality.left_out}" for quality in qualities)
            remedy = "Use longer runs, or relax --denoise-fd-threshold or --denoise-min-dof."
            raise InputError(Problem("BOLD runs", "a usable run", reasons, remedy))
        low: Mask | None = np.zeros(len(nodes), bool)
        if mask:
            low = read_low_signal_mask(mask, nodes, load(anatomy, Anatomy))
        elif threshold:
            low = low_signal(clean, threshold)
        excluded = np.zeros(len(nodes), bool) if low is None else low
        # Opened again one by one, so that each is unmapped once it has been copied.
        series = join_runs((load(run, CleanRun) for run in runs), qualities, excluded)
        return {"series": self.save("series", series), "low": self.save("low", [low])}
