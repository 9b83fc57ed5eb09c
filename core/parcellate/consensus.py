"""A group's maximum probability maps, and the K at which its halves agree best (Xia 2019)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.parcellate.agreement import (
    cramers_v,
    normalised_mutual_information,
    variation_of_information,
)
from pfmap.core.parcellate.matching import match_labels, matched_dice
from pfmap.core.parcellate.overlap import overlap, winner

MEASURES = {
    "cramers_v": cramers_v,
    "dice": matched_dice,
    "nmi": normalised_mutual_information,
    "vi": variation_of_information,
}


def match_people(people: Ints, k: int) -> Ints:
    """Renumber (people, voxels) labels 1 to k until each person best fits the majority."""
    # Starting from the most typical person keeps an odd one from setting the scheme.
    typical = np.argmax([np.nansum([matched_dice(a, b) for b in people[:20]]) for a in people])
    consensus = people[typical]
    for _ in range(20):
        people = np.stack([match_labels(labels, consensus) for labels in people])
        previous, consensus = consensus, winner(overlap(people, k))
        if np.array_equal(previous, consensus):
            break
    return people


@dataclass(frozen=True, eq=False)
class Majority:
    """Makes maximum probability maps on one set of voxels.

    neighbours: (voxels, voxels) 1 between voxels that touch. group_share: the share of people who
    must have a label in a voxel.
    """

    neighbours: csr_array
    group_share: float

    @classmethod
    def on(cls, voxels: Ints, group_share: float) -> "Majority":
        """For (n, 3) voxel indices."""
        pairs = KDTree(voxels).query_pairs(1, p=np.inf, output_type="ndarray")
        upper = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(voxels),) * 2)
        return cls(upper + upper.T, group_share)

    def map(self, people: Ints, k: int) -> Ints:
        """(voxels,) the commonest of matched (people, voxels) labels; neighbours settle ties."""
        shares = overlap(people, k)
        best = (shares == shares.max(axis=1, keepdims=True)) & (shares > 0)
        covered = (people > 0).mean(axis=0) >= self.group_share
        return np.where(covered, winner(best * (1 + self.neighbours @ shares)), 0)


def split_agreement(people: Ints, k: int, majority: Majority, splits: Mask) -> Floats:
    """(splits, MEASURES) between the maps of two halves, in the voxels that both label."""
    scores = np.full((len(splits), len(MEASURES)), np.nan)
    for row, first in zip(scores, splits, strict=True):
        one, other = majority.map(people[first], k), majority.map(people[~first], k)
        if (both := (one > 0) & (other > 0)).any():
            row[:] = [measure(one[both], other[both]) for measure in MEASURES.values()]
    return scores


def peaks(curve: "pd.Series[float]") -> list[int]:
    """The K at each peak of a curve indexed by K, ends included; highest first, then smallest."""
    curve = curve.dropna().sort_index().round(9)
    before, after = curve.shift(1, fill_value=-np.inf), curve.shift(-1, fill_value=-np.inf)
    tops = curve[(curve > before) & (curve >= after)]
    return [int(k) for k in tops.sort_values(ascending=False, kind="stable").index]
