"""What the steps compute and say, between the core's results and their files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.work_files import load, save
from pfmap.core.loading.task_runs import TaskRun, plan_tasks
from pfmap.core.outputs.stored import StoredResult, read_output
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries, SampledRun, unit_rows
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.settings.tasks import TasksSettings
from pfmap.core.simulate.delayed import delayed_series
from pfmap.core.simulate.tasks import block_events, evoked_response
from pfmap.core.templates.bundled import template_anatomy
from pfmap.interfaces.characterise_group import GroupLags
from pfmap.interfaces.lags import Lags
from pfmap.interfaces.tasks import FitTasks, TaskMaps, _means


@pytest.fixture(scope="module")
def nodes():
    return template_anatomy("3k").cortex_nodes()[:20]


def halves(nodes, *names):
    table = pd.DataFrame({"index": [1, 2], "name": names, "color": "#ff0000"})
    return Parcellation(nodes, np.repeat([1, 2], 10), table)


def staged(step, folder):
    folder.mkdir()
    step.run(cwd=str(folder))
    return tuple(path for path in (folder / "staged").rglob("*") if path.is_file())


def section(files):
    return json.loads(next(f for f in files if f.name.endswith("_section.json")).read_text())


def test_lags_say_where_events_were_sought_and_who_was_timed_against_less(nodes, tmp_path):
    values = delayed_series(np.repeat([-0.5, 0.5], 10), 900, 2, noise=0.1, seed=0)
    frames = np.arange(900)
    rest = RestSeries(
        nodes, unit_rows(values), np.ones(20, bool), 0 * frames, frames, np.array([2])
    )
    step = Lags(
        scope=Scope("01"),
        series=save(rest, tmp_path / "series"),
        anatomy=save(template_anatomy("3k"), tmp_path / "anatomy"),
        sets=save({"networks": halves(nodes, "Hand", "SCAN")}, tmp_path / "sets"),
        settings=LagsSettings(event_height=1, min_events=1),
    )
    files = staged(step, tmp_path / "person")
    assert "0.1% of the timed vertices" in section(files)["methods"]
    assert "With no Cingulo-opercular network" in " ".join(section(files)["warnings"])
    first = StoredResult(tmp_path, Scope("01"), "lags", files, {}, "", {})
    table = first.table("means")
    np.testing.assert_allclose(table["lag"], [-10 / 19, 10 / 19], atol=0.05)

    path = tmp_path / "sub-02_desc-lag_means.tsv"
    table[:1].assign(lag=0.0).to_csv(path, sep="\t", index=False)
    path.with_suffix(".json").write_text('{"EventFramesOnly": true}')
    results = [first, replace(first, scope=Scope("02"), files=(path,))]
    files = staged(GroupLags(scope=Scope(), results=results), tmp_path / "group")
    assert [text[:21] for text in section(files)["warnings"]] == ["Not everyone has SCAN"]
    means = read_output(next(f for f in files if f.name.endswith("_means.tsv")))
    np.testing.assert_allclose(means["mean"], table["lag"] / [2, 1], atol=1e-5)


def task_run(folder, start=0.0):
    events = block_events(400, np.random.default_rng(0))
    events.to_csv(folder / "events.tsv", sep="\t", index=False)
    bold = BoldRun({"task": "motor"}, "cifti", 2.0, 200, cifti=Path("run.nii"))
    return TaskRun(bold, folder / "events.tsv", start), events


def test_frames_are_timed_from_the_start_time(tmp_path):
    plans, _ = plan_tasks([task_run(tmp_path, 0.9)[0]], TasksSettings())
    assert plans["motor"].timings[0].times[:2] == pytest.approx([0.9, 2.9])


def test_effects_are_in_percent_and_are_never_pooled_with_other_units(nodes, tmp_path):
    run, events = task_run(tmp_path)
    response = evoked_response(events.query("trial_type == 'hand'"), 2.0 * np.arange(200))
    change = np.outer(np.repeat([2, 0], 10), response - response.mean())
    change += np.random.default_rng(0).normal(0, 0.05, change.shape)

    def step(*series):
        sampled = [
            save(SampledRun(nodes, np.float32(x), x.mean(axis=1)), tmp_path / f"run{i}")
            for i, x in enumerate(series)
        ]
        runs = [run] * len(series)
        return FitTasks(scope=Scope("01"), runs=runs, sampled=sampled, settings=TasksSettings())

    files = staged(step(500 + 5 * change), tmp_path / "fit")
    (effects,) = (f for f in files if f.name.endswith("stat-effect_statmap.dscalar.nii"))
    np.testing.assert_allclose(open_cifti(effects).read()[:, 0], np.repeat([2, 0], 10), atol=0.3)
    # The subnetworks' nodes come in another order than the task's.
    means = _means(load(tmp_path / "fit/maps.joblib", TaskMaps), halves(nodes[::-1], "off", "on"))
    hand = means.query("contrast == 'hand'").set_index("subnetwork")
    np.testing.assert_allclose(hand["effect"], [0, 2], atol=0.3)
    assert abs(hand["z"]["off"]) < 1 < 10 < hand["z"]["on"]
    with pytest.raises(InputError, match="a demeaned run"):
        staged(step(500 + 5 * change, change), tmp_path / "mixed")
