import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from pfmap.core.parcellate.concordance import against_null, agreement_table, compare_maps
from pfmap.core.parcellate.kmeans import kmeans
from pfmap.core.parcellate.lattice import compactness, neighbours
from pfmap.core.parcellate.surrogates import SpatialNull
from pfmap.reports.sections.agreement import shape_warnings


def noise_maps(nodes, k, seed, *, mirrored=False, frames=12):
    """Endless independent K-means parcellations of smoothed noise."""
    coords = (
        np.column_stack([np.abs(nodes.coords[:, 0]), nodes.coords[:, 1:]])
        if mirrored
        else nodes.coords
    )
    smooth, rng = np.exp(-cdist(coords, coords, "sqeuclidean") / 40), np.random.default_rng(seed)
    while True:
        series = smooth @ rng.normal(size=(len(nodes), frames))
        yield kmeans(np.corrcoef(series), k, starts=5, seed=0).labels


@pytest.mark.parametrize("mirrored", [False, True])
def test_surrogates_keep_sizes_smoothness_and_symmetry(planted, mirrored):
    nodes = planted.seeds
    labels = next(noise_maps(nodes, 4, 0, mirrored=mirrored))
    drawn, touching = SpatialNull(nodes).draw(labels, 50, 0), neighbours(nodes, across_edges=False)
    sizes = np.array([np.bincount(one) for one in drawn])
    assert np.abs(sizes - np.bincount(labels)).mean() < 1
    assert compactness(drawn, touching) == pytest.approx(compactness(labels, touching), abs=0.02)
    left, right = np.nonzero(cdist(nodes.coords, nodes.coords * [-1, 1, 1]) == 0)
    assert (np.mean(drawn[:, left] == drawn[:, right]) > 0.65) == mirrored


def test_unrelated_smooth_maps_fool_shuffling_but_not_the_spatial_null(planted):
    maps, rng = noise_maps(planted.seeds, 3, 1), np.random.default_rng(0)
    spatial, shuffled = [], []
    for seed in range(100):
        a, b = next(maps), next(maps)
        row = against_null(compare_maps(planted.seeds, a, b, surrogates=39, seed=seed).scores)
        spatial.append(row["ari_p"] <= 0.05)
        shuffled.append(
            all(row["ari"] > adjusted_rand_score(a, rng.permutation(b)) for _ in range(19))
        )
    print(f"false positives: spatial {np.mean(spatial):.2f}, shuffled {np.mean(shuffled):.2f}")
    assert np.mean(spatial) <= 0.1
    assert np.mean(shuffled) > 0.7


def test_related_maps_beat_the_null_and_the_map_shows_where(planted):
    a = next(noise_maps(planted.seeds, 4, 2))
    b = a % 4 + 1
    b[:20], b[20:40] = 0, b[20:40] % 4 + 1
    found = compare_maps(planted.seeds, a, b, surrogates=99, seed=0)
    assert np.array_equal(
        found.same, [np.nan] * 20 + [0] * 20 + [1] * (len(a) - 40), equal_nan=True
    )
    table = agreement_table({("x", "y"): {"sub-1": found, "sub-2": found}})
    mean = table.set_index("participant_id").loc["mean"]
    assert mean["ari"] == pytest.approx(adjusted_rand_score(a[20:], b[20:]))
    assert mean["ari_p"] == mean["dice_p"] == 0.01
    assert mean["ari"] > mean["ari_geometry"] + 0.3


def test_maps_that_only_follow_the_shape_score_no_better_than_position(planted):
    sides = 1 + (planted.seeds.coords[:, 0] > 0)
    assert compare_maps(planted.seeds, sides, sides, surrogates=19, seed=0).geometry == 1
    assert compare_maps(planted.seeds, sides, np.ones_like(sides), surrogates=19, seed=0) is None


def test_agreement_that_position_alone_explains_gets_a_warning():
    rows = [("shape", 0.5, 0.6), ("real", 0.9, 0.6), ("chance", 0.1, 0.6)]
    table = pd.DataFrame(rows, columns=["first", "ari", "ari_geometry"])
    (warning,) = shape_warnings(table.assign(second="other", ari_null_95=0.3))
    assert warning.startswith("shape and other")


def test_scores_are_set_against_the_nulls_mean_and_95th_percentile():
    row = against_null(np.tile(np.append(98.5, np.arange(101))[:, None], 2))
    assert [row[f"ari_{key}"] for key in ("null", "null_95", "p")] == pytest.approx(
        [50, 95, 3 / 102]
    )
