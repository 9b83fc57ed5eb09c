"""One person's seeds in template space, and the average of several people's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pfmap.core.arrays import Array, Floats, Ints, Mask
from pfmap.core.grid import Grid
from pfmap.core.tracking.regions import BrainProfiles, SeedMap


@dataclass(frozen=True, eq=False)
class Placement:
    """A person's seeds on a template's grid, and the way there and back.

    source: (template seeds,) the native seed that each lies in.
    points: (native seeds, 3) where each lies in the template, mm.
    """

    space: str
    seeds: SeedMap
    source: Ints
    points: Floats

    def to_template(self, values: Array) -> Array:
        """A template volume of (native seeds,) labels."""
        return self.seeds.grid.paint(self.seeds.voxels, values[self.source])

    def to_native(self, volume: Array, grid: Grid | None = None) -> Array:
        """(native seeds,) labels from a volume in template space, on `grid` if it has its own."""
        return (grid or self.seeds.grid).sample(volume, self.points)


def place_seeds(
    seeds: SeedMap, space: str, grid: Grid, pulled: Floats, points: Floats
) -> Placement:
    """Warp unthresholded probabilities, trilinearly within each nucleus.

    pulled: (*grid.shape, 3) where each template voxel lies in the person, mm.
    points: (seeds, 3) where each seed lies in the template, mm.
    """
    rows = seeds.grid.rows(seeds.voxels)
    nearest = seeds.grid.sample(rows, pulled, outside=-1)
    inside = nearest >= 0
    source, at = nearest[inside], seeds.grid.position(pulled[inside])
    total, weights = np.zeros((len(at), len(seeds.legend.names))), np.zeros((len(at), 1))
    for corner in product((0, 1), repeat=3):
        voxel = np.floor(at) + corner
        row = seeds.grid.sample(rows, seeds.grid.world(voxel), outside=-1)
        same = (row >= 0) & (seeds.labels[row] == seeds.labels[source])
        weight = (np.prod(1 - np.abs(at - voxel), axis=1) * same)[:, None]
        total, weights = total + weight * seeds.probabilities[row], weights + weight
    values = (total / weights).astype(np.float32)
    warped = SeedMap(
        grid, seeds.legend, np.argwhere(inside), seeds.nucleus[source], seeds.side[source], values
    )
    return Placement(space, warped, source, points)


def profile_columns(profiles: BrainProfiles, pulled: Floats) -> Ints:
    """A template volume of the profile column that each voxel lies in; -1 for none."""
    return profiles.grid.sample(profiles.grid.rows(profiles.voxels), pulled, outside=-1)


def mean_profile(profiles: BrainProfiles, seeds: Mask, columns: Ints) -> Floats:
    """The mean profile of some native seeds as a template volume; see `profile_columns`."""
    mean = profiles.matrix.T @ (seeds / max(int(seeds.sum()), 1)).astype(np.float32)
    return np.asarray(np.append(mean, np.float32(0))[columns])


def average_seeds(people: Sequence[SeedMap], group_share: float) -> SeedMap:
    """The mean of maps on one grid.

    A voxel belongs to the nucleus that most people have there, if at least `group_share` of them
    do, and is averaged over those people.
    """
    first = people[0]
    flats = [np.ravel_multi_index(tuple(one.voxels.T), first.grid.shape) for one in people]
    union = np.unique(np.concatenate(flats))

    def placed() -> Iterable[tuple[SeedMap, Ints]]:
        return (
            (one, np.searchsorted(union, flat)) for one, flat in zip(people, flats, strict=True)
        )

    size = len(first.legend.seeds)
    votes = np.zeros((len(union), 2 * size), np.int32)
    for one, rows in placed():
        votes[rows, one.side * size + one.nucleus] += 1
    side, nucleus = np.divmod(votes.argmax(axis=1), size)
    total = np.zeros((len(union), len(first.legend.names)))
    for one, rows in placed():
        same = (one.side == side[rows]) & (one.nucleus == nucleus[rows])
        total[rows[same]] += one.probabilities[same]
    count = votes.max(axis=1)
    kept = count / len(people) >= group_share
    voxels = np.column_stack(np.unravel_index(union[kept], first.grid.shape))
    mean = (total / count[:, None])[kept].astype(np.float32)
    return SeedMap(first.grid, first.legend, voxels, nucleus[kept], side[kept], mean)
