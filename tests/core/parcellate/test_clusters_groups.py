import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from pfmap.core.denoise.filtering import ideal_band
from pfmap.core.errors import InputError
from pfmap.core.outputs.connectivity import ConnectivityFile, connectivity_bytes, open_cohort
from pfmap.core.parcellate.compact import compact_run, join_runs
from pfmap.core.parcellate.division import Division, Plan, divide
from pfmap.core.parcellate.lattice import lattice
from pfmap.core.parcellate.noise import _smoother
from pfmap.core.parcellate.profiles import fisher_z
from pfmap.core.parcellate.stability import Stability, draw_splits, optimal_k
from pfmap.reports.sections.clusters import regions_section

PLAN = Plan(k_range=(2, 7), starts=20, splits=20)


@pytest.fixture(scope="module")
def division(planted, planted_files):
    return divide(open_cohort(planted_files, planted.choice, 0.7), "Putamen", PLAN)


def test_planted_parcels_come_back(planted, division):
    print(score := adjusted_rand_score(planted.truth, division.solutions[4]))
    assert score >= 0.9


def test_halves_agree_at_the_planted_k_but_not_above(division):
    ari = division.summary.set_index("k")["ari"]
    print(ari)
    assert ari[4] > 0.95
    assert (ari[[5, 6, 7]] < 0.85).all()
    assert division.minima[0] == 4


def test_threads_change_nothing(planted, planted_files, division):
    again = divide(open_cohort(planted_files, planted.choice, 0.7), "Putamen", PLAN, threads=3)
    pd.testing.assert_frame_equal(again.summary, division.summary, check_exact=True)


def test_the_papers_p_values_give_nine_and_six():
    differing = dict.fromkeys(range(3, 11), 0.001)
    assert optimal_k({**differing, 9: 0.08}) == 9
    assert optimal_k({**differing, 6: 0.98, 7: 0.30, 8: 0.48, 9: 0.87}) == 6
    assert optimal_k(differing) is None


def test_successive_k_are_compared_as_scipy_does_and_identical_values_do_not_differ():
    vi = pd.DataFrame(
        np.random.default_rng(0).normal([1, 2, 3, 3], 0.3, (30, 4)), columns=range(2, 6)
    )
    vi[5] = vi[4]
    summary = Stability(vi, vi).summary().set_index("k")
    assert summary["p"][3] == pytest.approx(stats.ttest_rel(vi[3], vi[2]).pvalue)
    assert optimal_k(summary["p"].to_dict()) == 5


