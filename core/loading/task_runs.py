"""The timing of task runs, from their events, sidecars and confounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.bold_files import BoldRun
from pfmap.core.characterise.contrasts import Contrast
from pfmap.core.characterise.design import RunTiming
from pfmap.core.characterise.tasks import TaskModel, assign_contrasts, task_model
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.confounds import read_confounds
from pfmap.core.io.events import read_events
from pfmap.core.io.text import numeric, read_table
from pfmap.core.settings.tasks import TasksSettings


@dataclass(frozen=True)
class TaskRun:
    """A run with its events. start: the time of its first frame, s."""

    bold: BoldRun
    events: Path
    start: float = 0.0

    @property
    def task(self) -> str:
        """The task's label."""
        return self.bold.entities["task"]


@dataclass(frozen=True, eq=False)
class TaskPlan:
    """All that is known of one task without its images. `runs` are positions in the full list."""

    runs: list[int]
    timings: list[RunTiming]
    model: TaskModel
    contrasts: list[Contrast]


def plan_tasks(
    runs: Sequence[TaskRun], settings: TasksSettings, known: Sequence[Problem] = ()
) -> tuple[dict[str, TaskPlan], list[str]]:
    """Plan each task that has a contrast, and list warnings.

    Raises for all faults at once, with those already `known`.
    """
    problems, timings, warnings = Problems(known), [], []
    for run in runs:
        with problems.collect():
            timing, notes = _timing(run, settings)
            timings.append(timing)
            warnings += notes
    problems.raise_any()
    members = {run.task: [i for i, r in enumerate(runs) if r.task == run.task] for run in runs}
    models = {
        task: task_model(
            [timings[i] for i in own], [runs[i].bold.entities.get("ses", "") for i in own], settings
        )
        for task, own in members.items()
    }
    plans = {
        task: TaskPlan(members[task], [timings[i] for i in members[task]], models[task], contrasts)
        for task, contrasts in assign_contrasts(models, settings.contrasts).items()
    }
    return plans, list(dict.fromkeys(warnings))


def _timing(run: TaskRun, settings: TasksSettings) -> tuple[RunTiming, list[str]]:
    bold = run.bold
    events, warnings = read_events(run.events, bold.n_frames * bold.tr, settings.column)
    excluded = read_confounds(bold).excluded
    keep = np.ones(bold.n_frames, bool) if excluded is None else ~excluded
    if keep.sum() < 10:
        remedy = "Leave the run out with --bids-filter-file."
        raise InputError(Problem(bold.files[0], "10 usable frames", str(keep.sum()), remedy))
    times = run.start + bold.tr * np.arange(bold.n_frames, dtype=np.float64)
    return RunTiming(events, times, keep, _nuisance(bold, settings.confounds)), warnings


def _nuisance(bold: BoldRun, names: Sequence[str]) -> Floats:
    if not names:
        return np.zeros((bold.n_frames, 0))
    if bold.confounds is None:
        remedy = "Supply it, or do without --tasks-confounds."
        raise InputError(Problem(bold.files[0], "a confounds table", "none", remedy))
    columns = [name.lower() for name in names]
    values = numeric(read_table(bold.confounds, columns), columns, bold.confounds)
    # Derivatives and displacements have no first value.
    values[0] = np.nan_to_num(values[0])
    if not np.isfinite(values).all():
        found = "n/a in " + ", ".join(np.array(columns)[~np.isfinite(values).all(axis=0)])
        remedy = "Take it out of --tasks-confounds."
        raise InputError(Problem(bold.confounds, "a number for every frame", found, remedy))
    return values
