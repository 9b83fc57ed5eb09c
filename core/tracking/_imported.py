"""Connections from streamlines or matrices that another program made."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from pfmap.core._arrays import Floats, Ints
from pfmap.core.settings._tracts import TractsSettings
from pfmap.core.tracking._counting import Connections, count_connections, stack_rows
from pfmap.core.tracking._grid import Grid
from pfmap.core.tracking._kernels import tally_passing
from pfmap.core.tracking._regions import BrainProfiles, Regions

_STREAMLINES_AT_ONCE = 10_000


def count_streamlines(
    streamlines: Iterable[Floats],
    regions: Regions,
    settings: TractsSettings,
    *,
    profile_seeds: tuple[str, ...] = (),
    threads: int = 1,
) -> Connections:
    """Treat the (points, 3) world-mm streamlines that cross a seed voxel as its samples."""
    grid, seeds = regions.grid, regions.seeds()
    step_mm = settings.step * float(grid.zooms.min())
    seed_of = grid.rows(seeds.voxels).ravel()
    parts = list(_seed_paths(streamlines, grid, seed_of, step_mm))
    flat = np.concatenate([np.zeros(0, np.int32), *(voxels for voxels, _ in parts)])
    ends = np.cumsum(np.concatenate([[0], *(lengths for _, lengths in parts)]))
    visited = np.zeros(len(seed_of), bool)
    visited[flat] = True
    paths = (np.cumsum(visited, dtype=np.int32) - 1)[flat]
    # One entry for each seed voxel and streamline, at the point where they first meet.
    at = np.flatnonzero((seed_of >= 0)[flat])
    line = np.searchsorted(ends, at, side="right") - 1
    _, first = np.unique(seed_of[flat[at]].astype(np.int64) * len(ends) + line, return_index=True)
    at, line = at[first], line[first]
    spans = np.column_stack([ends[line], at, ends[line + 1]]).astype(np.int64)
    bounds = np.searchsorted(seed_of[flat[at]], np.arange(len(seeds.voxels) + 1))

    def counter(row: int, target: Ints, visits: Ints, hits: Ints) -> tuple[int, int]:
        own = spans[bounds[row] : bounds[row + 1]]
        tally_passing(paths, own, target, visits, hits)
        return len(own), int(np.sum(own[:, 2] - own[:, 0] - 1))

    found = count_connections(
        counter,
        regions,
        np.argwhere(visited.reshape(grid.shape)),
        seeds.within(*profile_seeds),
        step_mm=step_mm,
        min_visits=settings.min_visits,
        threads=threads,
    )
    return replace(found, streamlines=len(ends) - 1)


def seed_traffic(
    streamlines: Iterable[Floats], regions: Regions, settings: TractsSettings
) -> tuple[int, int, int]:
    """What `count_streamlines` holds of those that meet a seed.

    Their steps, those of the steps that lie in seeds, and their entries into seed voxels.
    """
    grid = regions.grid
    seed_of = grid.rows(regions.seeds().voxels).ravel()
    steps = inside = entries = 0
    for flat, _ in _seed_paths(streamlines, grid, seed_of, settings.step * grid.zooms.min()):
        seeded = seed_of[flat] >= 0
        steps, inside = steps + len(flat), inside + int(seeded.sum())
        entries += int(np.sum(seeded & (np.diff(flat, prepend=-1) != 0)))
    return steps, inside, entries


def _seed_paths(
    streamlines: Iterable[Floats], grid: Grid, seed_of: Ints, step_mm: float
) -> Iterator[tuple[Ints, Ints]]:
    """Batches of the streamlines that meet a seed: flat voxels a step apart, and their lengths."""
    lines = (line for line in streamlines if len(line))
    while batch := list(islice(lines, _STREAMLINES_AT_ONCE)):
        points, sizes = np.concatenate(batch).astype(np.float64), np.array([len(b) for b in batch])
        last = np.cumsum(sizes) - 1
        arc = np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1))
        start, end = arc[last - sizes + 1], arc[last]
        counts = np.ceil((end - start) / step_mm - 1e-3).astype(int) + 1
        line = np.repeat(np.arange(len(batch)), counts)
        step = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
        along = np.minimum(start[line] + step * step_mm, end[line])
        flat = grid.nearest(np.column_stack([np.interp(along, arc, axis) for axis in points.T]))
        line, flat = line[flat >= 0], flat[flat >= 0]
        meets = np.bincount(line[seed_of[flat] >= 0], minlength=len(batch)) > 0
        yield flat[meets[line]].astype(np.int32), np.bincount(line, minlength=len(batch))[meets]


@dataclass(frozen=True, eq=False)
class VisitCounts:
    """What probtrackx2 counted.

    counts: (seeds, voxels) streamlines from each of `seeds`, (n, 3) world mm, through each of
        `voxels`, (m, 3) on `grid`. samples: streamlines a seed.
    to_targets: (n,) streamlines that reached a named target.
    """

    counts: csr_array
    seeds: Floats
    grid: Grid
    voxels: Ints
    samples: int
    to_targets: Mapping[str, Floats]


def convert_counts(
    visits: VisitCounts, regions: Regions, min_visits: float, profile_seeds: tuple[str, ...] = ()
) -> Connections:
    """Connections from a seed by voxel matrix, which knows neither paths nor streamlines.

    Profiles are weighted by straight-line distance. A target without counts of its own gets
    those of its most visited voxel, a lower bound.
    """
    seeds, legend = regions.seeds(), regions.legend
    row = regions.grid.sample(regions.grid.rows(seeds.voxels), visits.seeds, outside=-1)
    # A voxel that is in several seed masks has several rows; one will do.
    rows, sources = np.unique(row, return_index=True)
    rows, sources = rows[rows >= 0], sources[rows >= 0]
    points, centres = visits.grid.world(visits.voxels), regions.grid.world(seeds.voxels)
    label = regions.grid.sample(regions.labels, points)
    side, target = np.divmod(label - 1, len(legend.names))
    probabilities, profiled = np.zeros_like(seeds.probabilities), seeds.within(*profile_seeds)
    weights: list[tuple[Ints, Floats]] = [(np.zeros(0, np.int32), np.zeros(0))] * len(centres)
    for seed, source in zip(rows, sources, strict=True):
        span = slice(*visits.counts.indptr[source : source + 2])
        column = visits.counts.indices[span]
        share = visits.counts.data[span].astype(np.float64) / visits.samples
        same = (label[column] > 0) & (side[column] == seeds.side[seed])
        np.maximum.at(probabilities[seed], target[column[same]], share[same].astype(np.float32))
        if profiled[seed]:
            kept = share >= min_visits / 100 - 1e-12
            distance = np.linalg.norm(points[column[kept]] - centres[seed], axis=1)
            weights[seed] = column[kept], (share[kept] * distance).astype(np.float32)
    for name, counts in visits.to_targets.items():
        probabilities[rows, legend.names.index(name)] = counts[sources] / visits.samples
    probabilities[np.arange(len(probabilities)), len(legend.targets) + seeds.nucleus] = 0
    profiles = BrainProfiles(visits.grid, visits.voxels, stack_rows(weights, len(points)))
    return Connections(
        replace(seeds, probabilities=probabilities),
        profiles,
        len(rows) * visits.samples,
        np.nan,
        visits.samples,
    )
