import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pfmap.core.characterise.group import (
    align_pairs,
    compare_partners,
    compare_subnetworks,
    group_means,
)
from pfmap.core.stats.anova import anova

VALUES = np.random.default_rng(0).normal(size=(8, 2, 3)) + np.array([0, 0.5, 2])


def long_table():
    index = pd.MultiIndex.from_product(
        [range(8), ["X", "Y"], list("ABC")], names=["participant_id", "target", "subnetwork"]
    )
    return pd.DataFrame({"z": VALUES.ravel()}, index).reset_index()


def test_one_false_discovery_rate_covers_all_networks_and_pairs():
    tests = compare_subnetworks(long_table(), ["target"], "z")
    pairs = [(t, a, b) for t in (0, 1) for a, b in ((0, 1), (0, 2), (1, 2))]
    expected = [stats.ttest_rel(VALUES[:, t, a], VALUES[:, t, b]) for t, a, b in pairs]
    np.testing.assert_allclose(tests["t"], [test.statistic for test in expected])
    np.testing.assert_allclose(
        tests["q"], stats.false_discovery_control([e.pvalue for e in expected])
    )


def test_absent_subnetworks_do_not_count():
    table = long_table().query("not (participant_id == 0 and subnetwork == 'C')")
    assert compare_subnetworks(table, ["target"], "z")["n"].tolist() == [8, 7, 7] * 2
    means = group_means(table, ["target", "subnetwork"], "z").set_index(["target", "subnetwork"])
    assert means.loc[("Y", "C"), "sem"] == pytest.approx(stats.sem(VALUES[1:, 1, 2]))


def test_pairs_of_subnetworks_are_compared_through_the_one_that_they_share():
    pairs = [("A", "B"), ("A", "C"), ("B", "C")]
    rows = [(p, *pair, VALUES[p, 0, i]) for p in range(8) for i, pair in enumerate(pairs)]
    table = pd.DataFrame(rows, columns=["participant_id", "subnetwork", "target", "z"])
    tests = compare_partners(table).set_index("target")
    assert len(tests) == 3
    assert tests.loc["C", ["first", "second"]].tolist() == ["A", "B"]
    assert tests.loc["C", "t"] == pytest.approx(
        stats.ttest_rel(VALUES[:, 0, 1], VALUES[:, 0, 2]).statistic
    )
    assert compare_partners(table[table["target"] == "B"]).empty


def test_anova_agrees_with_scipy_where_values_are_missing():
    wide = pd.DataFrame(VALUES[:, 0].copy())
    wide.iloc[0, 1] = np.nan
    expected = stats.f_oneway(*(wide[c].dropna() for c in wide))
    assert anova(wide).iloc[1, 1:].tolist() == pytest.approx(
        [expected.statistic, 2, 20, expected.pvalue]
    )
    # With two measures, the repeated-measures F is the square of the paired t.
    paired = stats.ttest_rel(wide[0][1:], wide[1][1:])
    assert anova(wide[[0, 1]]).iloc[0, 1:].tolist() == pytest.approx(
        [paired.statistic**2, 1, 6, paired.pvalue]
    )
    assert anova(wide[:1])["F"].isna().all()


def test_a_pair_is_one_pair_in_either_order():
    table = pd.DataFrame({"subnetwork": list("ABB"), "target": list("BAA")})
    aligned = align_pairs(table.assign(kind=["subnetwork", "subnetwork", "network"]))
    assert (aligned["subnetwork"] + aligned["target"]).tolist() == ["AB", "AB", "BA"]


def test_tasks_with_a_contrast_of_one_name_are_tested_apart():
    table = long_table().rename(columns={"target": "task"}).assign(contrast="go")
    tests = compare_subnetworks(table, ["task", "contrast"], "z").set_index(
        ["task", "first", "second"]
    )
    expected = (VALUES[:, 1, 0] - VALUES[:, 1, 2]).mean()
    assert tests.loc[("Y", "A", "C"), ["contrast", "difference"]].tolist() == [
        "go",
        pytest.approx(expected),
    ]
