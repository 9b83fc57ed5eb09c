"""Group spectral parcellation, and splitting one of its clusters further (Xia 2019)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints, Mask
from pfmap.core.colors import label_colors
from pfmap.core.grid import Grid
from pfmap.core.parcellate.consensus import (
    MEASURES,
    Majority,
    match_people,
    peaks,
    split_agreement,
)
from pfmap.core.parcellate.spectral import cluster_counts, parcellate_seeds, side_numbering
from pfmap.core.parcellate.stability import draw_splits
from pfmap.core.progress import progress
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.tracking.person import PersonTracts
from pfmap.core.tracking.regions import SIDES, STRIATUM

_HEMISPHERES = {"L": "left", "R": "right"}


@dataclass(frozen=True, eq=False)
class Level:
    """One region's group parcellation for each K, on (n, 3) `voxels` of `grid`.

    Left clusters are 1 to K and their mirror images K + 1 to 2K.
    people: (people, n) matched labels. maps: (n,) maximum probability maps.
    stability: split-half agreement by `k` and `hemisphere`.
    peaks: of Cramér's V, best first; empty for one person. k: the K that is carried on.
    dice: each cluster's overlap with the reference at that K, and whether it was `split`.
    """

    grid: Grid
    voxels: Ints
    people: Mapping[int, Ints]
    maps: Mapping[int, Ints]
    stability: pd.DataFrame
    peaks: Sequence[int]
    k: int
    dice: pd.DataFrame

    def volume(self, k: int) -> Ints:
        """The maximum probability map as a volume."""
        return self.grid.paint(self.voxels, self.maps[k])


def region_name(nuclei: Sequence[str]) -> str:
    """`striatum` if the nuclei make it up; else their names."""
    if {"caudate", "putamen"} <= set(nuclei) <= set(STRIATUM):
        return "striatum"
    return " ".join(nuclei) if len(nuclei) <= 3 else "seeds"


def sided(labels: Ints, side: Ints, k: int) -> Ints:
    """Move the right hemisphere's labels from 1 to K up to K + 1 to 2K."""
    return np.where(labels > 0, labels + k * side, 0).astype(np.int32)


def cluster_table(labels: Ints, k: int) -> pd.DataFrame:
    """The label table of `sided` labels; mirror images share a name and a colour."""
    return pd.DataFrame(
        {
            "index": np.arange(1, 2 * k + 1),
            "name": [f"Cluster {number}" for number in range(1, k + 1)] * 2,
            "color": label_colors(k) * 2,
            "hemisphere": np.repeat(SIDES, k),
            "voxels": np.bincount(labels.ravel(), minlength=2 * k + 1)[1:],
        }
    )


def parcellate_group(
    people: Sequence[PersonTracts],
    reference: Mask | None,
    settings: SpectralSettings,
    seed: int = 0,
) -> tuple[list[Level], list[str]]:
    """The whole region's level, then one for each recursion; and warnings.

    reference: a volume on the template's grid.
    """
    levels: list[Level] = []
    warnings: list[str] = []
    inside: Mask | None = None
    sides = {SIDES[side] for person in people for side in set(person.seeds.side[person.profiled])}
    for depth in range(settings.recursion + 1):
        name = f"split {depth}" if depth else "the whole region"
        level = _level(people, inside, reference, _stage(settings, depth), seed)
        if level is None:
            return levels, [*warnings, f"There are too few connected voxels to parcellate {name}."]
        warnings += _gaps(level, sides, name)
        if depth == settings.recursion:
            return [*levels, level], warnings
        split, notes = clusters_to_split(level.dice, settings.follow[depth : depth + 1], name)
        levels.append(replace(level, dice=level.dice.assign(split=split)))
        warnings += notes
        if not split.any():
            break
        sides = set(level.dice.loc[split, "hemisphere"])
        inside = np.isin(level.volume(level.k), level.dice.loc[split, "index"])
    return levels, warnings


def _stage(settings: SpectralSettings, depth: int) -> SpectralSettings:
    """The settings of one level: halving on the way down, and full resolution at the end."""
    if depth == 0:
        return settings
    if depth < settings.recursion:
        return replace(settings, k_range=(2, 2))
    return replace(settings, k_range=settings.final_k_range, downsample=1)


def _gaps(level: Level, sides: set[str], name: str) -> list[str]:
    """Warnings for those of `sides` that have fewer clusters than the chosen K."""
    filled = level.dice.loc[level.dice["voxels"] > 0, "hemisphere"]
    counts = {side: int(np.sum(filled == side)) for side in sorted(sides)}
    return [
        f"The {_HEMISPHERES[side]} map of {name} has {count} of its {level.k} clusters: "
        + ("the others are nowhere the commonest." if count else "too few voxels are connected.")
        for side, count in counts.items()
        if count < level.k
    ]


