from itertools import product

import nibabel as nb
import numpy as np
import pytest
from scipy import ndimage, stats
from scipy.spatial.distance import cosine
from sklearn.linear_model import LinearRegression

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.lattice import neighbours
from pfmap.core.parcellate.seedmaps import connection_tests, joint_betas, without_isolated
from pfmap.core.stats.fingerprints import Fingerprints, connectivity_ratios, cosine_test
from pfmap.core.stats.peaks import cluster_peaks
from pfmap.core.stats.signflip import ClusterTest, cluster_test, conjunction, people_needed

SHAPE = (12, 12, 10)
AFFINE = np.diag([4.0, 4, 4, 1])
NODES = Grayordinates.from_voxels("OTHER", np.argwhere(np.ones(SHAPE)), AFFINE, SHAPE)
FACES = neighbours(NODES, across_edges=False)


def smooth_maps(rng, people, effect=0.0):
    maps = ndimage.gaussian_filter(
        rng.normal(size=(people, *SHAPE)), (0, 1.2, 1.2, 1.2), mode="wrap"
    )
    maps /= maps.std()
    maps[:, 2:5, 2:6, 2:5] += effect
    maps[:, 8:11, 7:10, 5:8] -= effect
    return maps.reshape(people, -1)


def largest_patch(t, cut):
    sizes = [np.bincount(ndimage.label(s * t.reshape(SHAPE) > cut)[0].ravel())[1:] for s in (1, -1)]
    return np.concatenate(sizes).max(initial=0)


def test_exact_p_equals_an_enumeration_with_scipy():
    maps = smooth_maps(np.random.default_rng(0), 7, effect=1.5)
    found = cluster_test(maps, FACES, voxel_p=0.01, permutations=1000, seed=0)
    assert np.allclose(found.t, stats.ttest_1samp(maps, 0).statistic)
    signs = np.array(list(product((1, -1), repeat=7)))[:, :, None]
    t = stats.ttest_1samp(signs * maps, 0, axis=1).statistic
    null = np.array([largest_patch(one, stats.t.isf(0.01, 6)) for one in t])
    sizes = np.bincount(found.clusters)[1:]
    assert len(sizes) > 3
    assert np.allclose(found.p, [(null >= size).mean() for size in sizes])


@pytest.mark.filterwarnings("ignore:Data array used")
def test_corrected_p_agrees_with_nilearn():
    from nilearn.maskers import NiftiMasker
    from nilearn.mass_univariate import permuted_ols

    maps = smooth_maps(np.random.default_rng(1), 16, effect=0.9)
    masker = NiftiMasker(nb.Nifti1Image(np.ones(SHAPE, np.uint8), AFFINE)).fit()
    # nilearn's threshold is two-sided.
    options = {"n_perm": 600, "threshold": 0.01, "random_state": 0, "model_intercept": False}
    peer = permuted_ols(np.ones((16, 1)), maps, masker=masker, output_type="dict", **options)
    found = cluster_test(maps, FACES, voxel_p=0.005, permutations=5000, seed=0)
    inside = found.clusters > 0
    assert np.allclose(found.t, peer["t"][0], atol=1e-4)
    assert np.array_equal(np.bincount(found.clusters)[found.clusters] * inside, peer["size"][0])
    theirs = 10 ** -peer["logp_max_size"][0][inside]
    assert np.allclose(found.p[found.clusters[inside] - 1], theirs, atol=0.06)


def test_null_maps_are_rejected_about_five_times_in_a_hundred():
    rng = np.random.default_rng(2)
    tests = (
        cluster_test(smooth_maps(rng, 12), FACES, voxel_p=0.001, permutations=199, seed=seed)
        for seed in range(600)
    )
    rate = np.mean([test.surviving(0.05).any() for test in tests])
    print(f"cluster-level false positives: {rate:.3f}")
    assert 0.025 <= rate <= 0.075


def test_peaks_lie_in_the_planted_blocks_whatever_the_threads():
    maps = smooth_maps(np.random.default_rng(3), 20, effect=2)
    one, three = (
        cluster_test(maps, FACES, voxel_p=0.001, permutations=500, seed=0, threads=n)
        for n in (1, 3)
    )
    assert np.array_equal(one.p, three.p)
    peaks = cluster_peaks(one, NODES.coords, FACES, alpha=0.05).groupby("cluster").first()
    assert peaks["t"].tolist() == [one.t.max(), one.t.min()]
    assert 8 <= peaks["x"][1] <= 16
    assert 32 <= peaks["x"][2] <= 40


def test_six_people_are_the_fewest_that_reach_five_percent():
    maps = smooth_maps(np.random.default_rng(4), 6, effect=50)
    best = [
        cluster_test(maps[:n], FACES, voxel_p=0.001, permutations=999, seed=0).p[0] for n in (5, 6)
    ]
    assert best == [1 / 16, 1 / 32]
    assert people_needed(0.05) == 6


def test_conjunction_keeps_large_patches_that_all_maps_share():
    maps = np.zeros((2, *SHAPE))
    maps[0, :4, :4, :4], maps[1, 1:5, :4, :4] = 5, 3
    maps[:, 9, 9, 9] = 4
    maps[0, 8:, :4, :4], maps[1, 8:, :4, :4] = 4, -4
    expected = np.zeros(SHAPE)
    expected[1:4, :4, :4] = 3
    assert np.array_equal(conjunction(maps.reshape(2, -1), FACES, 48), expected.ravel())
    assert not conjunction(maps.reshape(2, -1), FACES, 49).any()


