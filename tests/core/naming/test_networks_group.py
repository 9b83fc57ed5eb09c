from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from pfmap.core.naming.across import match_across_people
from pfmap.core.naming.group import (
    common_nodes,
    group_map,
    laterality_tests,
    lobe_tests,
    matched_group_map,
    named_group_map,
    tidy_measures,
)
from pfmap.core.naming.regions import LOBES
from pfmap.core.naming.transfer import carry, nearest_nodes
from pfmap.core.simulate.person import simulate_person
from pfmap.core.templates.bundled import template_subcortex
from pfmap.reports.sections.networks_group import measures_section


def test_matching_recovers_who_has_what_from_shuffled_numbers():
    rng, truths, shuffled = np.random.default_rng(0), [], []
    for seed in range(6):
        missing = ["Feedback"] * (seed < 2) + ["Context"] * (seed < 3)
        truth = simulate_person(seed, missing=missing).truth
        truths.append(truth.labels)
        shuffled.append(np.append(0, rng.permutation(40) + 1)[truth.labels])
    index = dict(zip(truth.table["name"], truth.table["index"], strict=True))
    matched = match_across_people(shuffled, min_jaccard=0.1, min_share=2 / 3)
    # Four of six people have Feedback, which is two thirds; three have Context, which is not.
    truths = np.where(np.array(truths) == index["Context"], 0, truths)
    pairs = np.unique(np.column_stack([truths.ravel(), matched.ravel()]), axis=0)
    assert len(pairs) == len(set(pairs[:, 0])) == len(set(pairs[:, 1])) == len(index)
    assert ((matched == 0) == (truths == 0)).all()


def test_unrelated_people_share_nothing():
    people = list(np.random.default_rng(0).integers(1, 30, (5, 5000)))
    assert not match_across_people(people, min_jaccard=0.1, min_share=2 / 3).any()


@pytest.mark.parametrize(("least", "matched"), [(0.19, 1), (0.21, 0)])
def test_communities_match_down_to_the_stated_jaccard_index(least, matched):
    people = [np.repeat([1, 1, 0], [4, 2, 4]), np.repeat([0, 1, 1], [4, 2, 4])]
    assert match_across_people(people, min_jaccard=least, min_share=0).max() == matched


def test_matched_communities_are_numbered_by_size_and_called_what_most_of_them_is():
    common = common_nodes([template_subcortex(4.0)[:8]] * 2)
    people = [np.repeat([1, 2], [3, 5])] * 2
    matched = match_across_people(people, min_jaccard=0.1, min_share=1)
    assert matched[0].tolist() == [2, 2, 2, 1, 1, 1, 1, 1]
    labels = np.array([[0, 0, 4, 4, 7, 7, 7, 7]] * 2)
    named = group_map(labels, pd.DataFrame({"index": [4, 7], "name": ["a", "b"]}), common)
    group = matched_group_map(matched, {"striatal": labels}, {"striatal": named}, common)
    assert group.winner.table["striatal"].fillna("").tolist() == ["b", ""]


def test_voxels_find_themselves_in_another_space_and_order():
    nodes = template_subcortex(4.0)
    order = np.random.default_rng(0).permutation(len(nodes))
    turn = Rotation.from_euler("x", 20, degrees=True).as_matrix()
    other = replace(nodes, coords=0.9 * nodes.coords @ turn.T + [5, 30, -20])[order]
    assert (nearest_nodes(nodes, other) == order).all()


def test_a_coarser_grid_maps_to_the_nearest_voxel_of_the_same_nucleus():
    fine, coarse = template_subcortex(2.0), template_subcortex(3.0)
    found = nearest_nodes(coarse, fine)
    assert (coarse.structure[found] == fine.structure)[found >= 0].all()
    assert np.median(np.linalg.norm(coarse.coords[found] - fine.coords, axis=1)) < 2


def test_what_lies_outside_the_field_of_view_stays_empty():
    whole = template_subcortex(4.0)
    cut = whole[whole.coords[:, 2] > -35]
    carried = carry(np.ones(len(cut)), cut, whole)
    assert carried[whole.coords[:, 2] > -35].all()
    assert not carried[whole.coords[:, 2] < -48].any()


