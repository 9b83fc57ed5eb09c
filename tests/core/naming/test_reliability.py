from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pfmap.core.naming.reliability import best_dice, curves, dice_table, stability, subsamples
from pfmap.core.parcellation import Parcellation


@given(st.integers(0, 10_000))
def test_best_dice_equals_a_search_of_every_combination(seed):
    rng = np.random.default_rng(seed)
    reference = np.sort(rng.integers(0, 3, 40))
    draw = np.where(rng.random(40) < 0.7, np.sort(rng.integers(0, 7, 40)), rng.integers(0, 7, 40))
    unions = [np.isin(draw, c) for n in range(1, 7) for c in combinations(range(1, 7), n)]
    for label in set(reference) - {0}:
        own = reference == label
        expected = max(2 * (own & union).sum() / (own.sum() + union.sum()) for union in unions)
        assert best_dice(reference, draw)[label] == pytest.approx(expected)


def test_a_draw_without_communities_scores_zero():
    assert best_dice(np.array([1, 1, 0]), np.zeros(3, int))[1] == 0


def test_a_curve_is_the_mean_dice_of_the_named_subnetworks():
    table = pd.DataFrame({"index": [1, 3, 4], "name": ["a", "b", "c"]})
    reference = Parcellation(None, np.array([1, 1, 3, 3, 3, 4]), table)
    dice = dice_table({"striatal": reference}, {5.0: np.array([[1, 1, 2, 0, 0, 3]])})
    assert dice[["name", "dice"]].to_numpy().tolist() == [["a", 1], ["b", 0.5], ["c", 1]]
    assert curves(dice, "draw")["striatal"].loc[1, 5.0] == pytest.approx(2.5 / 3)


def test_stability_forgives_splits_and_punishes_mergers_and_losses():
    reference = np.array([1, 1, 1, 1, 2, 2, 0])
    split, merged = [5, 5, 6, 6, 7, 7, 0], [1, 1, 1, 1, 1, 1, 1]
    moved, lost = [1, 1, 1, 2, 2, 2, 0], [0, 1, 1, 1, 2, 2, 2]
    kept = stability(reference, np.array([split, merged, moved, lost]))
    np.testing.assert_array_equal(kept, [0.75, 1, 1, 0.75, 0.75, 0.75, np.nan])


def test_subsamples_have_the_length_asked_for_when_repetition_times_differ():
    seconds = np.repeat([2.0, 0.8], 400)
    draws = subsamples(seconds, 5, 10, seed=3)
    assert len({draw.start for draw in draws}) == 10
    assert all(300 - 1e-6 <= seconds[draw].sum() < 302 for draw in draws)
    assert draws == subsamples(seconds, 5, 10, seed=3) != subsamples(seconds, 5, 10, seed=4)


def test_all_of_the_data_is_no_subsample():
    assert subsamples(np.full(150, 2.0), 5, 10, seed=0) == []
    assert subsamples(np.full(150, 2.0), 20, 10, seed=0) == []
    assert len(subsamples(np.full(152, 2.0), 5, 10, seed=0)) == 3
