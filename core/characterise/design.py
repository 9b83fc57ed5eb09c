"""Design matrices for block and mixed block/event tasks (D'Andrea 2023)."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from nilearn.glm.first_level import compute_regressor
from numpy.typing import NDArray
from scipy.linalg import block_diag, orth

from pfmap.core.arrays import Floats

RANK_TOLERANCE = 1e-9
_HRF = "spm"
_OVERSAMPLING = 50


@dataclass(frozen=True, eq=False)
class Design:
    """A (frames, regressors) matrix, and for each condition the weights that give its amplitude."""

    matrix: NDArray[np.float64]
    amplitudes: Mapping[str, NDArray[np.float64]]

    def vector(self, weights: Mapping[str, float]) -> NDArray[np.float64] | None:
        """Weights on the regressors, or None if this design cannot estimate the contrast."""
        if not weights.keys() <= self.amplitudes.keys():
            return None
        vector = np.sum([w * self.amplitudes[name] for name, w in weights.items()], axis=0)
        seen = self._row_space
        estimable = len(seen) < len(self.matrix) and np.allclose(
            seen.T @ (seen @ vector), vector, atol=1e-6
        )
        return np.asarray(vector) if estimable else None

    @cached_property
    def _row_space(self) -> NDArray[np.float64]:
        return np.asarray(orth(self.matrix.T, rcond=RANK_TOLERANCE).T)


@dataclass(frozen=True, eq=False)
class RunTiming:
    """One run's events (onset, duration, trial_type), frame times (s) and frames to fit.

    `nuisance` is (frames, regressors), and may have no columns.
    """

    events: pd.DataFrame
    times: NDArray[np.float64]
    keep: NDArray[np.bool_]
    nuisance: Floats

    @property
    def tr(self) -> float:
        """Seconds between frames."""
        return float(self.times[1] - self.times[0])


def brief_conditions(tables: Sequence[pd.DataFrame], longest: float) -> set[str]:
    """Conditions whose events typically last at most `longest` seconds."""
    durations = pd.concat(tables).groupby("trial_type")["duration"].median()
    return set(durations.index[durations <= longest])


def is_mixed(tables: Sequence[pd.DataFrame], brief: Collection[str]) -> bool:
    """Whether most brief events begin inside a sustained block, after its start."""
    inside = []
    for events in tables:
        short = events["trial_type"].isin(brief)
        onsets = events.loc[short, "onset"].to_numpy()[:, None]
        starts = events.loc[~short, "onset"].to_numpy()
        ends = starts + events.loc[~short, "duration"].to_numpy()
        inside.extend(((onsets > starts) & (onsets < ends)).any(axis=1))
    return bool(inside) and bool(np.mean(inside) > 0.5)


def session_design(
    runs: Sequence[RunTiming],
    *,
    fir: Collection[str] = (),
    fir_seconds: float,
    square_blocks: bool = False,
) -> Design:
    """Model runs of one repetition time together: shared responses, a level and slope for each.

    Conditions in `fir` get one regressor for each frame of the `fir_seconds` after their onset,
    and their amplitude is the height of the canonical response that best fits that time course.
    The others are convolved with the canonical response, or left square.
    """
    conditions = sorted({name for run in runs for name in run.events["trial_type"]})
    delays = math.ceil(round(fir_seconds / runs[0].tr, 3))
    columns, readouts = [], []
    for name in conditions:
        model = "fir" if name in fir else None if square_blocks else _HRF
        columns.append(np.vstack([_regressors(run, name, model, delays) for run in runs]))
        readouts.append(_canonical_readout(runs[0].tr, delays) if name in fir else np.ones(1))
    nuisance = block_diag(*map(_nuisance, runs))
    weights = np.pad(block_diag(*readouts), [(0, 0), (0, nuisance.shape[1])])
    return Design(np.hstack([*columns, nuisance]), dict(zip(conditions, weights, strict=True)))


def _regressors(run: RunTiming, name: str, model: str | None, delays: int) -> NDArray[np.float64]:
    events = run.events[run.events["trial_type"] == name]
    # A one-frame event makes each FIR regressor a tent, which shares an onset between two frames.
    durations = np.full(len(events), run.tr) if model == "fir" else events["duration"].to_numpy()
    # An instant fills one fine step. Give it the area of one second, or its effect would grow as
    # the step shrinks and swamp any contrast with a condition that lasts.
    heights = np.where(durations == 0, _OVERSAMPLING / run.tr, 1.0)
    condition = (events["onset"].to_numpy(), durations, heights)
    earliest = np.min(condition[0] - run.times[0], initial=0) - run.tr
    values, _ = compute_regressor(
        condition,
        model,
        run.times,
        oversampling=_OVERSAMPLING,
        fir_delays=range(delays),
        min_onset=earliest,
    )
    return np.asarray(values[run.keep])


def _canonical_readout(tr: float, delays: int) -> NDArray[np.float64]:
    times = np.arange(0, max(delays * tr, 32), 0.1)
    response = compute_regressor(([0.0], [0.0], [1.0]), _HRF, times, oversampling=2)[0][:, 0]
    shape = np.interp(np.arange(delays) * tr, times, response / response.max())
    return np.asarray(shape / (shape @ shape))


def _nuisance(run: RunTiming) -> NDArray[np.float64]:
    varying = np.column_stack([run.times, run.nuisance])[run.keep]
    varying = varying[:, np.ptp(varying, axis=0) > 0]
    return np.column_stack([np.ones(len(varying)), (varying - varying.mean(0)) / varying.std(0)])
