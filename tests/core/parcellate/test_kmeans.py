from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from pfmap.core.parcellate import profiles as _profiles
from pfmap.core.parcellate.hierarchy import correspondence, lineage, stable_numbers
from pfmap.core.parcellate.kmeans import kmeans
from pfmap.core.parcellate.profiles import Profiles, fisher_z, half_similarities, mean_similarity
from pfmap.core.series import unit_rows


def summed_distance(profiles, labels):
    """The objective as MATLAB defines it, from the full profiles."""
    unit = unit_rows(profiles)
    return sum(
        cdist(profiles[labels == k], unit[labels == k].mean(axis=0)[None], "correlation").sum()
        for k in np.unique(labels)
    )


def test_finds_the_best_of_all_partitions():
    profiles = np.random.default_rng(0).normal(size=(7, 12))
    every = (np.array((0, *rest)) for rest in product(range(3), repeat=6))
    best = min(summed_distance(profiles, labels) for labels in every if len(set(labels)) == 3)
    found = kmeans(np.corrcoef(profiles), 3, starts=50, seed=0)
    assert found.distance == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("k", [2, 5, 9])
def test_objective_is_no_worse_than_scikit_learns(k):
    rng = np.random.default_rng(k)
    profiles = np.cumsum(rng.normal(size=(150, 80)), axis=0) + 4 * rng.normal(size=(150, 80))
    peer = KMeans(k, n_init=20, random_state=0).fit_predict(unit_rows(profiles))
    ours = kmeans(np.corrcoef(profiles), k, starts=20, seed=0)
    assert summed_distance(profiles, ours.labels) <= summed_distance(profiles, peer) + 1e-4


@given(st.integers(0, 999), st.integers(1, 8), st.integers(1, 3))
def test_every_cluster_is_used_and_every_node_is_nearest_its_own(seed, k, copies):
    profiles = np.random.default_rng(seed).normal(size=(24 // copies, 10)).repeat(copies, axis=0)
    found = kmeans(np.corrcoef(profiles), k, starts=2, seed=seed)
    assert set(found.labels) == set(range(1, k + 1))
    assert found.distance == pytest.approx(summed_distance(profiles, found.labels), abs=1e-4)
    centres = [unit_rows(profiles)[found.labels == c].mean(axis=0) for c in range(1, k + 1)]
    distances = cdist(profiles, centres, "correlation")
    assert (distances[np.arange(24), found.labels - 1] <= distances.min(axis=1) + 1e-4).all()


def test_identical_profiles_still_fill_every_cluster():
    assert set(kmeans(np.ones((6, 6)), 4, starts=3, seed=0).labels) == {1, 2, 3, 4}


def test_refuses_what_it_cannot_cluster():
    with pytest.raises(ValueError, match="4 clusters of 3"):
        kmeans(np.eye(3), 4, starts=1, seed=0)
    with pytest.raises(ValueError, match="finite"):
        kmeans(np.full((3, 3), np.nan), 2, starts=1, seed=0)


def test_fisher_z_agrees_with_numpy():
    series = np.random.default_rng(0).normal(size=(9, 40))
    series -= series.mean(axis=1, keepdims=True)
    expected = np.arctanh(np.corrcoef(series)[:4, 4:])
    assert np.allclose(fisher_z(series[:4], series[4:]), expected, atol=1e-6)


def test_streamed_similarities_equal_those_of_the_averaged_matrices(monkeypatch):
    # Small enough for several batches of splits; the sizes leave partial tiles and chunks.
    monkeypatch.setattr(_profiles, "_BUDGET_BYTES", 2e5)
    rng = np.random.default_rng(1)
    z = (rng.normal(size=(19, 21, 2300)) + rng.normal(0.3, 0.3, (21, 1))).astype(np.float32)
    profiles = Profiles([lambda tile, one=one: one[:, tile] for one in z], 21, 2300)
    assert np.allclose(mean_similarity(profiles), np.corrcoef(z.mean(axis=0)), atol=1e-4)
    splits = np.array([rng.permutation(19) < 9 for _ in range(5)])
    alone, threaded = (
        np.concatenate([batch.copy() for batch in half_similarities(profiles, splits, threads=n)])
        for n in (1, 3)
    )
    expected = [[np.corrcoef(z[half].mean(axis=0)) for half in (one, ~one)] for one in splits]
    assert np.allclose(alone, expected, atol=1e-4)
    assert np.array_equal(alone, threaded)


def test_numbers_last_and_the_lineage_names_the_parent():
    coords = np.column_stack([np.zeros(10), -np.arange(10), np.zeros(10)])
    found = {
        2: np.array([2, 2, 2, 2, 1, 1, 1, 1, 1, 1]),
        3: np.array([3, 3, 3, 3, 1, 1, 2, 2, 2, 2]),
        4: np.array([4, 1, 1, 1, 2, 2, 3, 3, 3, 3]),
    }
    numbered = stable_numbers(found, coords)
    assert numbered[2].tolist() == [1, 1, 1, 1, 2, 2, 2, 2, 2, 2]
    assert numbered[3].tolist() == [1, 1, 1, 1, 3, 3, 2, 2, 2, 2]
    assert numbered[4].tolist() == [4, 1, 1, 1, 3, 3, 2, 2, 2, 2]
    assert lineage(numbered)["parent"].tolist() == [1, 2, 2, 1, 2, 3, 1]


def test_correspondence_ignores_numbering_and_unassigned_voxels():
    assert correspondence(np.array([2, 2, 1, 1, 1, 2]), np.array([1, 1, 1, 2, 2, 0])) == 0.8


def test_a_parents_share_is_of_the_childs_voxels():
    found = lineage({2: np.array([1, 1, 1, 2, 2, 2]), 3: np.array([1, 1, 3, 3, 3, 2])})
    assert found["parent_share"].tolist() == pytest.approx([1, 1, 2 / 3])


def test_the_best_start_is_kept():
    similarity = np.corrcoef(np.random.default_rng(0).normal(size=(80, 30)))
    found = [kmeans(similarity, 6, starts=starts, seed=0).distance for starts in (1, 5, 25, 125)]
    assert found == sorted(found, reverse=True)
    assert found[-1] < found[0] - 0.05
