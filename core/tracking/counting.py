"""From visits of streamlines to probabilities and profiles, one seed voxel at a time."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.progress import progress
from pfmap.core.tracking.kernels import harvest
from pfmap.core.tracking.regions import BrainProfiles, Regions, SeedMap

# Given a seed's row, the target of each brain voxel, and `visits` and `hits` to fill as `tally`
# does: returns the number of streamlines and their summed steps.
Counter = Callable[[int, Ints, Ints, Ints], tuple[int, int]]
_SEEDS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Connections:
    """What tracking found.

    profile_seeds: the nuclei whose voxels have whole-brain profiles.
    mean_length: mm, of whole streamlines; NaN if unknown. samples: the median for a seed voxel.
    """

    seeds: SeedMap
    profiles: BrainProfiles
    profile_seeds: tuple[str, ...]
    streamlines: int
    mean_length: float
    samples: int

    @property
    def profiled(self) -> Mask:
        """(seeds,) True where there is a profile."""
        return self.seeds.within(*self.profile_seeds)


def count_connections(
    counter: Counter,
    regions: Regions,
    voxels: Ints,
    profile_seeds: tuple[str, ...],
    *,
    step_mm: float,
    min_visits: float,
    threads: int,
) -> Connections:
    """Run `counter` for every seed of `regions`.

    voxels: (m, 3) the brain voxels that the counter's rows stand for.
    profile_seeds: the nuclei that keep whole-brain profiles. min_visits: percent.
    """
    seeds = regions.seeds()
    profiled = seeds.within(*profile_seeds)
    size, target = len(regions.legend.names), regions.labels[tuple(voxels.T)].astype(np.int32)
    probabilities = np.zeros_like(seeds.probabilities)
    totals = np.zeros((len(profiled), 2), np.int64)

    def run(first: int) -> list[tuple[Ints, Floats]]:
        visits, found = np.zeros((len(voxels), 3), np.int32), []
        for row in range(first, min(first + _SEEDS_AT_ONCE, len(profiled))):
            hits = np.zeros((2 * size + 1, 2), np.int32)
            totals[row] = counter(row, target, visits, hits)
            samples = max(int(totals[row, 0]), 1)
            probabilities[row] = hits[1:, 1].reshape(2, size)[seeds.side[row]] / samples
            fewest = math.ceil(samples * min_visits / 100 - 1e-9) if profiled[row] else samples + 1
            columns, steps = harvest(visits, fewest)
            found.append((columns, (steps * (step_mm / samples)).astype(np.float32)))
        return found

    starts = range(0, len(profiled), _SEEDS_AT_ONCE)
    with ThreadPoolExecutor(threads) as pool:
        rows = [
            r for part in progress(pool.map(run, starts), "Tracking", len(starts)) for r in part
        ]
    probabilities[np.arange(len(profiled)), len(regions.legend.targets) + seeds.nucleus] = 0
    streamlines, steps = totals.sum(axis=0)
    return Connections(
        replace(seeds, probabilities=probabilities),
        BrainProfiles(regions.grid, voxels, stack_rows(rows, len(voxels))),
        profile_seeds,
        int(streamlines),
        float(steps * step_mm / max(streamlines, 1)),
        int(np.median(totals[:, 0])),
    )


def stack_rows(rows: list[tuple[Ints, Floats]], width: int) -> csr_array:
    """Join sparse rows, emptying the list on the way so that they are never held twice."""
    ends = np.cumsum([0] + [len(columns) for columns, _ in rows])
    kind = np.int32 if ends[-1] < 2**31 else np.int64
    indices, data = np.empty(ends[-1], kind), np.empty(ends[-1], np.float32)
    while rows:
        span = slice(ends[len(rows) - 1], ends[len(rows)])
        indices[span], data[span] = rows.pop()
    return csr_array((data, indices, ends.astype(kind)), shape=(len(ends) - 1, width))
