"""What the task steps compute."""

from pathlib import Path

import numpy as np
import pytest

from pfmap.core.bold_files import BoldRun
from pfmap.core.characterise.task_maps import TaskMaps, mean_activation
from pfmap.core.errors import InputError
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.series import History, write_series
from pfmap.core.io.work_files import load
from pfmap.core.loading.task_runs import TaskRun, plan_tasks
from pfmap.core.scope import Scope
from pfmap.core.settings.tasks import TasksSettings
from pfmap.core.simulate.tasks import block_events, evoked_response
from pfmap.core.templates.bundled import template_anatomy
from pfmap.interfaces.tasks import FitTasks
from tests.interfaces.staging import halves, staged


@pytest.fixture(scope="module")
def nodes():
    return template_anatomy("3k").cortex_nodes()[:20]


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
            write_series(tmp_path / f"run{i}.dtseries.nii", nodes, np.float32(x), History(tr=2.0))
            for i, x in enumerate(series)
        ]
        runs = [run] * len(series)
        return FitTasks(scope=Scope("01"), runs=runs, sampled=sampled, settings=TasksSettings())

    files = staged(step(500 + 5 * change), tmp_path / "fit")
    (effects,) = (f for f in files if f.name.endswith("stat-effect_statmap.dscalar.nii"))
    np.testing.assert_allclose(open_cifti(effects).read()[:, 0], np.repeat([2, 0], 10), atol=0.3)
    # The subnetworks' nodes come in another order than the task's.
    means = mean_activation(
        load(tmp_path / "fit/maps.joblib", TaskMaps), halves(nodes[::-1], "off", "on")
    )
    hand = means.query("contrast == 'hand'").set_index("subnetwork")
    np.testing.assert_allclose(hand["effect"], [0, 2], atol=0.3)
    assert abs(hand["z"]["off"]) < 1 < 10 < hand["z"]["on"]
    with pytest.raises(InputError, match="a demeaned run"):
        staged(step(500 + 5 * change, change), tmp_path / "mixed")
