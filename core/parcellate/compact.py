"""One person's connectivity, as two factors whose product is the correlation matrix.

Filtered series fill only part of their frames' dimensions. Each run is rotated onto its own
principal components and the empty ones are dropped, which keeps every correlation and regression
between nodes, for any seeds chosen later, in a fraction of the space.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.series import unit_rows

# The share of a run's variance that may be dropped.
_LOSS = 1e-5


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a person has signal.

    seeds: voxels in and around the ROIs. brain: larger voxels and, from CIFTI, vertices.
    space: the voxels' template. parts: the first column of each run, then the total.
    """

    seeds: Grayordinates
    brain: Grayordinates
    space: str
    parts: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Connectivity:
    """(seeds, components) and (brain, components) factors, with rows of unit length."""

    layout: Layout
    seeds: Floats
    brain: Floats


def compact_run(
    seeds: Grayordinates, brain: Grayordinates, series: Floats, space: str, *, halve: bool = False
) -> Connectivity:
    """Factor one denoised run: (seeds + brain, frames). Nodes without signal are left out.

    halve: keep its first and second half as separate parts, for a person with only this run.
    """
    unit = unit_rows(series)
    live = np.asarray(unit.any(axis=1))
    parts = [_rotate(part) for part in np.array_split(unit[live], 1 + halve, axis=1)]
    edges = tuple(np.cumsum([0] + [part.shape[1] for part in parts]).tolist())
    layout = Layout(seeds[live[: len(seeds)]], brain[live[len(seeds) :]], space, edges)
    return Connectivity(layout, *np.split(np.hstack(parts), [len(layout.seeds)]))


def _rotate(series: Floats) -> Floats:
    variance, components = np.linalg.eigh((series.T @ series).astype(np.float64))
    kept = np.cumsum(variance) > _LOSS * variance.sum()
    rotated: Floats = series @ components[:, kept][:, ::-1].astype(np.float32)
    return rotated


def join_runs(runs: Sequence[Connectivity], frames: Sequence[int]) -> Connectivity:
    """Join runs as if standardised and put end to end, on the nodes that all of them have."""
    weights = np.sqrt(np.divide(frames, sum(frames))).astype(np.float32)
    seeds, seed_values = _join([(r.layout.seeds, r.seeds) for r in runs], weights)
    brain, brain_values = _join([(r.layout.brain, r.brain) for r in runs], weights)
    widths = np.concatenate([[0], *(np.diff(run.layout.parts) for run in runs)])
    layout = Layout(seeds, brain, runs[0].layout.space, tuple(np.cumsum(widths).tolist()))
    return Connectivity(layout, seed_values, brain_values)


def _join(
    runs: Sequence[tuple[Grayordinates, Floats]], weights: Floats
) -> tuple[Grayordinates, Floats]:
    rows = np.array([nodes.find(runs[0][0]) for nodes, _ in runs])
    shared = np.asarray((rows >= 0).all(axis=0))
    parts = zip(runs, rows[:, shared], weights, strict=True)
    return runs[0][0][shared], np.hstack([values[r] * w for (_, values), r, w in parts])
