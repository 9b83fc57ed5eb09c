import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.simulate.delayed import delayed_series
from pfmap.core.characterise import delays
from pfmap.core.characterise.delays import mean_delays, shift_count
from pfmap.core.simulate.person import Levels, simulate_person
from pfmap.core.simulate.run import simulate_rest
from pfmap.core.surface.smoothing import grayordinate_smoother


def censor(series, share, seed):
    keep = np.random.default_rng(seed).random(series.shape[1]) >= share
    return series[:, keep], np.cumsum(~keep)[keep]


def pairwise(series, stretch, tr, shifts, limit):
    """Every pair on its own, from explicit lists of frames."""
    blocks = [np.flatnonzero(stretch == s) for s in np.unique(stretch)]
    blocks = [b for b in blocks if len(b) > shifts]
    data = series - series[:, np.concatenate(blocks)].mean(axis=1, keepdims=True, dtype=float)
    frames = [
        np.array([(t + k, t) for b in blocks for t in b if b[0] <= t + k <= b[-1]]).T
        for k in range(-shifts, shifts + 1)
    ]
    matrix = np.full((len(data), len(data)), np.nan)
    for i, j in np.ndindex(matrix.shape):
        ends = [(data[i, late], data[j, early]) for late, early in frames]
        curve = np.array([a @ b / np.sqrt((a @ a) * (b @ b)) for a, b in ends])
        peak = (curve * np.sign(curve[shifts])).argmax()
        if i != j and 0 < peak < 2 * shifts:
            a, b, _ = np.polyfit([-1, 0, 1], curve[peak - 1 : peak + 2], 2)
            delay = tr * (peak - shifts - b / (2 * a))
            matrix[i, j] = delay if abs(delay) <= limit else np.nan
    return matrix


@pytest.mark.parametrize("tr", [0.8, 1.355, 2.2])
@pytest.mark.parametrize("seed", range(5))
def test_fractions_of_a_frame_come_back_under_censoring(tr, seed):
    planted = np.array([-0.3, -0.1, 0.1, 0.3]) * tr
    series = delayed_series(np.repeat(planted, 40), round(3600 / tr), tr, noise=0.7, seed=seed)
    found, _ = mean_delays(*censor(series, 0.2, seed), tr=tr, shifts=shift_count(tr, 4, 3), limit=4)
    means = found.reshape(4, -1).mean(axis=1)
    assert np.all(np.diff(means) > 0)
    np.testing.assert_allclose(means, planted, atol=0.1)


def test_tiles_agree_with_every_pair_taken_alone(monkeypatch):
    monkeypatch.setattr(delays, "_ROWS", 7)
    monkeypatch.setattr(delays, "_COLUMNS", 11)
    series = delayed_series(np.linspace(-3, 3, 30), 500, 2.0, noise=2, seed=1)
    series[::4] *= -1
    data, stretch = censor(series, 0.2, 1)
    matrix = pairwise(data, stretch, 2.0, 3, 4)
    found, share = mean_delays(data, stretch, tr=2.0, shifts=3, limit=4, threads=2)
    assert 0.05 < np.isnan(matrix).mean() < 0.6
    np.testing.assert_allclose(found, np.nanmean(matrix, axis=1), atol=1e-4)
    np.testing.assert_allclose(share, np.isfinite(matrix).sum(axis=1) / 29)


def test_threads_do_not_change_a_bit():
    data, stretch = censor(delayed_series(np.linspace(-1, 1, 700), 200, 2, noise=1, seed=0), 0.1, 0)
    one, three = (mean_delays(data, stretch, tr=2, shifts=3, limit=4, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 1000))
def test_order_of_stretches_is_immaterial_and_reversed_time_flips_the_sign(seed):
    series = delayed_series(np.linspace(-1, 1, 6), 300, 2, noise=0.3, seed=seed)
    data, stretch = censor(series, 0.1, seed)
    shuffled = np.argsort(np.random.default_rng(seed).permutation(300)[stretch], kind="stable")

    def delays(order):
        return mean_delays(data[:, order], stretch[order], tr=2, shifts=3, limit=4)[0]

    forward = np.arange(len(stretch))
    np.testing.assert_allclose(delays(shuffled), delays(forward), atol=1e-4)
    np.testing.assert_allclose(delays(forward[::-1]), -delays(forward), atol=1e-4)


def test_a_constant_series_has_no_delay_and_disturbs_no_other():
    series = delayed_series(np.array([-0.5, 0.5, 0]), 600, 2, noise=0, seed=0)
    series[2] = 0
    found, _ = mean_delays(series, np.zeros(600, int), tr=2, shifts=3, limit=4)
    np.testing.assert_allclose(found, [-1, 1, np.nan], atol=0.03)


@pytest.mark.parametrize(("tr", "expected"), [(3.0, 3), (2.2, 3), (1.355, 4), (0.72, 7)])
def test_short_repetition_times_get_more_shifts(tr, expected):
    assert shift_count(tr, 4, 3) == expected


@pytest.mark.slow
def test_unshared_signal_scatters_a_delay_and_smoothing_shortens_it():
    person = simulate_person(0, levels=Levels(shared=0.6))
    lags = {"Action": -0.8, "Decision": 0.0, "Feedback": 0.8}
    index, truth = person.truth.table.set_index("name")["index"], person.truth.labels
    inside = np.isin(truth, index[list(lags)]) & person.nodes.is_cortex & ~person.low_signal
    rows = np.flatnonzero(inside)[::4]
    surfaces = {side: half.midthickness for side, half in person.anatomy.hemispheres.items()}
    sharp = np.array(person.grey.weights[:, : len(index)])
    smooth = grayordinate_smoother(person.nodes, surfaces, 2.55).smooth(sharp)

    def gap(weights, run):
        series = np.float32(weights[rows] @ run.neural)
        found, _ = mean_delays(series, np.zeros(1200, int), tr=2, shifts=3, limit=4)
        early, late = (found[truth[rows] == index[name]].mean() for name in ("Action", "Feedback"))
        return late - early

    runs = simulate_rest(person, runs=40, frames=1200, lags=lags)
    gaps = np.array([[gap(weights, run) for weights in (sharp, smooth)] for run in runs])
    print(gaps.mean(axis=0), gaps.std(axis=0, ddof=1))
    assert gaps[:, 0].mean() == pytest.approx(1.6, abs=0.08)
    assert 0.8 < gaps[:, 1].mean() / gaps[:, 0].mean() < 0.95
