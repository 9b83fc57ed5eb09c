"""Where the subregions of any parcellation connect, by tracts and at rest (Xia 2019)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.grid import Grid
from pfmap.core.parcellate.atlas import Atlas, sideless
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.lattice import UNNAMED, voxel_size
from pfmap.core.parcellate.profiles import fisher_z
from pfmap.core.parcellate.seedmaps import seed_weights
from pfmap.core.progress import progress
from pfmap.core.stats.fingerprints import Fingerprints, connectivity_ratios
from pfmap.core.stats.signflip import Inference, Maps, StatMaps, conjunction
from pfmap.core.tracking.person import PersonTracts

# A region that holds more of a parcellation than this is its home, not a target.
_HOME_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Targets:
    """Named sets of an atlas's labels."""

    atlas: Atlas
    members: Mapping[str, Sequence[int]]

    @classmethod
    def merging_sides(cls, atlas: Atlas) -> "Targets":
        """Every region, with its two sides as one."""
        members: dict[str, list[int]] = {}
        for index, name in atlas.names.items():
            members.setdefault(sideless(name), []).append(index)
        return cls(atlas, members)

    def means(self, labels: Ints, values: Floats) -> Floats:
        """(targets,) mean of (nodes,) `values`, given the nodes' labels; NaN without nodes."""
        size = max(self.atlas.names) + 1
        sums, counts = np.bincount(labels, values, size), np.bincount(labels, minlength=size)
        totals = np.array(
            [(sums[m].sum(), counts[m].sum()) for m in map(list, self.members.values())]
        )
        means: Floats = totals[:, 0] / np.where(totals[:, 1] > 0, totals[:, 1], np.nan)
        return means

    def strongest(self, strengths: Sequence[Floats], parcels: Atlas, count: int) -> Ints:
        """Positions of the `count` targets outside `parcels` that rank highest over modalities.

        strengths: (people, subregions, targets) for each modality.
        """
        found = self.atlas.at(apply_affine(parcels.affine, np.argwhere(parcels.labels)))
        home = [np.isin(found, labels).mean() > _HOME_SHARE for labels in self.members.values()]
        totals = pd.DataFrame([np.maximum(each, 0).sum(axis=(0, 1)) for each in strengths])
        ranks = totals.where(totals > 0).rank(axis=1).fillna(0).mean()
        return np.sort(ranks[~np.array(home) & (ranks > 0)].nlargest(count).index.to_numpy())


@dataclass(frozen=True, eq=False)
class Reach:
    """One modality's view of a parcellation. Without `nodes`, it has no maps.

    lacking: the people whose tracts miss a subregion, or the subregions without resting data.
    maps: the group's, by subregion. strengths: each person's (subregions, targets).
    """

    lacking: Sequence[str] = ()
    nodes: Grayordinates | None = None
    maps: StatMaps = field(default_factory=dict)
    strengths: Mapping[str, Floats] = field(default_factory=dict)


def fingerprints(
    reaches: Mapping[str, Reach], parcels: Atlas, targets: Targets, count: int | None
) -> Fingerprints | None:
    """Ratios for the `count` strongest targets, or for all; None if no target is reached."""
    strengths = {name: reach.strengths for name, reach in reaches.items() if reach.strengths}
    columns: Ints = np.arange(len(targets.members))
    if count:
        stacks = [np.array(list(people.values())) for people in strengths.values()]
        columns = targets.strongest(stacks, parcels, count)
    if not len(columns):
        return None
    ratios = {
        modality: {person: connectivity_ratios(own[:, columns]) for person, own in people.items()}
        for modality, people in strengths.items()
    }
    names = np.array(list(targets.members))[columns].tolist()
    return Fingerprints(list(parcels.names.values()), names, ratios)


def uncovered(cohort: Cohort, parcels: Atlas, least: float) -> list[str]:
    """The subregions in which the cohort has under `least` of the voxels, or none."""
    whole, stored = (
        parcels.on(cohort.regions.grid(voxel_size(cohort.seeds))),
        parcels.on(cohort.seeds),
    )
    return [
        name
        for index, name in parcels.names.items()
        if np.sum(stored == index) < max(1, least * np.sum(whole == index))
    ]


