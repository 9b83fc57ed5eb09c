"""Task activation."""

from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.characterise.activation import percent_change
from pfmap.core.characterise.group import compare_activation
from pfmap.core.characterise.sets import NETWORKS, SETS
from pfmap.core.characterise.task_maps import TaskMaps, mean_activation, on_nodes
from pfmap.core.characterise.tasks import Activation, fit_task
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import Cifti, open_cifti
from pfmap.core.io.series import read_history
from pfmap.core.io.work_files import load
from pfmap.core.loading.task_runs import TaskPlan, TaskRun, plan_tasks
from pfmap.core.outputs.stored import StoredResult, stack_tables
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.settings.tasks import TasksSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.tasks import (
    fit_methods,
    fit_warnings,
    tasks_group_section,
    tasks_section,
)


class FitTasks(Step):
    """A z map and an effect map for each contrast of each task."""

    class Outputs(TypedDict):
        maps: Path

    def compute(
        self, scope: Scope, runs: list[TaskRun], sampled: list[Path], settings: TasksSettings
    ) -> Outputs:
        plans, warnings = plan_tasks(runs, settings)
        series = [open_cifti(path) for path in sampled]
        nodes = max((each.nodes for each in series), key=len)
        for run, each in zip(runs, series, strict=True):
            warnings += [*run.bold.notes, *read_history(each).warnings]
        maps = {}
        for task, plan in plans.items():
            maps[task], percent = _fit(plan, runs, series, nodes, settings)
            out = self.derivatives(replace(scope, task=task))
            described = {
                "Contrasts": {contrast.name: contrast.weights for contrast in plan.contrasts},
                "FIRConditions": plan.model.fir,
                "RepeatUnit": plan.model.unit,
                "Repeats": {name: found.repeats for name, found in maps[task].items()},
            }
            units = {"z": "z", "effect": "percent signal change" if percent else "arbitrary"}
            for stat, unit in units.items():
                values = np.column_stack([getattr(found, stat) for found in maps[task].values()])
                out.scalars(
                    nodes,
                    values,
                    list(maps[task]),
                    "statmap",
                    metadata={**described, "Units": unit},
                    stat=stat,
                )
            warnings += fit_warnings(task, maps[task], settings)
        methods = " ".join(
            fit_methods(task, plan.model, maps[task], settings) for task, plan in plans.items()
        )
        result = TaskMaps(nodes, maps, methods, list(dict.fromkeys(warnings)))
        return {"maps": self.save("maps", result)}


def _fit(
    plan: TaskPlan,
    runs: list[TaskRun],
    sampled: list[Cifti],
    nodes: Grayordinates,
    settings: TasksSettings,
) -> tuple[dict[str, Activation], bool]:
    """One task's activations, and whether their effects are in percent."""
    percent: dict[bool, Path] = {}

    def read(i: int) -> Floats:
        # Mapped here, so that only one run's file is in memory at a time.
        run = sampled[plan.runs[i]]
        values, scaled = percent_change(np.asarray(run.map()[:, plan.timings[i].keep]))
        percent.setdefault(scaled, runs[plan.runs[i]].bold.files[0])
        if len(percent) > 1:
            expected = f"a run with its mean signal, as {percent[True].name} is"
            remedy = "Effects in two units cannot be pooled: give all runs as fMRIPrep wrote them."
            raise InputError(Problem(percent[False], expected, "a demeaned run", remedy))
        return on_nodes(values, run.nodes, nodes)

    return fit_task(plan.model, plan.contrasts, read, settings.min_repeats), True in percent


class SummariseTasks(Step):
    """Mean activation of each subnetwork and network."""

    def compute(self, scope: Scope, maps: Path, sets: Path, anatomy: Path) -> None:
        fitted, out = load(maps, TaskMaps), self.derivatives(replace(scope, task=None))
        named: dict[str, Parcellation] = load(sets, dict)
        means = {}
        for key, parcellation in named.items():
            if (table := mean_activation(fitted, parcellation))["z"].notna().any():
                out.table(table, "means", seg=key, desc="activation")
                means[key] = table
        surfaces = load(anatomy, Anatomy)
        write_section(out, tasks_section(fitted, means, named[NETWORKS].nodes, surfaces))


class GroupTasks(Step):
    """Mean activation, and paired tests between subnetworks."""

    def compute(self, results: list[StoredResult]) -> None:
        out, compared = self.derivatives(Scope()), {}
        for key in SETS:
            if not (table := stack_tables(results, "means", seg=key, desc="activation")).empty:
                compared[key] = found = compare_activation(table)
                out.table(found.means, "means", {"Units": "z"}, seg=key, desc="activation")
                out.table(found.tests, "tests", {"Units": "z"}, seg=key, desc="activation")
        write_section(out, tasks_group_section(compared, len(results)))
