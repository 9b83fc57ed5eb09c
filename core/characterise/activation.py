"""Task activation: a GLM for each session, then a within-person t-test (D'Andrea 2023)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from nilearn.glm import compute_contrast
from nilearn.glm.first_level import run_glm
from numpy.typing import NDArray
from scipy import special, stats

from pfmap.core.arrays import Floats
from pfmap.core.characterise.design import RANK_TOLERANCE

_CHUNK = 16384


@dataclass(frozen=True)
class Estimate:
    """One session's contrast at each node: effect, its variance, and the degrees of freedom."""

    effect: NDArray[np.float64]
    variance: NDArray[np.float64]
    dof: float


def percent_change(series: Floats) -> tuple[Floats, bool]:
    """Scale (nodes, frames) to percent of each node's mean; say whether that was possible.

    Demeaned input is returned in its own units. Constant and non-finite nodes become NaN.
    """
    with np.errstate(invalid="ignore"):
        mean, spread = series.mean(axis=1), series.std(axis=1)
        live = np.isfinite(mean) & (np.ptp(series, axis=1) > 0)
    raw = bool(live.any() and np.median(mean[live] / spread[live]) > 1)
    unit = np.where(live & (mean > 0), mean / 100, np.nan) if raw else np.where(live, 1, np.nan)
    return (series - mean[:, None]) / unit[:, None].astype(np.float32), raw


def fit_contrasts(
    series: Floats,
    matrix: NDArray[np.float64],
    vectors: Sequence[NDArray[np.float64]],
    *,
    prewhiten: bool,
) -> list[Estimate]:
    """Fit (nodes, frames) to (frames, regressors); non-finite nodes stay NaN.

    `prewhiten` models the noise as AR(1), which the variances need and the effects do not.
    """
    # On an orthonormal basis of the design nilearn's degrees of freedom are right at any rank.
    basis, singular, rotation = np.linalg.svd(matrix, full_matrices=False)
    rank = int((singular > singular[0] * RANK_TOLERANCE).sum())
    rotated = [rotation[:rank] @ vector / singular[:rank] for vector in vectors]
    found = np.full((len(vectors), 2, len(series)), np.nan)
    live = np.flatnonzero(np.isfinite(series).all(axis=1))
    for start in range(0, len(live), _CHUNK):
        nodes = live[start : start + _CHUNK]
        model = "ar1" if prewhiten else "ols"
        labels, fits = run_glm(series[nodes].T.astype(float), basis[:, :rank], noise_model=model)
        for values, vector in zip(found, rotated, strict=True):
            contrast = compute_contrast(labels, fits, vector, stat_type="t")
            values[:, nodes] = contrast.effect_size().ravel(), contrast.effect_variance().ravel()
    return [Estimate(effect, variance, len(matrix) - rank) for effect, variance in found]


def across_repeats(estimates: Sequence[Estimate]) -> NDArray[np.float64]:
    """z of the one-sample t-test on the effects of two or more sessions, at each node."""
    effects = np.array([estimate.effect for estimate in estimates])
    error = effects.std(axis=0, ddof=1) / np.sqrt(len(effects))
    return t_to_z(effects.mean(axis=0) / np.where(error > 0, error, np.nan), len(effects) - 1)


def fixed_effects(estimates: Sequence[Estimate]) -> NDArray[np.float64]:
    """z of the mean effect against the noise within runs: for too few repeats to test across."""
    effect = np.sum([estimate.effect for estimate in estimates], axis=0)
    error = np.sqrt(np.sum([estimate.variance for estimate in estimates], axis=0))
    dof = sum(estimate.dof for estimate in estimates)
    return t_to_z(effect / np.where(error > 0, error, np.nan), dof)


def t_to_z(t: NDArray[np.float64], dof: float) -> NDArray[np.float64]:
    """The normal deviate with the same tail probability, up to the ±37.5 that a float can hold."""
    tail = np.maximum(stats.t.sf(np.abs(t), dof), np.finfo(float).tiny)
    return np.asarray(-special.ndtri(tail) * np.sign(t))