def resting_maps(cohort: Cohort, parcels: Atlas, min_patch: int) -> Iterator[Floats]:
    """Each person's (subregions, brain) Fisher-z correlations with each subregion's mean series."""
    wanted = np.array(list(parcels.names))
    weights = seed_weights(cohort.seeds, parcels.on(cohort.seeds), wanted, min_patch)
    for person in cohort.people.values():
        series = weights @ person.seeds()
        yield np.hstack([fisher_z(series, tile) for _, tile in person.brain_tiles()])


class RestingReach:
    """Takes each person's resting maps in turn, and then tests them."""

    def __init__(self, cohort: Cohort, parcels: Atlas, targets: Targets) -> None:
        self._cohort, self._parcels, self._targets = cohort, parcels, targets
        self._grey = cohort.regions.anatomy.on(cohort.brain) > 0
        self._strengths: dict[str, Floats] = {}

    def grey_maps(self, min_patch: int) -> Iterator[Floats]:
        """Each person's `resting_maps` in the grey matter. Their strengths are kept."""
        labels = self._targets.atlas.on(self._cohort.brain)
        maps = resting_maps(self._cohort, self._parcels, min_patch)
        for person, z in zip(self._cohort.people, maps, strict=True):
            self._strengths[person] = np.array([self._targets.means(labels, row) for row in z])
            yield z[:, self._grey]

    def test(
        self, mean: Floats, z: Sequence[Maps], inference: Inference, min_size: int, threads: int
    ) -> Reach:
        """From the mean of `grey_maps`, and each subregion's. min_size: of the conjunction."""
        nodes = self._cohort.brain[self._grey]
        means = dict(zip(self._parcels.names.values(), mean, strict=True))
        touching = self._cohort.adjacency(nodes)
        maps, tests = inference.test(means, z, touching, threads)
        if tests:
            surviving = np.array(list(maps["tCorrected"].values()))
            maps["conjunction"] = {"All": conjunction(surviving, touching, min_size)}
        return Reach((), nodes, maps, self._strengths)


def tract_reach(
    people: Mapping[str, Callable[[], PersonTracts]],
    parcellations: Mapping[str, Atlas],
    targets: Targets,
    grid: Grid,
    common: float,
) -> dict[str, Reach]:
    """The `mean` tract maps on `grid`, where more than `common` of people have tracts.

    A person counts for a parcellation if all its subregions have tracts. People are read twice,
    one at a time, so that memory does not grow with them.
    """
    sums: dict[str, Floats] = {}
    counts: dict[str, Ints] = {}
    used = dict.fromkeys(parcellations, 0)
    for _, name, maps in _tract_maps(people, parcellations):
        sums[name] = sums.get(name, np.float32(0)) + maps
        counts[name] = counts.get(name, np.uint16(0)) + (maps > 0)
        used[name] += 1
    masks = {name: counts[name] > round(common * used[name], 9) for name in sums}
    labels = targets.atlas.at(grid.centres().reshape(-1, 3))
    inside = np.flatnonzero(labels)
    strengths: dict[str, dict[str, Floats]] = {name: {} for name in sums}
    for person, name, maps in _tract_maps(people, {name: parcellations[name] for name in sums}):
        masked = maps[:, inside] * masks[name][:, inside]
        strengths[name][person] = np.array([targets.means(labels[inside], row) for row in masked])
    found = dict.fromkeys(parcellations, Reach(list(people)))
    for name, own in strengths.items():
        mean = sums[name] * masks[name] / used[name]
        reached = mean.any(axis=0)
        voxels = np.argwhere(reached.reshape(grid.shape))
        nodes = Grayordinates.from_voxels(UNNAMED, voxels, grid.affine, grid.shape)
        means = dict(zip(parcellations[name].names.values(), mean[:, reached], strict=True))
        lacking = [person for person in people if person not in own]
        found[name] = Reach(lacking, nodes, {"mean": means}, own)
    return found


def _tract_maps(
    people: Mapping[str, Callable[[], PersonTracts]], parcellations: Mapping[str, Atlas]
) -> Iterator[tuple[str, str, Floats]]:
    for person, read in progress(people.items(), "Tract maps"):
        tracts = read()
        tracts = replace(tracts, read_profiles=cache(tracts.read_profiles))
        for name, parcels in parcellations.items():
            grid = Grid(parcels.labels.shape, parcels.affine)
            found = tracts.tract_maps(parcels.labels, grid, list(parcels.names))
            maps = [volume.ravel() for volume in found if volume is not None]
            if len(maps) == len(parcels.names):
                yield person, name, np.array(maps, np.float32)
