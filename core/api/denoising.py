"""Denoising one run."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.blas import one_blas_thread
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import Confounds
from pfmap.core.denoise.joining import clean_run, with_grey_signal
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.denoise.recipe import preset as preset_recipe
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.confounds import read_confounds_table
from pfmap.core.loading.denoising import check_band
from pfmap.core.loading.timing import LONGEST, SHORTEST
from pfmap.core.series import SampledRun
from pfmap.core.settings.declare import section_options
from pfmap.core.settings.denoise import RUN_SETTINGS, DenoiseSettings
from pfmap.core.settings.presets import PRESETS
from pfmap.core.templates.bundled import (
    on_template,
)


def denoise_series(
    series: Floats,
    nodes: Grayordinates,
    confounds: str | Path | Floats,
    *,
    tr: float,
    preset: str = "gordon",
    **settings: object,
) -> tuple[Floats, Mask]:
    """Censor, filter and regress one run: its (nodes, kept frames) series, and (frames,) kept.

    series: (nodes, frames), with all of its frames, `tr` seconds apart. It is not smoothed here.
    nodes: as for `map_subnetworks`; each voxel loses the signal of the cortex near it.
    confounds: fMRIPrep's table, with its sidecar beside it; or (frames, 6) translations in mm and
        then rotations in radians. What the preset needs and does not find is given as a warning.
    settings: any of the section `denoise` that concern one run, such as `fd_threshold`.

    >>> series, nodes = read_cifti("bold.dtseries.nii")
    >>> clean, kept = denoise_series(series, nodes, "confounds_timeseries.tsv", tr=2.0)
    """
    series, frames = np.asarray(series), np.shape(series)[-1]
    if series.shape != (len(nodes), frames):
        raise ValueError(
            f"Expected a row for each of {len(nodes)} nodes, not shape {series.shape}."
        )
    if not SHORTEST <= tr <= LONGEST:
        raise ValueError(f"Expected a repetition time in seconds, not {tr}.")
    recipe = _recipe(preset, settings)
    check_band(recipe, tr, "The series")
    run = SampledRun(on_template(nodes)[0], series, series.mean(axis=1))
    known = with_grey_signal(_confounds(confounds, frames), recipe, run)
    with one_blas_thread():
        clean = clean_run(run, Denoiser(known, frames, tr, recipe), "", ())
    if clean.values is None:
        remedy = "Leave this run out, or relax fd_threshold, min_frames or min_dof."
        raise InputError(Problem("The series", "a usable run", str(clean.quality.left_out), remedy))
    for note in clean.quality.notes:
        warnings.warn(note, stacklevel=2)
    return clean.values, clean.quality.keep


def _recipe(name: str, settings: Mapping[str, object]) -> Recipe:
    usable = [each.name for each in PRESETS.values() if not each.independent_components]
    if name not in usable:
        raise ValueError(f"Expected one of the presets {', '.join(usable)}, not {name!r}.")
    options, values = {o.name: o for o in section_options("", DenoiseSettings)}, {}
    for key, value in settings.items():
        if key not in RUN_SETTINGS:
            raise TypeError(f"{key} is no setting of a run's denoising.")
        try:
            values[key] = options[key].parse(value)
        except ValueError as error:
            raise ValueError(f"Expected as {key} {error}, not {value!r}.") from None
    return preset_recipe(name, DenoiseSettings(**values))


def _confounds(given: str | Path | Floats, frames: int) -> Confounds:
    if isinstance(given, str | Path):
        sidecar = sibling(table := Path(given).expanduser(), ".json")
        return read_confounds_table(table, sidecar if sidecar.exists() else None, frames)
    motion = np.asarray(given, np.float64)
    if motion.shape != (frames, 6) or not np.isfinite(motion).all():
        raise ValueError(f"Expected six finite motion parameters for each of {frames} frames.")
    return Confounds(motion=motion.T)
