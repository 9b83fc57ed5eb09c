from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from pfmap.core.characterise.activation import percent_change, t_to_z
from pfmap.core.characterise.contrasts import parse_contrast
from pfmap.core.characterise.design import RunTiming, is_mixed
from pfmap.core.characterise.tasks import assign_contrasts, fit_task, task_model
from pfmap.core.errors import InputError
from pfmap.core.settings.tasks import TasksSettings
from pfmap.core.simulate.tasks import block_events, evoked_response, mixed_events

FRAMES, TR = 200, 2.2
EVENTS = {"motor": block_events, "mixed": mixed_events}


def timing(events, frames=FRAMES, tr=TR, start=0.0):
    times = start + np.arange(frames) * tr
    return RunTiming(events, times, np.arange(frames) >= 2, np.zeros((frames, 0)))


def runs_of(task, count, seed=0, **options):
    rng = np.random.default_rng(seed)
    return [timing(EVENTS[task](FRAMES * TR, rng), **options) for _ in range(count)]


def fit(runs, sessions, data, **options):
    settings = TasksSettings(**options)
    model = task_model(runs, sessions, settings)
    contrasts = assign_contrasts({"t": model}, settings.contrasts)["t"]
    return model, fit_task(model, contrasts, lambda i: data[i][:, runs[i].keep], 3)


def planted(run, rng, noise):
    """One node for each condition, in alphabetical order, on a drifting level."""
    rows = [evoked_response(events, run.times) for _, events in run.events.groupby("trial_type")]
    drift = rng.normal() + rng.normal() * run.times / 100
    return np.array(rows) + drift + rng.normal(0, noise, (len(rows), len(run.times)))


@pytest.mark.parametrize(
    ("task", "fir", "options"),
    [
        ("motor", [], {}),
        ("mixed", ["noun", "verb"], {}),
        ("mixed", ["noun", "verb"], {"tr": 1.1, "frames": 400, "start": 0.5}),
    ],
)
def test_each_response_goes_to_its_own_condition(task, fir, options):
    runs, rng = runs_of(task, 8, **options), np.random.default_rng(1)
    model, maps = fit(runs, list("aabbccdd"), [planted(run, rng, 0.1) for run in runs])
    assert (model.fir, model.unit, len(model.repeats)) == (fir, "session", 4)
    effects = np.array([activation.effect for activation in maps.values()])
    np.testing.assert_allclose(effects, np.eye(len(maps)), atol=0.15)


@pytest.mark.parametrize("tr", [0.8, 2.2])
def test_an_instant_weighs_as_much_as_an_event_of_one_second(tr):
    onsets = np.arange(10, 140, 21.3)
    events = pd.concat(
        pd.DataFrame({"onset": onsets + late, "duration": duration, "trial_type": name})
        for name, late, duration in (("instant", 0, 0.0), ("second", 9, 1.0))
    )
    run = timing(events, tr=tr)
    _, maps = fit([run], [""], [planted(run, np.random.default_rng(0), 0.01)])
    assert maps["instant"].effect[0] == pytest.approx(maps["second"].effect[1], rel=0.05)


def test_z_is_the_t_test_on_each_sessions_least_squares_effect():
    runs, rng = runs_of("motor", 6), np.random.default_rng(2)
    data = [planted(run, rng, 3) for run in runs]
    model, maps = fit(runs, list("aabbcc"), data, contrasts=("hand - tongue",))
    assert [members for members, _ in model.repeats] == [[0, 1], [2, 3], [4, 5]]
    effects = []
    for members, design in model.repeats:
        values = np.hstack([data[i][:, 2:] for i in members])
        betas = np.linalg.lstsq(design.matrix, values.T)[0]
        effects.append(betas[0] - betas[1])
    test = stats.ttest_1samp(effects, 0, alternative="less")
    np.testing.assert_allclose(maps["hand - tongue"].z, stats.norm.ppf(test.pvalue), atol=1e-6)


@pytest.mark.parametrize("task", EVENTS)
@pytest.mark.parametrize("count", [1, 2, 3, 10])
def test_null_data_give_standard_normal_z(task, count):
    rng = np.random.default_rng(count)
    data = signal.lfilter([1], [1, -0.3], rng.standard_normal((count, 4000, FRAMES)))
    _, maps = fit(runs_of(task, count), list(map(str, range(count))), data)
    for activation in maps.values():
        assert activation.across == (count >= 3)
        assert abs(activation.z.mean()) < 0.05
        assert activation.z.std() == pytest.approx(1, abs=0.05 if activation.across else 0.1)


