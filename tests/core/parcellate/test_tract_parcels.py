"""Profiles, relays, averaging and the spectral steps, against worked examples and oracles."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from sklearn.cluster import spectral_clustering

from pfmap.core.grid import Grid
from pfmap.core.io.region_table import read_region_table
from pfmap.core.parcellate.agreement import adjusted_rand
from pfmap.core.parcellate.consensus import (
    Majority,
    match_people,
    peaks,
    split_agreement,
)
from pfmap.core.parcellate.patterns import connectivity_profiles, label_patterns, winner_take_all
from pfmap.core.parcellate.relays import (
    circuit_table,
    count_circuits,
    find_relays,
    overlap_table,
    relay_map,
)
from pfmap.core.parcellate.spectral import normalised_cut, profile_similarity, side_numbering
from pfmap.core.tracking.placement import average_seeds, place_seeds
from pfmap.core.tracking.regions import BrainProfiles, SeedMap

LEGEND = read_region_table().legend
GRID = Grid((8, 6, 4), np.eye(4))


def seed_map(*voxels):
    """Voxels in a row, each given as (nucleus, {target: probability})."""
    chances = np.array([[to.get(name, 0) for name in LEGEND.names] for _, to in voxels], np.float32)
    nucleus = np.array([LEGEND.seeds.index(name) for name, _ in voxels])
    return SeedMap(
        GRID, LEGEND, np.outer(range(len(voxels)), [1, 0, 0]), nucleus, 0 * nucleus, chances
    )


def test_the_default_targets_are_23_groups_of_all_desikan_areas_but_the_fusiform():
    codes = [code.code for code in read_region_table().codes if code.name in LEGEND.targets]
    assert len(LEGEND.targets) == 23
    assert sorted(codes) == [
        side + area for side in (1000, 2000) for area in range(1, 36) if area not in (4, 7)
    ]


def test_profiles_keep_what_exceeds_the_threshold_in_bit_order():
    seeds = seed_map(
        ("putamen", {"precentral": 0.3, "frontal pole": 0.02}),
        ("putamen", {"precentral": 0.3, "frontal pole": 0.01}),
        ("caudate", {"frontal pole": 0.5}),
        ("caudate", {"thalamus": 0.9}),
    )
    profiles = connectivity_profiles(seeds, LEGEND.targets, 1.0)
    assert profiles.labels.tolist() == [3, 2, 1, 0]
    assert profiles.table["name"].tolist() == [
        "frontal pole",
        "precentral",
        "frontal pole + precentral",
    ]
    assert profiles.table["position"].tolist() == [0, 0.5, 0.25]
    assert profiles.table["voxels_putamen_L"].tolist() == [0, 1, 1]
    assert winner_take_all(seeds).labels.tolist() == [12, 12, 1, 0]


@given(st.lists(st.lists(st.booleans(), min_size=3, max_size=3), min_size=1, max_size=12))
def test_a_label_stands_for_exactly_its_voxels_pattern(rows):
    labels, patterns, _ = label_patterns(np.array(rows), "abc")
    assert np.vstack([[False] * 3, patterns])[labels].tolist() == rows


def test_relays_need_every_neighbour():
    motor, both = {"paracentral": 0.1}, {"precentral": 0.1, "lateral orbitofrontal": 0.1}
    seeds = seed_map(
        ("putamen", {**both, "pallidum": 0.1, "thalamus": 0.1}),
        ("putamen", {**motor, "thalamus": 0.1}),
        ("pallidum", {"putamen": 0.1, "thalamus": 0.1}),
        ("pallidum", {"putamen": 0.1, "thalamus": 0.1, "caudate": 0.1}),
        ("thalamus", {**motor, "putamen": 0.1, "pallidum": 0.1}),
    )
    relays = find_relays(seeds)
    assert relays["long", "motor"].tolist() == [1, 0, 0, 1, 1]
    assert relays["short", "motor"].tolist() == [0, 1, 0, 0, 0]
    assert relays["short without caudate", "motor"].tolist() == [0, 1, 0, 0, 1]
    assert find_relays(seeds, exclusive=False)["short", "motor"].tolist() == [1, 1, 0, 0, 0]
    overlaps = relay_map(seeds, relays, "long")
    assert overlaps.table["name"][overlaps.labels[0] - 1] == "OFC + motor"
    shared = overlap_table(seeds, relays).query("nucleus == 'putamen' and other_loop == 'long'")
    assert shared[["circuit", "other_circuit", "voxels", "dice"]].to_numpy().tolist() == [
        ["OFC", "motor", 1, 1]
    ]


def test_warping_and_averaging_stay_within_a_nucleus():
    one = seed_map(
        ("putamen", {"insula": 0.2}), ("putamen", {"insula": 0.6}), ("pallidum", {"insula": 1})
    )
    shifted = GRID.centres() + np.array([0.25, 0, 0])
    warped = place_seeds(one, "x", GRID, shifted, GRID.world(one.voxels)).seeds
    assert warped.to("insula") == pytest.approx([0.3, 0.6, 1])
    two = seed_map(("putamen", {}), ("pallidum", {"insula": 1}))
    mean = average_seeds(
        [one, two, replace(two, nucleus=one.nucleus[:2], probabilities=0 * two.probabilities)], 0.5
    )
    assert mean.to("insula") == pytest.approx([0.2 / 3, 0.3])


@pytest.mark.parametrize("downsample", [1, 2])
def test_similarity_is_the_correlation_of_pooled_profiles(downsample):
    rng = np.random.default_rng(0)
    dense = (rng.random((7, *GRID.shape)) * (rng.random((7, *GRID.shape)) < 0.2)).astype(np.float32)
    dense[6] = 0
    profiles = BrainProfiles(
        GRID, np.argwhere(np.ones(GRID.shape)), csr_array(dense.reshape(7, -1))
    )
    pooled = dense.reshape(7, 4, 2, 3, 2, 2, 2).sum(axis=(2, 4, 6)) if downsample == 2 else dense
    similarity = profile_similarity(profiles, np.arange(7), downsample)
    assert similarity[:6, :6] == pytest.approx(np.corrcoef(pooled[:6].reshape(6, -1)), abs=1e-5)
    assert not similarity[6].any()


def test_the_cut_agrees_with_scikit_learn_and_leaves_out_isolated_nodes():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [30, 50, 70])
    similarity = np.corrcoef(rng.normal(size=(3, 80))[truth] + 1.5 * rng.normal(size=(150, 80)))
    labels = normalised_cut(np.pad(similarity, (0, 1)).astype(np.float32), [3, 90])
    theirs = spectral_clustering(np.maximum(similarity, 0), n_clusters=3, random_state=0)
    assert (
        adjusted_rand(labels[3][:150], theirs + 1) == adjusted_rand(labels[3][:150], truth + 1) == 1
    )
    assert labels[3][150] == 0
    assert not labels[90].any()


@given(st.lists(st.permutations([1, 2, 3]), min_size=2, max_size=5))
def test_matching_undoes_any_renumbering(orders):
    truth = np.repeat([0, 1, 2, 3], 4)
    matched = match_people(np.array([np.array([0, *order])[truth] for order in orders]), 3)
    assert (matched == matched[0]).all()
    assert adjusted_rand(matched[0], truth) == 1


def test_right_clusters_take_the_numbers_of_their_mirror_images():
    points = np.array([[-5, 0, 0], [-9, 1, 0], [-5, 9, 0], [5, 1, 0], [9, 0, 0], [5, 9, 0]], float)
    labels, side = np.array([1, 2, 3, 2, 3, 1]), np.repeat([0, 1], 3)
    assert side_numbering(labels, side, points + 40, 3)[side, labels].tolist() == [3, 2, 1] * 2
    # Medial and lateral clusters, where the lateral one is in front on the right only.
    points = np.array([[-5, 1, 0], [-9, 0, 0], [5, 0, 0], [9, 1, 0]], float)
    labels, side = np.array([1, 2, 2, 1]), np.repeat([0, 1], 2)
    assert side_numbering(labels, side, points, 2)[side, labels].tolist() == [1, 2, 1, 2]


def test_the_majority_map_needs_coverage_and_gives_ties_to_the_neighbours():
    people = np.zeros((8, 5), int)
    people[:, :3], people[:4, 1], people[:2, 3], people[0, 4] = 2, 1, 1, 1
    assert Majority.on(np.outer(range(5), [1, 0, 0]), 0.25).map(people, 2).tolist() == [
        2,
        2,
        2,
        1,
        0,
    ]


def test_unrelated_halves_score_near_zero_however_much_background_there_is():
    people = np.pad(np.random.default_rng(0).integers(1, 4, (2, 2000)), ((0, 0), (0, 5000)))
    majority = Majority.on(np.outer(range(7000), [1, 0, 0]), 0.25)
    assert split_agreement(people, 3, majority, np.array([[True, False]]))[0, 0] < 0.05


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ([0.9, 0.5, 0.7, 0.6], [2, 4]),
        ([0.1, 0.2, 0.3], [4]),
        ([0.5, 1, 1, 0.2, 1], [3, 6]),
        ([np.nan], []),
    ],
)
def test_peaks_include_the_ends_and_prefer_the_smaller_k(curve, expected):
    assert peaks(pd.Series(curve, index=range(2, 2 + len(curve)))) == expected


def test_circuits_are_whole_only_with_every_relay_and_are_counted_by_side():
    left = seed_map(
        ("putamen", {"precentral": 0.1, "thalamus": 0.1}),
        ("putamen", {"precentral": 0.1, "thalamus": 0.1, "frontal pole": 0.1}),
        ("thalamus", {"precentral": 0.1, "putamen": 0.1}),
    )
    right = replace(left, side=left.side + 1)
    tables = [circuit_table(one, find_relays(one)) for one in (left, left, right)]
    (whole,) = tables[0].query("whole").itertuples()
    assert (whole.loop, whole.circuit, whole.hemisphere) == ("short without caudate", "motor", "L")
    assert (whole.voxels_putamen, whole.voxels_thalamus) == (2, 1)
    counts = count_circuits(tables).query("left > 0")
    assert counts.to_numpy().tolist() == [["short without caudate", "motor", 2, 1, 0, 3]]
    shared = overlap_table(left, find_relays(left)).query("loop == other_loop == 'short'")
    assert shared["dice"].tolist() == [2 / 3]
    colours = relay_map(left, find_relays(left), "short").table.set_index("name")["color"]
    assert colours.to_dict() == {"motor": "#1f5fd1", "MPFC + motor": "#56586e"}


def test_the_cut_is_normalised_and_ignores_negative_similarity():
    """Beside a small, weak cluster, raw eigenvectors would halve the large one."""
    blocks = np.array([[1, 0.5, 0.02], [0.5, 1, 0.02], [0.02, 0.02, 0.4]], np.float32)
    groups = np.repeat([0, 1, 2], [40, 40, 10])
    assert adjusted_rand(normalised_cut(blocks[groups][:, groups], [2])[2], 1 + groups // 2) == 1
    blocks = np.array([[1, 0.1, -0.9], [0.1, 1, 0.3], [-0.9, 0.3, 1]], np.float32)
    groups = np.repeat([0, 1, 2], 10)
    assert adjusted_rand(normalised_cut(blocks[groups][:, groups], [2])[2], 1 + (groups > 0)) == 1