def test_joint_betas_agree_with_scikit_learn():
    rng = np.random.default_rng(5)
    series = rng.normal(size=(23, 60)) + rng.normal(size=60)
    series -= series.mean(axis=1, keepdims=True)
    expected = LinearRegression().fit(series[:3].T, series[3:].T).coef_.T
    assert np.allclose(joint_betas(series[:3], series[3:]), expected, atol=1e-5)
    assert np.isnan(joint_betas(series[[0, 1, 0]], series[3:])).all()


def test_isolated_voxels_leave_a_seed_unless_they_are_all_of_it():
    labels = np.zeros(SHAPE, int)
    labels[:3, :3, :3], labels[9:, :3, :3], labels[6, 6, 6], labels[1, 1, 1] = 1, 1, 1, 2
    kept = without_isolated(labels.ravel(), neighbours(NODES), 2).reshape(SHAPE)
    assert np.argwhere(kept != labels).tolist() == [[6, 6, 6]]


def test_connections_agree_with_scipy():
    z = np.random.default_rng(6).normal(0.3, 1, (15, 2, 9))
    table = connection_tests(z, ["a", "b"], list("ABCDEFGHI"))
    p = stats.ttest_1samp(z, 0).pvalue
    assert np.allclose(table["p"], p.ravel())
    assert np.allclose(table["q"], stats.false_discovery_control(p, axis=1).ravel())


def people(rng, names, shift=0.0):
    return {name: rng.uniform(0.2, 0.8, 8) + shift * np.array([1, -1] * 4) for name in names}


@pytest.mark.parametrize(
    "second", [range(8), range(8, 32), range(4, 16)], ids=["same", "other", "mixed"]
)
def test_cosine_test_holds_its_level_and_finds_a_difference(second):
    rng = np.random.default_rng(7)

    def p_value(shift, seed):
        # What a person's two fingerprints share must not upset the test.
        own = people(rng, range(32))
        a, b = people(rng, range(8)), people(rng, second, shift)
        a, b = ({str(k): v + own[k] for k, v in side.items()} for side in (a, b))
        return cosine_test(a, b, permutations=199, seed=seed).p

    rate = np.mean([p_value(0, seed) <= 0.05 for seed in range(800)])
    print(f"cosine false positives: {rate:.3f}")
    assert 0.03 <= rate <= 0.07
    assert p_value(0.4, 0) <= 0.05


def test_cosine_test_agrees_with_scipys_permutation_test():
    rng = np.random.default_rng(8)
    a, b = people(rng, "abcde"), people(rng, "fghijk", 0.04)
    rows = np.array([*a.values(), *b.values()])
    peer = stats.permutation_test(
        (np.arange(5), np.arange(5, 11)),
        lambda i, j: 1 - cosine(rows[i].mean(axis=0), rows[j].mean(axis=0)),
        alternative="less",
    )
    found = cosine_test(a, b, permutations=20_000, seed=0)
    assert found.cosine == pytest.approx(peer.statistic)
    assert found.p == pytest.approx(peer.pvalue, abs=0.015)


def test_ratios_and_their_paired_tests():
    assert np.allclose(
        connectivity_ratios(np.array([[3.0, -1, 2], [1, 0, -5]])),
        [[0.75, np.nan, 1], [0.25, np.nan, 0]],
        equal_nan=True,
    )
    ratios = connectivity_ratios(np.random.default_rng(9).uniform(size=(9, 3, 4)))
    ratios[0, :, 1] = np.nan
    prints = Fingerprints(
        list("abc"), list("WXYZ"), {"functional": dict(zip("123456789", ratios, strict=True))}
    )
    tests = prints.target_tests().query("first == 'a' and second == 'c'")
    assert np.allclose(
        tests["p"], stats.ttest_rel(ratios[:, 0], ratios[:, 2], nan_policy="omit").pvalue
    )
    assert np.allclose(prints.mean("functional"), np.nanmean(ratios, axis=0))


def test_a_target_that_nobody_reaches_is_not_listed_as_tested():
    ratios = {
        name: np.array([[x, np.nan], [1 - x, np.nan]])
        for name, x in zip("ab", (0.6, 0.9), strict=True)
    }
    tests = Fingerprints(["front", "back"], ["X", "Y"], {"anatomical": ratios}).target_tests()
    assert tests[["target", "difference"]].to_numpy().tolist() == [["X", pytest.approx(0.5)]]


def test_cosines_pair_the_right_fingerprints_on_the_targets_that_both_have():
    tracts, rest = np.random.default_rng(0).random((2, 2, 4))
    tracts[:, 3] = np.nan
    prints = Fingerprints("ab", "WXYZ", {"tracts": {"1": tracts}, "rest": {"1": rest}})
    pairs = [tracts[:, :3], rest, *zip(tracts[:, :3], rest[:, :3], strict=True)]
    assert np.allclose(prints.cosine_tests(19, 0)["cosine"], [1 - cosine(*pair) for pair in pairs])


def test_peaks_are_local_extremes_that_lie_apart():
    t = np.zeros(SHAPE)
    t[:8, 0, 0] = [9, 4, 8, 4, 5, 6, 7, 4]
    test = ClusterTest(t.ravel(), np.int32(t.ravel() > 0), np.array([0.01]))
    assert cluster_peaks(test, NODES.coords, FACES, alpha=0.05, apart_mm=10)["t"].tolist() == [9, 7]


def test_patches_of_opposite_sign_do_not_join_where_they_touch():
    maps = np.zeros((1, *SHAPE))
    maps[0, :5, 0, 0] = [3, 3, 3, -3, -3]
    assert conjunction(maps.reshape(1, -1), FACES, 3).sum() == 9
