"""Scores, priors and measures on a brain small enough to work them out on paper."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pfmap.core.naming.measures import integration_zones, parents
from pfmap.core.naming.priors import CorticalAtlas, Prior, prior_from_probability, prior_from_rule
from pfmap.core.naming.regions import Regions
from pfmap.core.naming.rules import Landmark, Rule, Zone
from pfmap.core.naming.scores import (
    Scores,
    candidates_within,
    choose_names,
    score_communities,
    striatal_candidates,
)
from pfmap.core.naming.signals import (
    Integration,
    community_signals,
    integration,
    lobe_connectivity,
)
from pfmap.core.parcellation import Parcellation
from pfmap.core.series import unit_rows

# 200 vertices, the first half on the left, then a left putamen of 20 voxels. All lie 1 mm apart.
NODE = np.arange(220)
REGIONS = Regions(
    structure=np.where(NODE < 200, "cortex", "putamen"),
    side=np.where(NODE // 100 == 1, -1, 1),
    lobe=np.select([NODE < 190, NODE < 200], ["frontal", "insula"], ""),
    cortex=NODE < 200,
    striatum=NODE >= 200,
    coords=NODE[:, None] * [0.0, 1.0, 0.0],
)
RULE = Rule("a", "#000000")


def span(*edges):
    return np.any([(low <= NODE) & (high > NODE) for low, high in edges], axis=0)


def named(labels, *names):
    table = pd.DataFrame({"index": np.arange(1, len(names) + 1), "name": names})
    return Parcellation(None, labels.astype(int), table)


def scored(community, prior):
    scores = score_communities(community.astype(int), [prior], REGIONS, named(NODE < 5, "Default"))
    return scores.total[1, 0], scores.cortical[1, 0], scores.striatal[1, 0]


def test_a_score_follows_its_formula():
    # Of 20 vertices, 8 lie in a sure site, and 2 in a doubtful one of 80 that 4 would reach.
    community = span((0, 8), (20, 22), (100, 110), (200, 204), (219, 220))
    sites = np.array([span((0, 10)), span((20, 100))], float)
    prior = Prior(RULE, sites, np.array([1, 0.25]), span((200, 210)).astype(float))
    inside, reached = (8 + 2 * 0.5) / 20, (1 + 0.25 * 2 / 4) / 1.25
    # Four of five voxels lie in a zone that is half of the striatum.
    cortical, striatal = inside * reached**0.5, (0.8 - 0.5) / (1 - 0.5)
    total = (cortical**2 * striatal) ** (1 / 3)
    assert scored(community, prior) == pytest.approx((total, cortical, striatal))
    exclusive = replace(prior, rule=replace(RULE, exclusive=True))
    assert scored(community, exclusive)[1] == pytest.approx(inside * cortical)


@pytest.mark.parametrize(
    ("expects", "left", "cost"),
    [
        ({}, 5, 0),
        ({"parents": ("Default",)}, 5, 0.75),
        ({"parents": ("Salience",)}, 5, 0),
        ({"laterality": "left"}, 5, 0.5),
        ({"laterality": "left"}, 15, 0),
        ({"laterality": "bilateral"}, 5, 0.5),
        ({"laterality": "bilateral"}, 15, 0.5),
    ],
)
def test_the_wrong_parent_or_side_costs_a_part_of_15_percent(expects, left, cost):
    community = span((0, left), (100, 120 - left))
    prior = Prior(replace(RULE, **expects), community[None].astype(float), np.ones(1), None)
    assert scored(community, prior) == pytest.approx((1 - 0.15 * cost, 1, np.nan), nan_ok=True)


def test_candidates_need_enough_voxels_or_over_half_of_their_cortex():
    communities = span((0, 10), (200, 203)) + 2 * span((10, 20), (203, 205))
    assert striatal_candidates(communities, REGIONS, 3).tolist() == [1]
    assert candidates_within(communities, REGIONS, span((5, 16)), 0.5).tolist() == [2]


def test_poor_and_close_matches_stay_unmatched():
    total = np.array([[1, 1], [0.25, 0.5], [0.25, 0], [0.75, 0.6875], [0, 0]])
    scores, rows = Scores(total, total / 2, total / 4), np.arange(1, 5)
    table = choose_names(scores, rows, ["a", "b"], min_score=0.5, min_margin=0.25).fillna("")
    assert table["name"].tolist() == ["b", "unmatched", "unmatched", "unmatched"]
    assert table["best"].tolist() == ["b", "a", "a", ""]
    assert table["runner_up"].tolist() == ["a", "", "b", ""]
    figures = table.loc[0, ["community", "score", "margin", "cortical_fit", "striatal_fit"]]
    assert figures.tolist() == [1, 0.5, 0.25, 0.25, 0.125]
    lenient = choose_names(scores, rows, ["a", "b"], min_score=0, min_margin=0)
    assert lenient["name"].tolist() == ["b", "a", "a", "unmatched"]


def test_a_rule_fades_as_a_gaussian_within_its_hemisphere():
    zones = Zone("putamen", anterior=(0, 0.25)), Zone("putamen", anterior=(0.9, 1), weight=0.5)
    rule = replace(RULE, landmarks=(Landmark("site", ("x",)),), zones=zones)
    atlas = CorticalAtlas(np.where(span((90, 100)), "x", ""), REGIONS.coords)
    prior = prior_from_rule(rule, REGIONS, atlas, cortex_mm=6, striatum_mm=2)
    one, two = np.exp(-0.5), np.exp(-2)
    assert prior.landmarks[0, [99, 84, 78, 100]] == pytest.approx([1, one, two, 0])
    assert prior.zone[[199, 204, 206, 216, 218]] == pytest.approx([0, 1, one, one / 2, 0.5])


def test_a_probability_counts_fully_from_half_its_peak_in_cortex_and_striatum_apart():
    probability = np.zeros(220)
    probability[[0, 1, 2, 200, 201]] = 0.8, 0.4, 0.1, 0.2, 0.05
    prior = prior_from_probability(RULE, probability, REGIONS, striatal=True)
    assert prior.landmarks[0, [0, 1, 2, 200]] == pytest.approx([1, 1, 0.25, 0])
    assert prior.zone[[0, 200, 201]] == pytest.approx([0, 1, 0.5])


def test_a_parents_share_counts_cortex_that_is_in_no_network():
    labels, networks = span((0, 10), (200, 220)), span((0, 1), (200, 220)) + 2 * span((1, 4))
    table = parents(labels.astype(int), [1], REGIONS, named(networks, "Default", "Salience"))
    assert table.to_numpy().tolist() == [["Salience", 0.3]]


def test_lobes_that_are_coupled_alike_have_the_same_connectivity_whatever_their_size():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=2000)
    series = unit_rows(
        shared + np.where(NODE < 200, 3**0.5, 0)[:, None] * rng.normal(size=(220, 2000))
    )
    signals = community_signals(series, 1 + NODE % 2, REGIONS)
    # A quarter of each vertex's variance is shared, in the 190 frontal and the 10 insular ones.
    expected = [0.5, 0.5, np.nan, np.nan, np.nan]
    np.testing.assert_allclose(lobe_connectivity(signals, np.array([1, 2])), expected, atol=0.03)


def test_integration_is_by_correlation_and_not_by_size():
    series = unit_rows(np.random.default_rng(0).normal(size=(220, 30)))
    communities = span((0, 150)) + 2 * span((150, 190)) + 3 * span((190, 195))
    signals = community_signals(series, communities, REGIONS)
    found = integration(signals, np.array([0, 1, 1, 2]), 220)
    means = [series[:190].mean(axis=0), series[190:195].mean(axis=0)]
    r = np.corrcoef(means, series[200:])[:2, 2:]
    both = (r > 0).all(axis=0)
    assert both.any()
    assert (found.first[200:] == np.where(r.max(axis=0) > 0, r.argmax(axis=0) + 1, 0)).all()
    np.testing.assert_allclose(found.ratio[200:][both], (r.min(0) / r.max(0))[both], atol=1e-4)


def test_a_voxel_is_integrative_from_two_thirds_on():
    ratio = np.array([2 / 3, 0.9, 0.66, 0, np.nan], np.float32)
    found = Integration(np.array([1, 2, 1, 1, 0]), np.array([2, 1, 2, 0, 0]), ratio)
    zones, pairs = integration_zones(found, named(found.first, "a", "b"), 2 / 3)
    assert zones.labels.tolist() == [2, 2, 1, 1, 0]
    assert pairs.to_numpy().tolist() == [["a", "b", 2]]
