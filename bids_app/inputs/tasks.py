"""Finding a participant's task runs and their events."""

import math
from collections.abc import Sequence
from pathlib import Path

from pfmap.bids_app.inputs.dataset import BidsFile
from pfmap.bids_app.inputs.labels import same_label
from pfmap.bids_app.inputs.study import MAIN, Study
from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.loading.task_runs import TaskRun


def task_names(study: Study, subject: str, session: str | None) -> list[str]:
    """Those of `--tasks-names` that this person has, else all that are not named rest*."""
    files = study.files("bold", subject, session, suffix="bold")
    found = sorted({file.entities["task"] for file in files if "task" in file.entities})
    asked = [name.lower().removeprefix("task-") for name in study.request.settings.tasks.names]
    chosen = [
        t for t in found if (t.lower() in asked if asked else not t.lower().startswith("rest"))
    ]
    if not chosen or set(asked) - set(map(str.lower, chosen)):
        expected = "runs of " + (" and ".join(asked) or "a task not named rest*")
        remedy = "Check --tasks-names, or leave this person out with --participant-label."
        folder = study.request.bids_dir / f"sub-{subject}"
        raise InputError(Problem(folder, expected, "tasks " + (", ".join(found) or "none"), remedy))
    return chosen


def with_events(
    study: Study, subject: str, runs: Sequence[BoldRun], problems: Problems
) -> list[TaskRun]:
    """The runs that can be modelled, with their timing. The others add to `problems`."""
    found = []
    for run in runs:
        with problems.collect():
            if run.denoised:
                remedy = "Give fMRIPrep's output: resting-state denoising alters task responses."
                raise InputError(
                    Problem(run.files[0], "a preprocessed run", "denoised data", remedy)
                )
            found.append(TaskRun(run, _events(study, subject, run), _start(study, run)))
    return found


def _events(study: Study, subject: str, run: BoldRun) -> Path:
    """The most specific events file that applies, by the inheritance principle."""
    root = study.datasets["raw" if "raw" in study.datasets else MAIN].root
    entities = {"sub": subject, **run.entities}
    own = sorted((root / f"sub-{subject}").rglob("[!.]*_events.tsv"))
    fitting = [
        file
        for file in map(BidsFile.at, [*own, *sorted(root.glob("[!.]*_events.tsv"))])
        if "task" in file.entities
        and all(same_label(value, entities.get(key)) for key, value in file.entities.items())
    ]
    if not fitting:
        remedy = (
            "Name the raw dataset with --derivatives raw=PATH"
            if "raw" not in study.datasets
            else "Add it"
        )
        remedy += ", or leave the task out with --tasks-names."
        expected = f"sub-{subject}_{run.label}_events.tsv"
        raise InputError(Problem(root / f"sub-{subject}", expected, "no such file", remedy))
    return max(fitting, key=lambda file: len(file.entities)).path


def _start(study: Study, run: BoldRun) -> float:
    """Slice-timing correction moves each frame to a time within its acquisition."""
    start = study.metadata(BidsFile.at(run.files[0])).get("StartTime", 0)
    if not isinstance(start, int | float) or not math.isfinite(start) or abs(start) > 60:
        remedy = "Mend it in the sidecar."
        raise InputError(Problem(run.files[0], "StartTime in seconds", repr(start), remedy))
    return float(start)
