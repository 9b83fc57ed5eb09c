"""Seeds and targets, and the connections between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.errors import InputError, Problem
from pfmap.core.grid import Grid

SIDES = ("L", "R")
STRIATUM = ("caudate", "putamen", "accumbens")


@dataclass(frozen=True)
class Legend:
    """The names of the regions in one hemisphere.

    targets: rostral to caudal. seeds: the nuclei, which are also targets of each other.
    circuits: the targets that make up the cortical end of each loop.
    """

    targets: tuple[str, ...]
    seeds: tuple[str, ...]
    circuits: Mapping[str, tuple[str, ...]]

    @property
    def names(self) -> tuple[str, ...]:
        """Targets, then seeds: the columns of a `SeedMap`."""
        return self.targets + self.seeds

    def label(self, name: str, side: int) -> int:
        """The value of a region in `Regions.labels`; side 0 is left."""
        return 1 + self.names.index(name) + side * len(self.names)

    def profile_seeds(self, wanted: tuple[str, ...]) -> tuple[str, ...]:
        """The seeds to parcellate together: those wanted, else the striatum, else all."""
        if unknown := [name for name in wanted if name.lower() not in self.seeds]:
            expected, remedy = "some of " + ", ".join(self.seeds), "Use the names in the table."
            raise InputError(Problem("--spectral-seeds", expected, ", ".join(unknown), remedy))
        chosen = [name.lower() for name in wanted] or STRIATUM
        return tuple(name for name in self.seeds if name in chosen) or self.seeds


class RegionCode(NamedTuple):
    """One value of a label image. side: 0 left, 1 right, None for either side of x = 0."""

    code: int
    name: str
    side: int | None


@dataclass(frozen=True, eq=False)
class Regions:
    """A volume of `legend.label` values, 0 elsewhere."""

    grid: Grid
    labels: Ints
    legend: Legend

    def seeds(self) -> "SeedMap":
        """The seed voxels, not yet connected to anything."""
        size = len(self.legend.names)
        voxels = np.argwhere(
            (self.labels > 0) & ((self.labels - 1) % size >= len(self.legend.targets))
        )
        side, column = np.divmod(self.labels[tuple(voxels.T)] - 1, size)
        nucleus = column - len(self.legend.targets)
        empty = np.zeros((len(voxels), size), np.float32)
        return SeedMap(self.grid, self.legend, voxels, nucleus, side, empty)


@dataclass(frozen=True, eq=False)
class SeedMap:
    """Seed voxels and their chance of reaching each region of their own hemisphere.

    voxels: (n, 3). nucleus: (n,) position in `legend.seeds`. side: (n,) 0 left, 1 right.
    probabilities: (n, len(legend.names)); 0 for a voxel's own nucleus.
    """

    grid: Grid
    legend: Legend
    voxels: Ints
    nucleus: Ints
    side: Ints
    probabilities: Floats

    @property
    def labels(self) -> Ints:
        """(n,) each voxel's `legend.label`."""
        return 1 + len(self.legend.targets) + self.nucleus + self.side * len(self.legend.names)

    def within(self, *nuclei: str) -> Mask:
        """(n,) True in these nuclei; names that the legend lacks match nothing."""
        wanted = [i for i, name in enumerate(self.legend.seeds) if name in nuclei]
        return np.isin(self.nucleus, wanted)

    def to(self, *names: str) -> Floats:
        """(n,) the highest probability of reaching one of these regions."""
        columns = [i for i, name in enumerate(self.legend.names) if name in names]
        return np.asarray(self.probabilities[:, columns].max(axis=1, initial=0))


@dataclass(frozen=True, eq=False)
class BrainProfiles:
    """Where the streamlines of each seed voxel go.

    matrix: (seed voxels, brain voxels), the share of streamlines that visit times their mean
        path length in mm. Rows follow the `SeedMap` and are empty where no profile was kept.
    voxels: (brain voxels, 3) on `grid`.
    """

    grid: Grid
    voxels: Ints
    matrix: csr_array


def encode_regions(
    targets: Ints, seeds: Ints, right: Mask, codes: tuple[RegionCode, ...], legend: Legend
) -> Ints:
    """Turn label volumes into `legend.label` values. Seeds win where the two overlap.

    right: True in the right hemisphere; read only for codes that have no side.
    """
    labels = np.zeros(targets.shape, np.int32)
    for code, name, side in sorted(codes, key=lambda entry: entry.name in legend.seeds):
        inside = (seeds if name in legend.seeds else targets) == code
        if side is None:
            labels[inside] = np.where(right[inside], legend.label(name, 1), legend.label(name, 0))
        else:
            labels[inside] = legend.label(name, side)
    return labels
