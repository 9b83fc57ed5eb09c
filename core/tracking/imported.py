"""Connections from streamlines or matrices that another program made."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grid import Grid
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.counting import Connections, count_connections, stack_rows
from pfmap.core.tracking.kernels import tally_passing
from pfmap.core.tracking.regions import BrainProfiles, Regions

_STREAMLINES_AT_ONCE, _STEPS_AT_ONCE = 10_000, 2**22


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
    paths, spans, count = _passages(_seed_paths(streamlines, grid, seed_of, step_mm), seed_of)
    met = seed_of[paths[spans[:, 1]]]
    order = np.argsort(met, kind="stable")
    bounds = np.cumsum([0, *np.bincount(met, minlength=len(seeds.voxels))])
    visited = np.zeros(len(seed_of), bool)
    visited[paths] = True
    rows = np.cumsum(visited, dtype=np.int32) - 1
    for part in np.array_split(paths, 1 + len(paths) // _STEPS_AT_ONCE):
        part[:] = rows[part]

    def counter(row: int, target: Ints, visits: Ints, hits: Ints) -> tuple[int, int]:
        own = spans[order[bounds[row] : bounds[row + 1]]]
        tally_passing(paths, own, target, visits, hits)
        return len(own), int(np.sum(own[:, 2] - own[:, 0] - 1))

    found = count_connections(
        counter,
        regions,
        np.argwhere(visited.reshape(grid.shape)),
        profile_seeds,
        step_mm=step_mm,
        min_visits=settings.min_visits,
        threads=threads,
    )
    return replace(found, streamlines=count)


def _passages(batches: Iterable[tuple[Ints, Ints]], seed_of: Ints) -> tuple[Ints, Ints, int]:
    """All flat voxels end to end, (n, 3) places in them, and the number of streamlines.

    Each pair of a seed voxel and a streamline has a row: its start, their first meeting, its end.
    """
    # These grow in place, where joining arrays would hold them twice.
    steps, spans, count = array("i"), array("q"), 0
    for flat, lengths in batches:
        ends, at = np.cumsum([0, *lengths]), np.flatnonzero(seed_of[flat] >= 0)
        line = np.searchsorted(ends, at, side="right") - 1
        pair = seed_of[flat[at]].astype(np.int64) * len(ends) + line
        first = np.unique(pair, return_index=True)[1]
        found = np.column_stack([ends[line[first]], at[first], ends[line[first] + 1]])
        spans.frombytes((len(steps) + found).astype(np.int64).tobytes())
        steps.frombytes(flat.tobytes())
        count += len(lengths)
    return np.frombuffer(steps, np.int32), np.frombuffer(spans, np.int64).reshape(-1, 3), count


def seed_traffic(
    streamlines: Iterable[Floats], regions: Regions, settings: TractsSettings
) -> tuple[int, int]:
    """What `count_streamlines` holds of those that meet a seed: steps, and entries into seeds."""
    grid = regions.grid
    seed_of = grid.rows(regions.seeds().voxels).ravel()
    steps = entries = 0
    for flat, _ in _seed_paths(streamlines, grid, seed_of, settings.step * grid.zooms.min()):
        steps += len(flat)
        entries += int(np.sum((seed_of[flat] >= 0) & (np.diff(flat, prepend=-1) != 0)))
    return steps, entries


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
        profile_seeds,
        len(rows) * visits.samples,
        np.nan,
        visits.samples,
    )