@given(st.integers(2, 12), st.integers(1, 40))
def test_splits_are_halves_and_never_repeat(units, count):
    splits = draw_splits(units, count, seed=0)
    assert (splits.sum(axis=1) == units // 2).all()
    distinct = {tuple(split == split[0]) for split in splits}
    possible = {2: 1, 3: 3, 4: 3, 5: 10, 6: 10, 7: 35, 8: 35}.get(units, 99)
    assert len(distinct) == len(splits) == min(count, possible)


@pytest.mark.parametrize(("strength", "beats_noise"), [(0.6, True), (0.0, False)])
def test_one_person_is_split_by_runs_and_set_beside_noise(planted, tmp_path, strength, beats_noise):
    file = planted.write(tmp_path / "one.h5", 0, runs=4, strength=strength)
    found = divide(open_cohort({"sub-01": file}, planted.choice, 0.7), "Putamen", PLAN)
    row = found.summary.set_index("k").loc[4]
    assert len(found.stability.vi) == 3
    assert (row["ari"] > row["noise_ari_95"]) == beats_noise


def test_stored_factors_give_the_correlations_of_the_joined_runs(planted, tmp_path):
    seeds, brain, rng = planted.seeds, planted.brain, np.random.default_rng(0)
    raw = [rng.normal(size=(len(seeds) + len(brain), frames)) for frames in (200, 120)]
    runs = [ideal_band(series, (0.009, 0.1), 1.0) for series in raw]
    runs[1][5] = 0
    joined = join_runs([compact_run(seeds, brain, run, "MNI") for run in runs], [200, 120])
    path = tmp_path / "connectivity.h5"
    path.write_bytes(connectivity_bytes(joined))
    stored, kept = ConnectivityFile(path), np.delete(np.arange(len(seeds)), 5)
    assert np.array_equal(stored.layout().seeds.coords, seeds.coords[kept])
    assert stored.layout().parts[-1] < 320 / 5
    z = fisher_z(
        stored.read("seeds", np.arange(len(kept))), stored.read("brain", np.arange(len(brain)))
    )
    r = np.corrcoef(np.hstack([stats.zscore(np.delete(run, 5, axis=0), axis=1) for run in runs]))
    assert np.allclose(z, np.arctanh(r[: len(kept), len(kept) :]), atol=2e-4)


def test_a_small_gap_is_left_out_for_everyone_and_named(planted, planted_files, tmp_path):
    dead = planted.seeds.coords[:, 1] > 11
    gappy = planted.write(tmp_path / "gap.h5", 0, dead=dead)
    cohort = open_cohort({**planted_files, "sub-gap": gappy}, planted.choice, 0.7)
    assert np.array_equal(cohort.seeds.coords, planted.seeds.coords[~dead])
    assert "Least covered: sub-gap" in regions_section(cohort, planted.choice).warnings[0]
    # The same data under two layouts must line up row by row.
    units = cohort.profiles("Putamen").units
    assert np.allclose(units[0](slice(None)), units[-1](slice(None)), atol=1e-3)


def test_a_large_gap_or_another_space_is_refused_by_name(planted, planted_files, tmp_path):
    half = planted.write(tmp_path / "half.h5", 0, dead=planted.seeds.coords[:, 0] > 0)
    with pytest.raises(InputError, match=r"sub-half\n.*70% of ROI Putamen\n.*(4|5)\d%"):
        open_cohort({**planted_files, "sub-half": half}, planted.choice, 0.7)
    other = planted.write(tmp_path / "other.h5", 0, space="MNI152NLin2009cAsym")
    with pytest.raises(InputError, match=r"sub-00b\n.*NLin6Asym.*\n.*2009c"):
        open_cohort({"sub-00b": other, **planted_files}, planted.choice, 0.7)


def test_a_truncated_file_is_named(planted, planted_files, tmp_path):
    cut = tmp_path / "cut.h5"
    cut.write_bytes(planted_files["sub-00"].read_bytes()[:5000])
    with pytest.raises(InputError, match=r"cut\.h5"):
        open_cohort({"sub-01": cut}, planted.choice, 0.7)


def test_without_an_optimal_k_the_deepest_minimum_is_chosen_and_then_the_lowest_vi():
    def chosen(vi, optimal=None):
        table = pd.DataFrame([vi], columns=range(2, 2 + len(vi)))
        stability = Stability(table, table)
        return Division("", None, {}, stability, stability.summary(), optimal).chosen

    assert chosen([0.1, 0.9, 0.5, 0.8, 0.3, 0.7]) == 6
    assert chosen([0.1, 0.9, 0.5, 0.8, 0.3, 0.7], optimal=3) == 3
    assert chosen([0.9, 0.6, 0.3]) == 4


def test_the_noise_is_as_smooth_as_the_data_without_what_all_voxels_share():
    voxels = np.column_stack([np.arange(40), np.zeros((40, 2), int)])
    local = np.exp(-cdist(voxels, voxels, "sqeuclidean") / 3)
    smoother = _smoother(np.linalg.cholesky(0.3 + 0.7 * local), voxels)
    np.testing.assert_allclose(smoother @ smoother.T, local, atol=1e-6)


def test_someone_who_lacks_half_of_the_targets_is_refused(planted, planted_files, tmp_path):
    dead = np.append(np.zeros(len(planted.seeds), bool), planted.brain.coords[:, 0] > 0)
    files = {name: planted_files[name] for name in ("sub-00", "sub-01")}
    files["sub-half"] = planted.write(tmp_path / "half.h5", 0, dead=dead)
    with pytest.raises(InputError, match=r"sub-half\n.*70% of the targets"):
        open_cohort(files, planted.choice, 0.7)


def test_weak_components_are_kept():
    nodes = lattice(np.eye(4), (5, 5, 4), 1)
    series = np.random.default_rng(0).normal(size=(200, 30)) * np.geomspace(1, 0.01, 30)
    found = compact_run(nodes, nodes, series, "MNI")
    assert np.allclose(found.seeds @ found.brain.T, np.corrcoef(series)[:100, 100:], atol=2e-4)