def clusters_to_split(
    dice: pd.DataFrame, named: tuple[int, ...], name: str
) -> tuple[Mask, list[str]]:
    """Which rows of a level's `dice` are carried on, one a hemisphere at most; and warnings.

    named: the cluster that the user chose, if any. name: of the level, for the warnings.
    """
    present = dice[dice["voxels"] > 0]
    if named:
        best = present[present["cluster"] == named[0]]
        why = f"there is no cluster {named[0]}. Change --spectral-follow."
    else:
        overlapping = present[present["dice"] > 0]
        best = overlapping.sort_values("dice", ascending=False, kind="stable")
        why = "no cluster overlaps the reference. Set --spectral-reference or --spectral-follow."
    chosen = best.drop_duplicates("hemisphere").set_index("hemisphere")
    warnings = []
    if chosen.empty:
        warnings.append(f"No cluster of {name} was split: {why}")
    elif missing := set(present["hemisphere"]) - set(chosen.index):
        done, other = _HEMISPHERES[chosen.index[0]], _HEMISPHERES[missing.pop()]
        warnings.append(f"Only the {done} side of {name} was split. On the {other}, {why}")
    elif chosen["cluster"].nunique() > 1:
        left, right = chosen.loc[list(SIDES), "cluster"]
        warnings.append(
            f"In {name}, cluster {left} was split on the left and cluster {right} on the right, "
            "which are not mirror images. --spectral-follow names one for both."
        )
    return dice["index"].isin(chosen["index"]).to_numpy(), warnings


def _level(
    people: Sequence[PersonTracts],
    region: Mask | None,
    reference: Mask | None,
    settings: SpectralSettings,
    seed: int,
) -> Level | None:
    grid = people[0].placement.seeds.grid
    voxels, side, labels = _gather(people, region, settings, seed)
    matched, maps, rows = {}, {}, []
    several = len(people) > 1
    splits = draw_splits(len(people), settings.splits, seed) if several else np.zeros((0, 1), bool)
    majorities = {s: Majority.on(voxels[side == s], settings.group_share) for s in np.unique(side)}
    for k, everyone in labels.items():
        best = np.zeros(len(voxels), np.int32)
        for s, majority in majorities.items():
            here = everyone[:, side == s] = match_people(everyone[:, side == s], k)
            best[side == s] = majority.map(here, k)
            scores = pd.DataFrame(
                split_agreement(here, k, majority, splits), columns=list(MEASURES)
            )
            spread = scores.std().add_suffix("_sd")
            rows.append({"k": k, "hemisphere": SIDES[s], **scores.mean(), **spread})
        if best.any():
            numbers = side_numbering(best, side, grid.world(voxels), k)
            matched[k], maps[k] = (sided(numbers[side, v], side, k) for v in (everyone, best))
    if not maps:
        return None
    stability = pd.DataFrame(rows)
    stability = stability[stability["k"].isin(list(maps))]
    tops = peaks(stability.groupby("k")["cramers_v"].mean())
    dice = {k: _dice(grid, voxels, labels, k, reference) for k, labels in maps.items()}
    k = tops[0] if tops else max(dice, key=lambda k: np.nan_to_num(dice[k]["dice"].max()))
    return Level(grid, voxels, matched, maps, stability, tops, k, dice[k])


def _gather(
    people: Sequence[PersonTracts], region: Mask | None, settings: SpectralSettings, seed: int
) -> tuple[Ints, Ints, dict[int, Ints]]:
    """Parcellate each person in native space: template voxels, their side, and labels by K.

    region: a template volume that limits the seeds, if any does.
    """
    chosen = [
        p.profiled if region is None else p.profiled & p.placement.to_native(region) for p in people
    ]
    grid, ks = people[0].placement.seeds.grid, cluster_counts(settings.k_range)
    votes = np.zeros((2, *grid.shape), np.int16)
    for person, mask in zip(people, chosen, strict=True):
        placed, inside = person.placement.seeds, mask[person.placement.source]
        votes[(placed.side[inside], *placed.voxels[inside].T)] += 1
    voxels = np.argwhere(votes.any(axis=0) & (True if region is None else region))
    side = votes[(slice(None), *voxels.T)].argmax(axis=0)
    labels: dict[int, Ints] = {k: np.zeros((len(people), len(voxels)), np.int32) for k in ks}
    for row, person in enumerate(progress(people, "Parcellating")):
        found = parcellate_seeds(
            person.seeds,
            person.read_profiles()[0],
            chosen[row],
            ks,
            downsample=settings.downsample,
            starts=settings.starts,
            seed=seed,
        )
        same_side = person.placement.to_template(person.seeds.side)[tuple(voxels.T)] == side
        for k, own in found.items():
            labels[k][row] = person.placement.to_template(own)[tuple(voxels.T)] * same_side
    return voxels, side, labels


def _dice(grid: Grid, voxels: Ints, labels: Ints, k: int, reference: Mask | None) -> pd.DataFrame:
    """Each cluster against the part of the reference on its own side of x = 0."""
    table = cluster_table(labels, k)[["index", "hemisphere", "voxels"]]
    table.insert(2, "cluster", np.tile(np.arange(1, k + 1), 2))
    if reference is None:
        return table.assign(dice=np.nan, split=False)
    right = grid.world(np.argwhere(reference))[:, 0] > 0
    sizes = np.repeat([np.sum(~right), np.sum(right)], k) + table["voxels"]
    shared = np.bincount(labels[reference[tuple(voxels.T)]], minlength=2 * k + 1)[1:]
    return table.assign(dice=2 * shared / np.maximum(sizes, 1), split=False)
