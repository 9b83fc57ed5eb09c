"""Applying a preset to a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.denoise import filtering as filters
from pfmap.core.denoise.censoring import Censoring, censor
from pfmap.core.denoise.confounds import Confounds
from pfmap.core.denoise.design import Design, DesignBuilder
from pfmap.core.denoise.quality import RunQuality
from pfmap.core.denoise.recipe import Recipe

# Up to this length, one matrix product is faster than filtering each series.
_MATRIX_FRAMES = 2500
_BLOCK_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class Denoiser:
    """One run's censoring and denoising, to apply to any of its series. `tr` is in seconds.

    Check `left_out` before calling `apply`.
    """

    confounds: Confounds
    n_frames: int
    tr: float
    recipe: Recipe

    @cached_property
    def censoring(self) -> Censoring:
        """The kept frames, and the motion that they were chosen by."""
        return censor(self.confounds, self.n_frames, self.tr, self.recipe)

    @property
    def keep(self) -> Mask:
        """(frames,) the frames that `apply` returns."""
        return self.censoring.keep

    @cached_property
    def _design(self) -> Design:
        if self.censoring.left_out:
            return Design(np.zeros((0, int(self.keep.sum()))))
        return DesignBuilder(self.confounds, self.recipe, self.keep, self.tr, self._filter).build()

    @property
    def n_regressors(self) -> int:
        """The rank of the nuisance design."""
        return len(self._design.basis)

    @property
    def notes(self) -> tuple[str, ...]:
        """A line for each part of the recipe that could not be carried out."""
        return self.confounds.notes + self.censoring.notes + self._design.notes

    @property
    def degrees_of_freedom(self) -> float:
        """Those left after filtering and regression."""
        freedom = self.recipe.degrees_of_freedom(int(self.keep.sum()), self.tr)
        if self.recipe.independent_components and self.confounds.noise is not None:
            freedom -= len(self.confounds.noise) * self.keep.mean()
        return max(0.0, freedom - self.n_regressors)

    @property
    def left_out(self) -> str | None:
        """Why the run cannot be used, or None."""
        least = self.recipe.settings.min_dof
        if not self.censoring.left_out and self.degrees_of_freedom < least:
            return f"{self.degrees_of_freedom:.0f} degrees of freedom left, under {least:g}"
        return self.censoring.left_out

    def quality(self, label: str, notes: Sequence[str] = ()) -> RunQuality:
        """What the report says of the run, without carpets; `notes` come before its own."""
        return RunQuality(
            label=label,
            preset=self.recipe.name,
            tr=self.tr,
            keep=self.keep,
            fd=self.censoring.fd,
            fd_threshold=self.recipe.fd_threshold,
            before=np.empty((0, self.n_frames)),
            after=None,
            groups=np.array([]),
            n_regressors=self.n_regressors,
            degrees_of_freedom=self.degrees_of_freedom,
            left_out=self.left_out,
            notes=(*notes, *self.notes),
            sources=self._design.sources,
            departures=self.notes,
            as_supplied=self.recipe.regressors is None,
        )

    def apply(self, values: Floats) -> Floats:
        """Denoise (rows, frames) to (rows, kept frames) float32 with zero mean.

        Rows that are constant or not finite over the kept frames come back as zeros.
        """
        if self.left_out:
            raise ValueError(f"This run cannot be denoised: {self.left_out}.")
        clean = np.empty((len(values), int(self.keep.sum())), np.float32)
        step = max(1, _BLOCK_VALUES // self.n_frames)
        for start in range(0, len(values), step):
            block = self._centred(values[start : start + step])
            if self.recipe.despike:
                first = int(self.keep.argmax())
                block[:, first:] = filters.despike(filters.interpolate(block, self.keep)[:, first:])
            if not (self.recipe.regressors or self.recipe.band):
                clean[start : start + step] = block[:, self.keep]
            elif self._by_matrix(values):
                np.matmul(block, self._matrix, out=clean[start : start + step])
            else:
                clean[start : start + step] = self._regressed(self._prepare(block))
        return clean

    def _centred(self, values: Floats) -> Floats:
        block = np.array(values, np.float32)
        kept = block.compress(self.keep, axis=1)
        with np.errstate(invalid="ignore"):
            alive = np.isfinite(kept).all(axis=1) & (np.ptp(kept, axis=1) > 0)
            block -= kept.mean(axis=1, keepdims=True, dtype=np.float64)
        block[~alive] = 0
        censored = ~self.keep
        block[:, censored] = np.nan_to_num(block[:, censored], posinf=0, neginf=0)
        return block

    def _by_matrix(self, series: Floats) -> bool:
        return self.n_frames <= min(_MATRIX_FRAMES, len(series))

    @cached_property
    def _filter_matrix(self) -> Floats:
        return self._prepare(np.eye(self.n_frames))

    @cached_property
    def _matrix(self) -> Floats:
        return self._regressed(self._filter_matrix).astype(np.float32)

    def _filter(self, series: Floats) -> Floats:
        return series @ self._filter_matrix if self._by_matrix(series) else self._prepare(series)

    def _regressed(self, kept: Floats) -> Floats:
        basis = self._design.basis
        residual: Floats = kept - (kept @ basis.T) @ basis
        return residual

    def _prepare(self, series: Floats) -> Floats:
        """Everything before the regression: (rows, frames) to centred (rows, kept frames)."""
        recipe, band, keep = self.recipe, self.recipe.band, self.keep
        series = np.array(series, np.float64)
        if recipe.independent_components and self.confounds.noise is not None:
            series = self._without_noise(series, self.confounds.noise)
        series = filters.remove_fit(series, filters.trends(self.n_frames, recipe.detrend), keep)
        if band:
            series = filters.interpolate(series, keep)
            first = int(keep.argmax())
            bandpass = filters.ideal_band if recipe.filter == "fourier" else filters.butterworth
            series[:, first:] = bandpass(series[:, first:], band, self.tr)
        kept = series[:, keep]
        kept -= kept.mean(axis=1, keepdims=True)
        return kept

    def _without_noise(self, series: Floats, noise: Floats) -> Floats:
        """Non-aggressive: fit all components together, and subtract only the rejected ones."""
        others = [] if self.confounds.signal is None else [self.confounds.signal]
        model = np.vstack([noise, *others, np.ones(self.n_frames)])
        # On all frames, as in tedana: after censoring there may be fewer frames than components.
        weights = series @ np.linalg.pinv(model)
        cleaned: Floats = series - weights[:, : len(noise)] @ noise
        return cleaned
