import numpy as np
import pytest

from benchmarks.simulate.delayed import delayed_series
from pfmap.core.characterise.lags import LagMap, lag_map, lag_table, near_events, stretches
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.series import RestSeries, unit_rows
from pfmap.core.settings.lags import LagsSettings

PLANTED = np.repeat([-0.5, 0.5], 10)
# Against the 19 others, of which 10 are a second away.
EXPECTED = np.sign(PLANTED) * 10 / 19
ALL = np.ones(20, bool)


def rest(runs, trs):
    nodes = Grayordinates.from_vertices("CORTEX_LEFT", np.arange(20), 20)
    lengths = [run.shape[1] for run in runs]
    run = np.repeat(np.arange(len(runs)), lengths)
    frame = np.concatenate([np.arange(length) for length in lengths])
    return RestSeries(nodes, unit_rows(np.hstack(runs)), ALL, run, frame, np.array(trs))


def test_stretches_break_at_gaps_and_at_runs_whose_numbers_carry_on():
    found = stretches(np.array([0, 0, 0, 0, 1, 1]), np.array([0, 1, 3, 4, 5, 6]))
    assert found.tolist() == [1, 1, 2, 2, 3, 3]


def test_an_event_reaches_six_seconds_each_way_within_its_run():
    runs = [delayed_series(PLANTED, 100, 2, noise=0.1, seed=seed) for seed in (0, 1)]
    runs[0][3, 98] = runs[1][19, 50] = 30
    runs[1][3, 20] = -30
    near = near_events(rest(runs, [2, 2]), np.arange(20) < 10, LagsSettings())
    assert np.flatnonzero(near).tolist() == [95, 96, 97, 98, 99]


def test_only_frames_near_events_count_when_there_are_enough():
    values = 0.1 * delayed_series(-PLANTED, 8000, 2, noise=0, seed=0)
    for peak in range(100, 8000, 320):
        values += np.exp(-0.5 * ((np.arange(8000) * 2 - peak * 2 - PLANTED[:, None]) / 3) ** 2) * 9
    found = lag_map(rest([values], [2]), ALL, ALL, LagsSettings())
    assert (found.from_events, found.events) == (True, 25)
    assert found.frames < 300
    np.testing.assert_allclose(found.delay, EXPECTED, atol=0.1)
    few = lag_map(rest([values], [2]), ALL, ALL, LagsSettings(min_events=26))
    assert (few.from_events, few.frames) == (False, 8000)


def test_runs_of_different_repetition_times_are_each_timed_in_seconds():
    runs = [delayed_series(PLANTED, 900, tr, noise=0.2, seed=0) for tr in (0.8, 2.2)]
    found = lag_map(rest(runs, [0.8, 2.2]), ALL, ALL, LagsSettings())
    np.testing.assert_allclose(found.delay, EXPECTED, atol=0.06)
    assert found.coverage == pytest.approx(1)


def test_runs_too_short_for_the_shifts_give_nothing():
    runs = np.split(delayed_series(PLANTED, 300, 2, noise=0.2, seed=0), 100, axis=1)
    found = lag_map(rest(runs, [2] * 100), ALL, ALL, LagsSettings())
    assert found.frames == 0
    assert np.isnan(found.delay).all()


def test_networks_lose_the_subnetworks_vertices_except_the_parent():
    def mask(*members):
        return np.isin(np.arange(6), members)

    delay = np.array([1.0, 2, 6, 10, 20, np.nan])
    lags = LagMap(delay, np.array([delay - 1, delay + 1]), 1, 100, 0, False)
    table = lag_table(lags, {"A": mask(0, 1, 2)}, {"P": mask(0, 1, 3), "N": mask(2, 4, 5)})
    assert table["kind"].tolist() == ["subnetwork", "parent", "network"]
    expected = [[3, 1, 3], [13 / 3, 1, 3], [20, 1, 1]]
    np.testing.assert_allclose(table[["lag", "error", "vertices"]], expected)


@pytest.mark.parametrize("shared", [1.5, 0.0])
def test_the_standard_error_is_the_scatter_between_scans(shared):
    """Two groups of vertices, each with a signal of its own, that share more or nothing."""
    rows = []
    for seed in range(0, 120, 3):
        own = [delayed_series(np.zeros(10), 600, 2, noise=0.5, seed=seed + i) for i in (1, 2)]
        values = shared * delayed_series(PLANTED, 600, 2, noise=0, seed=seed) + np.vstack(own)
        lags = lag_map(rest([values], [2]), ALL, ALL, LagsSettings())
        rows.append(lag_table(lags, {"early": PLANTED < 0}, {}).loc[0, ["lag", "error"]])
    lag, error = np.array(rows, float).T
    assert 0.5 < np.median(error) / lag.std() < 2


def test_an_event_needs_its_percentage_of_vertices_and_just_enough_events_will_do():
    values = delayed_series(PLANTED, 200, 2, noise=0.1, seed=0)
    values[:3, 50] = values[:2, 150] = 30
    series, settings = rest([values], [2]), LagsSettings(event_percent=15, min_events=1)
    assert np.flatnonzero(near_events(series, ALL, settings)).tolist() == list(range(47, 54))
    assert lag_map(series, ALL, ALL, settings).frames == 7