def test_a_condition_absent_from_one_run_is_tested_on_the_others():
    runs, rng = runs_of("motor", 4), np.random.default_rng(0)
    runs[0] = timing(runs[0].events.query("trial_type == 'hand'"))
    _, maps = fit(runs, [""] * 4, rng.standard_normal((4, 3, FRAMES)))
    assert {name: found.repeats for name, found in maps.items()} == {"hand": 4, "tongue": 3}


def test_conditions_that_coincide_are_refused_but_their_sum_is_not():
    once = block_events(FRAMES * TR, np.random.default_rng(0)).assign(trial_type="a")
    models = {
        "t": task_model(
            [timing(pd.concat([once, once.assign(trial_type="b")]))], [""], TasksSettings()
        )
    }
    assert assign_contrasts(models, ["a + b"])["t"][0].weights == {"a": 1, "b": 1}
    with pytest.raises(InputError, match="conditions that coincide"):
        assign_contrasts(models, ["a - b"])


def test_contrasts_go_to_the_tasks_that_have_their_conditions():
    models = {task: task_model(runs_of(task, 1), [""], TasksSettings()) for task in EVENTS}
    assert list(assign_contrasts(models, ["noun > verb"])) == ["mixed"]
    with pytest.raises(InputError) as caught:
        assign_contrasts(models, ["hand - foot", "noun >", "hand - hand"])
    unknown, missing, zero = caught.value.problems
    assert "the unknown condition 'foot'" in unknown.found
    assert "motor: hand, tongue" in unknown.expected
    assert "a missing condition" in missing.found
    assert "all zero" in zero.found


@pytest.mark.parametrize(
    ("text", "name", "weights"),
    [
        ("go-left", "go-left", {"go-left": 1}),
        ("go - left", "go - left", {"go": 1, "left": -1}),
        ("d = 2*go-left - 2 back", "d", {"go-left": 2, "2 back": -1}),
        ("go + left > 2 back", "go + left > 2 back", {"go": 0.5, "left": 0.5, "2 back": -1}),
        ("go > baseline", "go > baseline", {"go": 1}),
        ("-go", "-go", {"go": -1}),
        ("n=1 - go", "n=1 - go", {"n=1": 1, "go": -1}),
        ("n = n=1 - go", "n", {"n=1": 1, "go": -1}),
    ],
)
def test_contrasts_as_written(text, name, weights):
    contrast = parse_contrast(text, ["go", "left", "go-left", "2 back", "n=1"])
    assert (contrast.name, contrast.weights) == (name, weights)


@given(st.dictionaries(st.text("abc_", min_size=1), st.integers(-9, 9).filter(bool), min_size=1))
def test_any_weighted_sum_is_read_back(weights):
    text = " ".join(f"{weight:+}*{name}" for name, weight in weights.items())
    assert parse_contrast(text, weights).weights == weights


def test_percent_change_spares_demeaned_and_dead_nodes():
    values = np.array([[198, 202], [49, 51], [7, 7], [np.nan, 1]], np.float32)
    scaled, raw = percent_change(values)
    assert raw
    np.testing.assert_allclose(scaled, [[-1, 1], [-2, 2], [np.nan] * 2, [np.nan] * 2])
    scaled, raw = percent_change(np.array([[-3, 3]], np.float32))
    assert not raw
    np.testing.assert_allclose(scaled, [[-3, 3]])


def test_z_stays_finite_far_in_the_tail():
    assert t_to_z(np.array([-2.262157, 1e6]), 9)[0] == pytest.approx(-1.959964, abs=1e-5)
    assert 30 < t_to_z(np.array([1e6]), 500)[0] < 40


@pytest.mark.parametrize(("onset", "mixed"), [(10, False), (20, True), (50, False)])
def test_a_design_is_mixed_only_if_its_events_lie_inside_blocks(onset, mixed):
    events = pd.DataFrame(
        {"onset": [10, onset], "duration": [30, 1], "trial_type": ["long", "cue"]}
    )
    assert is_mixed([events], {"cue"}) == mixed


def test_a_slope_and_the_confounds_take_nothing_from_the_effects():
    (run,), rng = runs_of("motor", 1), np.random.default_rng(0)
    clean = planted(run, rng, 0.01)
    movement = clean[0] + rng.normal(size=FRAMES)
    run = replace(run, nuisance=movement[:, None])
    _, maps = fit([run], [""], [clean + 2 * movement + run.times / 10])
    np.testing.assert_allclose([found.effect for found in maps.values()], np.eye(2), atol=0.15)


def test_square_blocks_are_not_convolved():
    (run,) = runs_of("mixed", 1)
    design = task_model([run], [""], TasksSettings(sustained="square")).repeats[0][1]
    inside = [(run.times >= start) & (run.times < start + 100) for start in (20, 164, 308)]
    found = design.matrix @ design.amplitudes["sustained"]
    np.testing.assert_allclose(found, np.any(inside, axis=0)[run.keep], atol=0.01)
