"""Denoising a run from its files, and checking beforehand that it can be."""

from collections.abc import Sequence
from pathlib import Path

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.censoring import Censoring, censor
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.joining import CleanRun, clean_run, with_grey_signal
from pfmap.core.denoise.recipe import Recipe, recipe_for
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.confounds import read_confounds
from pfmap.core.limits import check_limit
from pfmap.core.loading.tedana import check_multiecho, doubtful_rejections
from pfmap.core.loading.tissue_signals import load_confounds
from pfmap.core.series import SampledRun
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.presets import GORDON, Preset


def _no_motion(run: BoldRun) -> Problem:
    image = run.files[0]
    remedy = "Restore it; or, if the data are already denoised, use --denoise-preset none."
    if run.denoised:
        remedy = "Leave out --denoise-fd-threshold, or supply them."
        return Problem(image, "motion parameters to censor by", "none", remedy)
    if run.producer.startswith("manifest"):
        remedy = f"Fill in the column confounds or motion of the {run.producer}."
        return Problem(image, "motion parameters to denoise with", "none", remedy)
    name = f"{image.name.split('_')[0]}_{run.label}_desc-confounds_timeseries.tsv"
    name = "Movement_Regressors.txt" if run.producer == "HCP" else name
    return Problem(image.with_name(name), "the run's confounds table", "no such file", remedy)


def check_band(recipe: Recipe, tr: float, series: Path | str) -> None:
    """Refuse a pass band that leaves nothing of a series whose frames are `tr` seconds apart."""
    if recipe.band and not recipe.band[0] < min(recipe.band[1], 0.5 / tr):
        expected = f"a band from low to high that starts under {0.5 / tr:.3g} Hz"
        found = f"{recipe.band[0]:g} to {recipe.band[1]:g} Hz"
        raise InputError(Problem(series, expected, found, "Change --denoise-band."))


def check_run(run: BoldRun, recipe: Recipe) -> Censoring:
    """Refuse a run that lacks what `recipe` needs; else return its censoring."""
    image = run.files[0]
    # tedana leaves the rest of the multiecho preset to do; the other producers leave nothing.
    unfinished = recipe.independent_components and not (run.frame_mask or run.producer == "XCP-D")
    if run.denoised and recipe.regressors and not unfinished:
        remedy = "Leave --denoise-preset at auto: denoising twice brings noise back."
        raise InputError(Problem(image, f"raw data for {recipe.name}", "denoised data", remedy))
    if not (run.confounds or run.motion) and recipe.needs_motion:
        raise InputError(_no_motion(run))
    check_band(recipe, run.tr, image)
    if recipe.independent_components and not run.denoised:
        check_multiecho(run)
    return censor(read_confounds(run), run.n_frames, run.tr, recipe)


def check_denoising(
    runs: Sequence[BoldRun], settings: DenoiseSettings, default: Preset = GORDON
) -> list[Censoring]:
    """Each run's censoring under the analysis's `default` preset. At least one run must remain."""
    folder = runs[0].files[0].parent
    check_limit("frames for one participant", sum(run.n_frames for run in runs), folder)
    found, problems = [], Problems()
    for run in runs:
        with problems.collect():
            found.append(check_run(run, recipe_for(run, settings, default)))
    problems.raise_any()
    if all(censoring.left_out for censoring in found):
        reasons = "; ".join(
            f"{run.label}: {c.left_out}" for run, c in zip(runs, found, strict=True)
        )
        remedy = "Leave this person out, or relax --denoise-fd-threshold or --denoise-min-frames."
        raise InputError(Problem(folder, "a run with enough still frames", reasons, remedy))
    return found


def denoise_run(series: SampledRun, run: BoldRun, recipe: Recipe, label: str) -> CleanRun:
    """Denoise the `series` of a run with that run's tables and tissues."""
    confounds = with_grey_signal(load_confounds(run, recipe), recipe, series)
    from_tedana = recipe.independent_components and len(run.components) == 2
    notes = doubtful_rejections(run.components[1]) if from_tedana else []
    return clean_run(series, Denoiser(confounds, run.n_frames, run.tr, recipe), label, notes)
