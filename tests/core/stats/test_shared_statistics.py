import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from pfmap.core.parcellate import agreement
from pfmap.core.parcellate.matching import match_labels, matched_dice
from pfmap.core.parcellate.overlap import overlap, winner
from pfmap.core.stats.fdr import fdr
from pfmap.core.stats.paired import paired_tests


@given(st.integers(0, 10_000))
def test_agreement_equals_the_libraries_on_assigned_nodes(seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 5, 300)
    second = np.where(rng.random(300) < 0.5, first, rng.integers(0, 7, 300))
    a, b = first[first * second > 0], second[first * second > 0]
    entropies = sum(stats.entropy(np.bincount(labels)) for labels in (a, b))
    expected = {
        agreement.adjusted_rand: metrics.adjusted_rand_score(a, b),
        agreement.normalised_mutual_information: metrics.normalized_mutual_info_score(a, b),
        agreement.variation_of_information: entropies - 2 * metrics.mutual_info_score(a, b),
        agreement.cramers_v: stats.contingency.association(pd.crosstab(a, b).to_numpy()),
    }
    for measure, value in expected.items():
        assert measure(first, second) == pytest.approx(value)
    dice = metrics.f1_score(first == 2, second == 3)
    assert agreement.dice_matrix(first, second)[2, 3] == pytest.approx(dice)


@given(st.permutations(range(1, 7)))
def test_matching_undoes_any_renumbering(order):
    reference = np.repeat(np.arange(7), 5)
    renumbered = np.array([0, *order])[reference]
    assert (match_labels(renumbered, reference) == reference).all()
    assert matched_dice(renumbered, reference) == 1


def test_a_label_without_a_partner_gets_a_new_number_and_scores_zero():
    labels, reference = np.array([3, 3, 3, 1, 2, 2]), np.array([1, 1, 1, 1, 2, 2])
    assert match_labels(labels, reference).tolist() == [1, 1, 1, 3, 2, 2]
    assert matched_dice(labels, reference) == pytest.approx((6 / 7 + 1 + 0) / 3)


def test_overlap_and_winner():
    shares = overlap(np.array([[1, 2, 0, 0], [1, 1, 0, 0], [2, 2, 0, 2], [1, 1, 0, 0]]), 2)
    assert shares.tolist() == [[0.75, 0.25], [0.5, 0.5], [0, 0], [0, 0.25]]
    assert winner(shares).tolist() == [1, 1, 0, 2]
    assert winner(shares, 0.5).tolist() == [1, 1, 0, 0]


def test_fdr_does_not_count_missing_tests():
    np.testing.assert_allclose(fdr([0.01, np.nan, 0.04, 0.03]), [0.03, np.nan, 0.04, 0.04])


def test_paired_tests_equal_scipy_with_missing_people():
    values = pd.DataFrame(np.random.default_rng(0).normal([0, 1, 0], size=(9, 3)), columns=[*"abc"])
    values.loc[2, "b"] = np.nan
    for row in paired_tests(values).itertuples():
        expected = stats.ttest_rel(values[row.first], values[row.second], nan_policy="omit")
        assert (row.t, row.p) == pytest.approx((expected.statistic, expected.pvalue))
