"""Choosing the nuisance regressors of each preset."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.denoise.confounds import CSF, EXTRA_AXIAL, GLOBAL, WHITE, Components, Confounds
from pfmap.core.denoise.filtering import interpolate, trends
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.settings.presets import Regressors

VOLUME, TABLE = "volume", "confounds table"
_BLOCK_VOXELS = 2000


@dataclass(frozen=True, eq=False)
class Design:
    """One run's nuisance regressors.

    basis: (regressors, kept frames) orthonormal, filtered, and orthogonal to a constant.
    sources: `VOLUME` or `TABLE`, for each tissue whose signals are among them.
    notes: a line for each family of regressors that could not be had.
    """

    basis: Floats
    sources: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass
class DesignBuilder:
    """Chooses one run's regressors.

    prepare: the filter, (rows, frames) to centred (rows, kept frames), that the data get too.
    """

    confounds: Confounds
    recipe: Recipe
    keep: Mask
    tr: float
    prepare: Callable[[Floats], Floats]
    _sources: dict[str, str] = field(default_factory=dict, init=False)
    _notes: list[str] = field(default_factory=list, init=False)
    _from_table: bool = field(default=False, init=False)

    def build(self) -> Design:
        """The design of the recipe's preset."""
        wanted = self.recipe.regressors or Regressors()
        signals, ranked = self._signals(wanted), wanted.components == "ranked"
        if wanted.components:
            rows = self._with_ranked(signals) if ranked else self._with_counted(signals)
        else:
            rows = self._standardised(*signals)
        rows = np.asarray(rows, np.float64)
        _, singular, basis = np.linalg.svd(rows, full_matrices=False)
        ratio = self.recipe.settings.design_ratio if ranked else 1e12
        basis = basis[(singular > 0) & (singular**2 * ratio >= singular.max(initial=0) ** 2)]
        if ranked and len(basis) > self._cap():
            self._notes.append(
                "Too few degrees of freedom for the whole design: motion and the global signal "
                "were only partly removed."
            )
            basis = basis[: self._cap()]
        return Design(basis, self._sources, tuple(self._notes))

    def _cap(self) -> int:
        freedom = self.recipe.degrees_of_freedom(int(self.keep.sum()), self.tr)
        return int(freedom * self.recipe.settings.design_share)

    def _standardised(self, *signals: Floats) -> Floats:
        """(rows, kept frames) z-scores of filtered signals; zeros where nothing is left."""
        if not signals:
            return np.zeros((0, int(self.keep.sum())))
        rows = np.vstack(signals)
        kept = self.prepare(rows)
        sd = kept.std(axis=1)
        # What the filter removed must not come back as amplified rounding error.
        kept /= np.where(sd > 1e-9 * np.abs(rows).max(axis=1), sd, np.inf)[:, None]
        return kept

    def _signals(self, wanted: Regressors) -> list[Floats]:
        """All but the tissues' components, unfiltered."""
        signals = [self._motion()] if wanted.motion else []
        if wanted.motion == 12:
            signals.append(_derivative(self._motion()))
        if wanted.tissue_means:
            signals += [*self._mean(WHITE), *self._mean(CSF)]
        whole = self._mean(GLOBAL) if wanted.global_signal else []
        if wanted.global_derivative:
            # Bridged first, or a censored frame would reach the next one through the derivative.
            whole = [interpolate(mean[None], self.keep) for mean in whole]
            whole += [_derivative(mean) for mean in whole]
        signals += whole
        if wanted.trends:
            signals.append(trends(len(self.keep), wanted.trends)[1:])
        if wanted.noise_series and self.confounds.noise is not None:
            signals.append(self.confounds.noise)
        return signals

    def _with_counted(self, signals: list[Floats]) -> Floats:
        wanted, components = self.recipe.settings.components, []
        for tissue in (WHITE, CSF):
            if (found := self._components(tissue, ranked=False)) is None:
                signals += self._stand_in(tissue)
                continue
            components.append(found.series[:wanted])
            if len(found.series) < wanted:
                self._notes.append(f"Only {len(found.series)} components of {tissue} exist.")
        return np.vstack([self._standardised(*signals, *self._cosines()), *components])

    def _with_ranked(self, signals: list[Floats]) -> Floats:
        candidates: list[tuple[float, str, Floats]] = []
        for tissue in (WHITE, CSF, EXTRA_AXIAL):
            found = self._components(tissue, ranked=True)
            if found is None or found.eigenvalues is None:
                signals += self._stand_in(tissue)
                continue
            ratios = found.eigenvalues[0] / found.eigenvalues
            strong = ratios <= self.recipe.settings.component_ratio
            pairs = zip(ratios[strong], found.series[strong], strict=True)
            candidates += [(ratio, tissue, series) for ratio, series in pairs]
        fixed = self._standardised(*signals, *self._cosines())
        candidates.sort(key=lambda candidate: candidate[0])
        chosen = candidates[: max(0, self._cap() - len(fixed))]
        for tissue in sorted({c[1] for c in candidates} - {c[1] for c in chosen}):
            self._notes.append(f"Too few degrees of freedom to remove any component of {tissue}.")
            del self._sources[tissue]
        return np.vstack([fixed, *(series for _, _, series in chosen)])

    def _motion(self) -> Floats:
        if self.confounds.motion is None:
            raise ValueError(f"The {self.recipe.name} preset needs motion parameters.")
        return self.confounds.motion

    def _mean(self, name: str) -> list[Floats]:
        if name not in self.confounds.means:
            self._notes.append(f"The mean of the {name} is not available, and was not removed.")
            return []
        if name != GLOBAL:
            self._sources[name] = VOLUME if name in self.confounds.voxels else TABLE
        return [self.confounds.means[name]]

    def _stand_in(self, tissue: str) -> list[Floats]:
        known = tissue in self.confounds.means
        instead = "its mean signal" if known else "nothing"
        self._notes.append(f"No ranked components of {tissue}; {instead} was removed instead.")
        return self._mean(tissue) if known else []

    def _components(self, tissue: str, *, ranked: bool) -> Components | None:
        """A tissue's standardised components over the kept frames; `ranked` needs eigenvalues."""
        if tissue in self.confounds.voxels and (found := self._principal(tissue)):
            self._sources[tissue] = VOLUME
            return found
        given = self.confounds.components.get(tissue)
        if given is None or (ranked and given.eigenvalues is None):
            return None
        self._sources[tissue], self._from_table = TABLE, True
        return Components(self._standardised(given.series), given.eigenvalues)

    def _principal(self, tissue: str) -> Components | None:
        voxels, frames = self.confounds.voxels[tissue], int(self.keep.sum())
        covariance = np.zeros((frames, frames))
        for start in range(0, len(voxels), _BLOCK_VOXELS):
            clean = self._standardised(voxels[start : start + _BLOCK_VOXELS])
            covariance += clean.T @ clean
        eigenvalues, vectors = (part[..., ::-1] for part in np.linalg.eigh(covariance))
        rank = int((eigenvalues > 1e-9 * eigenvalues[0]).sum())
        series = vectors[:, :rank].T * np.sqrt(frames)
        return Components(series, eigenvalues[:rank]) if rank else None

    def _cosines(self) -> list[Floats]:
        """Those that the table's components were cleaned of, and that the filter lets through."""
        cosines, band = self.confounds.cosines, self.recipe.band
        if cosines is None or not self._from_table:
            return []
        frequencies = np.arange(1, len(cosines) + 1) / (2 * len(self.keep) * self.tr)
        return list(cosines[frequencies >= (band[0] if band else 0)])


def _derivative(series: Floats) -> Floats:
    return np.diff(series, prepend=series[..., :1])
