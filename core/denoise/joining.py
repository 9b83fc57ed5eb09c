"""Denoising runs on grayordinates, and joining them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.denoise.adjacent import regress_adjacent_cortex
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import GLOBAL, Confounds
from pfmap.core.denoise.low_signal import relative_signal
from pfmap.core.denoise.quality import RunQuality, carpet_rows
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.series import RestSeries, SampledRun, unit_rows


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


def low_signal(runs: Sequence[CleanRun], threshold: float) -> Mask | None:
    """(nodes,) cortex whose mean over the used runs is under `threshold`; None if unknowable."""
    signals = [run.signal for run in runs if run.signal is not None and run.values is not None]
    if not signals:
        return None
    low: Mask = runs[0].nodes.is_cortex & (np.mean(signals, axis=0) < threshold)
    return low


def join_runs(
    runs: Iterable[CleanRun], qualities: Sequence[RunQuality], excluded: Mask
) -> RestSeries:
    """Standardise each used run and put them end to end, reading one run at a time.

    qualities: of the same runs. excluded: (nodes,) to mark unusable, as are nodes dead in any run.
    """
    used = [quality for quality in qualities if not quality.left_out]
    frames = [np.flatnonzero(quality.keep) for quality in used]
    total = sum(map(len, frames))
    values = np.empty((len(excluded), total), np.float32)
    usable, start = ~excluded, 0
    for run in runs:
        if run.values is not None:
            count = run.values.shape[1]
            power = np.einsum("ij,ij->i", run.values, run.values, dtype=np.float64)
            usable &= (power > 0) & np.isfinite(power)
            scale = np.sqrt(count / total / np.where(usable, power, 1)).astype(np.float32)
            np.multiply(run.values, scale[:, None], out=values[:, start : start + count])
            start += count
    values[~usable] = 0
    index = np.repeat(np.arange(len(used)), list(map(len, frames)))
    tr = np.array([quality.tr for quality in used])
    return RestSeries(run.nodes, values, usable, index, np.concatenate(frames), tr)
