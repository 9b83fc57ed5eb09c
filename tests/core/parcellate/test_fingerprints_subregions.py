from dataclasses import dataclass

import numpy as np
import pytest

from pfmap.core.grid import Grid
from pfmap.core.outputs.connectivity import open_cohort
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.subregions import Targets, resting_maps, tract_reach, uncovered


def line(labels, names):
    return Atlas(np.reshape(labels, (-1, 1, 1)), np.eye(4), names, "test")


TARGETS = Targets.merging_sides(line([1, 2, 3, 4], {1: "A_L", 2: "Right-A", 3: "B", 4: "home"}))
PARCELS = line([0, 0, 0, 1], {1: "only"})


@dataclass
class Tracts:
    values: list | None
    read_profiles: object = list

    def tract_maps(self, labels, grid, values):
        yield None if self.values is None else np.array(self.values, float)


def test_tract_maps_keep_what_more_than_half_of_people_have():
    maps = {"a": [4, 4, 1, 9], "b": [2, 4, 1, 9], "c": [6, 0, 1, 9], "d": [0, 0, 1, 9], "e": None}
    people = {name: lambda values=values: Tracts(values) for name, values in maps.items()}
    reach = tract_reach(people, {"p": PARCELS}, TARGETS, Grid((4, 1, 1), np.eye(4)), 0.5)["p"]
    assert reach.nodes.to_volume(reach.maps["mean"]["only"]).ravel().tolist() == [3, 0, 1, 9]
    assert reach.lacking == ["e"]
    assert list(reach.strengths) == ["a", "b", "c", "d"]
    assert reach.strengths["a"].tolist() == [[2, 1, 9]]


def test_default_targets_are_the_strongest_outside_the_parcellation():
    strengths = [np.array([[[2.0, 5, 9]]])]
    assert TARGETS.strongest(strengths, PARCELS, 1).tolist() == [1]
    assert TARGETS.strongest(strengths, PARCELS, 5).tolist() == [0, 1]


def test_resting_maps_follow_the_planted_networks(planted, planted_files):
    cohort = open_cohort(planted_files, planted.choice, 0.7)
    volume = planted.seeds.to_volume(planted.truth)
    parcels = Atlas(volume, planted.seeds.affine, dict(enumerate("abcd", 1)), "test")
    mean = np.mean(list(resting_maps(cohort, parcels, 2)), axis=0)
    tied = planted.networks > 0
    assert np.mean(mean.argmax(axis=0)[tied] + 1 == planted.networks[tied]) > 0.99
    assert mean[:, ~tied].mean() == pytest.approx(0, abs=0.02)
    volume[:5, :5, :5] = 4
    assert uncovered(cohort, parcels, 0.7) == ["d"]


def test_a_point_gets_its_nearest_voxels_label_or_one_within_reach():
    points = np.outer([0.4, 0.6, 3.9, 4.5], [1, 0, 0])
    atlas = line([1, 2, 0, 0, 0, 0], {1: "a", 2: "b"})
    assert atlas.at(points).tolist() == [1, 2, 0, 0]
    assert atlas.at(points, reach=3).tolist() == [1, 2, 2, 0]
