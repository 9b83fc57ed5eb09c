"""From a task's runs to one z map for each contrast (D'Andrea 2023)."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.characterise.activation import (
    Estimate,
    across_repeats,
    fit_contrasts,
    fixed_effects,
)
from pfmap.core.characterise.contrasts import (
    Contrast,
    ContrastError,
    against_baseline,
    parse_contrast,
)
from pfmap.core.characterise.design import (
    Design,
    RunTiming,
    brief_conditions,
    is_mixed,
    session_design,
)
from pfmap.core.errors import Problem, Problems
from pfmap.core.settings.tasks import TasksSettings


@dataclass(frozen=True, eq=False)
class TaskModel:
    """How one task is fitted.

    repeats: the runs, by position, that share each GLM, and its design.
    unit: what a repeat is, `session` or `run`. fir: conditions with a finite impulse response.
    """

    repeats: list[tuple[list[int], Design]]
    unit: str
    fir: list[str]


@dataclass(frozen=True, eq=False)
class Activation:
    """One contrast: (nodes,) z and mean effect, from `repeats` GLMs.

    across: z is a t-test across the repeats, and not against the noise within runs.
    """

    z: Floats
    effect: Floats
    repeats: int
    across: bool


def task_model(
    runs: Sequence[RunTiming], sessions: Sequence[str], settings: TasksSettings
) -> TaskModel:
    """Choose the design of one task, and group its runs into repeats."""
    tables = [run.events for run in runs]
    brief = brief_conditions(tables, settings.longest_event)
    mixed = settings.design == "mixed" or (settings.design == "auto" and is_mixed(tables, brief))
    by_session = len(set(sessions)) >= settings.min_repeats
    groups = defaultdict(list)
    for i, (run, session) in enumerate(zip(runs, sessions, strict=True)):
        groups[session if by_session else i, round(run.tr, 4)].append(i)
    fir = sorted(brief) if mixed else []
    square = mixed and settings.sustained == "square"

    def design(members: list[int]) -> Design:
        timings = [runs[i] for i in members]
        return session_design(
            timings, fir=fir, fir_seconds=settings.fir_length, square_blocks=square
        )

    repeats = [(members, design(members)) for members in groups.values()]
    return TaskModel(repeats, "session" if by_session else "run", fir)


def assign_contrasts(
    models: Mapping[str, TaskModel], texts: Sequence[str]
) -> dict[str, list[Contrast]]:
    """The contrasts of each task that has any. Raises for those that no task can estimate."""
    conditions = {
        task: sorted({name for _, design in model.repeats for name in design.amplitudes})
        for task, model in models.items()
    }
    found = {task: [] if texts else against_baseline(names) for task, names in conditions.items()}
    problems = Problems()
    for text in dict.fromkeys(texts):
        faults = {}
        for task, names in conditions.items():
            try:
                found[task].append(parse_contrast(text, names))
            except ContrastError as error:
                faults[task] = str(error)
        if len(faults) == len(conditions):
            known = "; ".join(f"{task}: {', '.join(names)}" for task, names in conditions.items())
            problems.append(
                Problem(
                    f"--tasks-contrasts '{text}'",
                    f"conditions of one task ({known})",
                    " or ".join(dict.fromkeys(faults.values())),
                    "Spell the conditions as events.tsv does, joined by +, - or >.",
                )
            )
    for task, contrasts in found.items():
        problems.extend(_unfit_contrasts(task, models[task], contrasts))
    problems.raise_any()
    return {task: contrasts for task, contrasts in found.items() if contrasts}


def _unfit_contrasts(task: str, model: TaskModel, contrasts: list[Contrast]) -> list[Problem]:
    names = [contrast.name for contrast in contrasts]
    problems = [
        Problem("--tasks-contrasts", "distinct names", f"'{name}' twice", "Rename one.")
        for name in names
        if names.count(name) > 1
    ]
    for contrast in contrasts:
        if all(design.vector(contrast.weights) is None for _, design in model.repeats):
            problems.append(
                Problem(
                    f"task-{task}, contrast '{contrast.name}'",
                    f"a design that can estimate it within a {model.unit}",
                    "conditions that coincide, fill the run, or never occur together",
                    "Ask for other contrasts with --tasks-contrasts, or try --tasks-design block.",
                )
            )
    return problems


def fit_task(
    model: TaskModel,
    contrasts: Sequence[Contrast],
    series: Callable[[int], Floats],
    min_repeats: int,
) -> dict[str, Activation]:
    """Fit each repeat in turn; `series(i)` is run i's (nodes, kept frames)."""
    vectors = [
        {c.name: vector for c in contrasts if (vector := design.vector(c.weights)) is not None}
        for _, design in model.repeats
    ]
    counts = {c.name: sum(c.name in known for known in vectors) for c in contrasts}
    estimates: dict[str, list[Estimate]] = {name: [] for name in counts}
    for (members, design), known in zip(model.repeats, vectors, strict=True):
        values = np.hstack([series(i) for i in members])
        for prewhiten in (False, True):
            names = [name for name in known if (counts[name] < min_repeats) == prewhiten]
            if names:
                wanted = [known[name] for name in names]
                fits = fit_contrasts(values, design.matrix, wanted, prewhiten=prewhiten)
                for name, estimate in zip(names, fits, strict=True):
                    estimates[name].append(estimate)
    return {name: _combine(found, min_repeats) for name, found in estimates.items()}


def _combine(estimates: list[Estimate], min_repeats: int) -> Activation:
    across = len(estimates) >= min_repeats
    z = across_repeats(estimates) if across else fixed_effects(estimates)
    effect = np.mean([estimate.effect for estimate in estimates], axis=0)
    return Activation(z, effect, len(estimates), across)
