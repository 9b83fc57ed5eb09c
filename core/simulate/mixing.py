"""How a run's few sources become many measured series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pfmap.core.arrays import Floats, Ints, Mask

_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Mixing:
    """A linear model of some points of the head, in the scanner's units.

    baseline: (points,) mean signal. weights: (points, sources) change per unit of each source.
    noise: (points,) SD of the white noise.
    """

    baseline: Floats
    weights: Floats
    noise: Floats

    @classmethod
    def join(cls, parts: Sequence["Mixing"]) -> Self:
        """The points of `parts`, one after another."""
        return cls(
            np.concatenate([part.baseline for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.noise for part in parts]),
        )

    def __getitem__(self, index: Ints | Mask | slice) -> "Mixing":
        return Mixing(self.baseline[index], self.weights[index], self.noise[index])

    def mean(self, sources: Floats) -> Floats:
        """(frames,) mean over the points, in which their noise all but cancels."""
        return np.asarray(self.baseline.mean() + self.weights.mean(axis=0) @ sources)

    def render(self, sources: Floats, rng: np.random.Generator) -> Floats:
        """(points, frames) float32 series from (sources, frames), with fresh noise."""
        series = np.empty((len(self.baseline), sources.shape[1]), np.float32)
        design = np.vstack([np.ones(sources.shape[1]), sources]).astype(np.float32)
        weights = np.column_stack([self.baseline, self.weights]).astype(np.float32)
        step = max(1, _BLOCK // sources.shape[1])
        for start in range(0, len(series), step):
            rows = slice(start, start + step)
            rng.standard_normal(dtype=np.float32, out=series[rows])
            series[rows] *= self.noise[rows, None].astype(np.float32)
            series[rows] += weights[rows] @ design
        return series
