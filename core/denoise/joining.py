"""Denoising runs on grayordinates, and joining them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.denoise.adjacent import regress_adjacent_cortex
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import GLOBAL, Confounds
from pfmap.core.denoise.low_signal import relative_signal
from pfmap.core.denoise.quality import RunQuality, carpet_rows
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.series import SampledRun, unit_rows


@dataclass(frozen=True, eq=False)
class CleanRun:
    """One denoised run.

    values: (nodes, kept frames) in the input's units, with zero mean; None if it is left out.
    signal: (nodes,) mean intensity at mode 1000; None for demeaned input.
    """

    nodes: Grayordinates
    values: Floats | None
    signal: Floats | None
    quality: RunQuality


def with_grey_signal(confounds: Confounds, recipe: Recipe, run: SampledRun) -> Confounds:
    """Make the nodes' mean the global signal, where the recipe needs it."""
    source = recipe.regressors and recipe.regressors.global_signal
    stands_in = source == "brain" and GLOBAL not in confounds.means
    if not (stands_in or source == "grey"):
        return confounds
    means = {**confounds.means, GLOBAL: run.values.mean(axis=0, dtype=np.float64)}
    notes = ("The global signal was taken from grey matter alone.",) if stands_in else ()
    return replace(confounds, means=means, notes=confounds.notes + notes)


def clean_run(run: SampledRun, denoiser: Denoiser, label: str, notes: Sequence[str]) -> CleanRun:
    """Denoise a run, take adjacent cortex out of its voxels, and describe the result."""
    rows, groups = carpet_rows(run.nodes)
    recipe, keep, sample = denoiser.recipe, denoiser.keep, np.array(run.values[rows])
    values = after = None
    if not denoiser.left_out:
        values = denoiser.apply(run.values)
        if recipe.settings.adjacent_distance:
            regress_adjacent_cortex(values, run.nodes, recipe.settings.adjacent_distance)
        after = np.full(sample.shape, np.nan, np.float32)
        after[:, keep] = _z_scores(values[rows])
    # The report names the run where it has to.
    sampling = [warning.removeprefix(f"{label}: ") for warning in run.warnings]
    quality = denoiser.quality(label, (*sampling, *notes))
    quality = replace(quality, before=_z_scores(sample), after=after, groups=groups)
    signal = relative_signal(run.mean, sample.std(axis=1), denoiser.confounds.mode)
    return CleanRun(run.nodes, values, signal, quality)


def _z_scores(values: Floats) -> Floats:
    scores: Floats = unit_rows(values) * np.float32(np.sqrt(values.shape[1]))
    return scores


def low_signal(signals: Sequence[Floats], cortex: Mask, threshold: float) -> Mask | None:
    """(nodes,) cortex whose mean of the runs' `signals` is under `threshold`; None without any."""
    return cortex & (np.mean(signals, axis=0) < threshold) if signals else None


def join_runs(runs: Iterable[Floats], frames: int, excluded: Mask) -> tuple[Floats, Mask]:
    """Standardise each run and put them end to end, reading one run at a time.

    runs: (nodes, frames) with zero mean, and `frames` in all. excluded: (nodes,) to leave out, as
    are nodes dead in any run. Returns the `values` and `usable` of a `RestSeries`.
    """
    values = np.empty((len(excluded), frames), np.float32)
    usable, start = ~excluded, 0
    for run in runs:
        count = run.shape[1]
        power = np.einsum("ij,ij->i", run, run, dtype=np.float64)
        usable &= (power > 0) & np.isfinite(power)
        scale = np.sqrt(count / frames / np.where(usable, power, 1)).astype(np.float32)
        np.multiply(run, scale[:, None], out=values[:, start : start + count])
        start += count
    values[~usable] = 0
    return values, usable


def kept_frames(runs: Sequence[RunQuality]) -> tuple[Ints, Ints, Floats]:
    """The `run`, `frame` and `tr` of a `RestSeries` that joins those of the runs that are used."""
    used = [run for run in runs if not run.left_out]
    frames = [np.flatnonzero(run.keep) for run in used]
    index = np.repeat(np.arange(len(used)), list(map(len, frames)))
    return index, np.concatenate(frames), np.array([run.tr for run in used])