def test_two_people_with_a_stray_voxel_each_are_no_evidence_of_laterality():
    measures = pd.DataFrame({"participant_id": ["sub-1", "sub-2"], "value": -1.0}).assign(
        map="cinguloopercular", name="Feedback", measure="laterality_striatum"
    )
    assert laterality_tests(measures)[["n", "mean", "q"]].to_numpy().tolist() == [[2, -1, 0.5]]


def test_the_report_of_one_person_claims_no_tests():
    measures = pd.DataFrame({"participant_id": ["sub-1"], "value": 0.5}).assign(
        map="networks", name="Default", measure="laterality_cortex"
    )
    tests = lobe_tests(measures), laterality_tests(measures)
    nothing = named_group_map(
        np.zeros((1, 8), int),
        [pd.DataFrame(columns=["index", "name", "color"])],
        common_nodes([template_subcortex(4.0)[:8]]),
    )
    maps = {"striatal": nothing, "cinguloopercular": nothing}
    section = measures_section(measures, *tests, maps, 0.05, [])
    assert (list(section.facts.values()), section.panels, section.methods) == (
        ["not tested"],
        [],
        "",
    )


def test_laterality_is_corrected_within_each_map_and_noise_is_not_tested():
    values = np.random.default_rng(0).uniform(-0.3, 1, (4, 6))
    rows = [("striatal", "a"), ("striatal", "b"), ("networks", "c"), ("striatal", "Noise")]
    measures = pd.concat(
        pd.DataFrame({"participant_id": range(6), "value": some, "map": key, "name": name})
        for (key, name), some in zip(rows, values, strict=True)
    )
    tests = laterality_tests(measures.assign(measure="laterality_cortex"))
    p = stats.ttest_1samp(values[:3], 0, axis=1).pvalue
    assert tests["name"].tolist() == ["a", "b", "c"]
    np.testing.assert_allclose(tests["q"], [*stats.false_discovery_control(p[:2]), p[2]])


def test_lobe_tests_pool_vertices_average_connectivity_and_leave_out_noise():
    rng = np.random.default_rng(0)
    shares, r = rng.dirichlet(np.ones(5), (6, 3)), rng.random((6, 3, 5))
    sizes = {"name": ["a", "b", "Noise"], "vertices": [30, 10, 99]}
    columns = [f"{measure}_{lobe}" for measure in ("share", "connectivity") for lobe in LOBES]
    tables = [
        pd.DataFrame(each, columns=columns).assign(**sizes, voxels_striatum=1, share_of_striatum=1)
        for each in np.concatenate([shares, r], axis=2)
    ]
    tests = lobe_tests(
        pd.concat(
            tidy_measures("striatal", t).assign(participant_id=n) for n, t in enumerate(tables)
        )
    )
    first, second = np.triu_indices(5, 1)
    pooled = (3 * shares[:, 0] + shares[:, 1]) / 4, r[:, :2].mean(axis=1)
    differences = np.hstack([each[:, first] - each[:, second] for each in pooled])
    p = stats.ttest_1samp(differences, 0).pvalue
    np.testing.assert_allclose(tests["difference"], differences.mean(axis=0))
    np.testing.assert_allclose(tests["q"], stats.false_discovery_control(p))


def test_a_person_without_subcortex_does_not_dilute_its_overlap():
    nodes = simulate_person().nodes
    common = common_nodes([nodes[nodes.is_cortex], nodes])
    labels = common.gather([np.full(nodes.is_cortex.sum(), 2), np.full(len(nodes), 5)])
    table = pd.DataFrame({"index": [2, 5], "name": ["a", "b"], "color": "#000000"})
    group = group_map(labels, table, common)
    assert (group.probability[nodes.is_cortex] == [0.5, 0.5]).all()
    assert (group.probability[nodes.is_voxel] == [0, 1]).all()
    assert (group.winner.labels == np.where(nodes.is_cortex, 2, 5)).all()
    assert group.winner.table["people"].tolist() == [1, 1]
