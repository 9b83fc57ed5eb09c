"""Voxel connectivity profiles (Draganski 2008), and winner-take-all for comparison."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints, Mask
from pfmap.core.colors import hot_to_cold, label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.overlap import winner
from pfmap.core.parcellation import Parcellation
from pfmap.core.tracking.regions import SIDES, SeedMap

_ENDINGS = ("_LEFT", "_RIGHT")


def seed_nodes(seeds: SeedMap) -> Grayordinates:
    """The seed voxels as nodes, with structures such as `PUTAMEN_LEFT`."""
    names = np.array([[name.upper() + end for end in _ENDINGS] for name in seeds.legend.seeds])
    x, y, z = seeds.grid.shape
    return Grayordinates(
        names[seeds.nucleus, seeds.side],
        np.full(len(seeds.voxels), -1),
        seeds.voxels,
        seeds.grid.world(seeds.voxels),
        seeds.grid.affine,
        (x, y, z),
    )


def label_patterns(connected: Mask, names: Sequence[str]) -> tuple[Ints, Mask, pd.DataFrame]:
    """Number the distinct rows of (voxels, names) in ascending bit order, first name lowest.

    Returns (voxels,) labels, 0 for no connection; the (labels, names) patterns; and a table with
    `index`, `name` and `voxels`.
    """
    rows = np.vstack([np.zeros(len(names), bool), connected[:, ::-1]])
    patterns, labels = np.unique(rows, axis=0, return_inverse=True)
    patterns, labels = patterns[1:, ::-1], labels.ravel()[1:].astype(np.int32)
    table = pd.DataFrame(
        {
            "index": np.arange(1, len(patterns) + 1),
            "name": [" + ".join(compress(names, pattern)) for pattern in patterns],
            "voxels": np.bincount(labels, minlength=len(patterns) + 1)[1:],
        }
    )
    return labels, patterns, table


def connectivity_profiles(seeds: SeedMap, names: Sequence[str], threshold: float) -> Parcellation:
    """Label each voxel by the set of `names` that it reaches with over `threshold` percent.

    A set's colour is the mean place of its members in `names`, from hot to cold. The table
    counts its voxels in each nucleus.
    """
    connected = np.column_stack([seeds.to(name) > threshold / 100 for name in names])
    labels, patterns, table = label_patterns(connected, names)
    places = patterns @ np.linspace(0, 1, len(names)) / patterns.sum(axis=1)
    table.insert(2, "color", hot_to_cold(places))
    table["position"] = places
    return Parcellation(seed_nodes(seeds), labels, _with_counts(table, labels, seeds))


def winner_take_all(seeds: SeedMap) -> Parcellation:
    """Label each voxel by the target that it reaches most often; 0 if it reaches none."""
    targets = seeds.legend.targets
    labels, colors = winner(seeds.probabilities[:, : len(targets)]), label_colors(len(targets))
    table = pd.DataFrame({"index": range(1, len(targets) + 1), "name": targets, "color": colors})
    return Parcellation(seed_nodes(seeds), labels, _with_counts(table, labels, seeds))


def _with_counts(table: pd.DataFrame, labels: Ints, seeds: SeedMap) -> pd.DataFrame:
    counts = {
        f"voxels_{name}_{letter}": np.bincount(
            labels[seeds.within(name) & (seeds.side == side)], minlength=len(table) + 1
        )[1:]
        for name in seeds.legend.seeds
        for side, letter in enumerate(SIDES)
    }
    return table.assign(**counts)
