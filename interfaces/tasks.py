"""Task activation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats
from pfmap.core.characterise.activation import percent_change
from pfmap.core.characterise.sets import NETWORKS, TITLES, finite_mean, name_colors, named_masks
from pfmap.core.characterise.tasks import Activation, fit_task
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.work_files import load
from pfmap.core.loading.task_runs import TaskPlan, TaskRun, plan_tasks
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.series import SampledRun
from pfmap.core.settings.tasks import TasksSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.figures.characterise import plot_profiles
from pfmap.reports.figures.cortex import plot_cortex_rows
from pfmap.reports.section import Panel, Section, write_section

_MOST_MAPS = 8
_SHOWN_Z = 2.0


@dataclass(frozen=True, eq=False)
class TaskMaps:
    """Activations on `nodes` by task and contrast, and what the report should say of them."""

    nodes: Grayordinates
    maps: dict[str, dict[str, Activation]]
    methods: str
    warnings: list[str]


class FitTasks(Step):
    """A z map and an effect map for each contrast of each task."""

    class Outputs(TypedDict):
        maps: Path

    def compute(
        self, scope: Scope, runs: list[TaskRun], sampled: list[Path], settings: TasksSettings
    ) -> Outputs:
        plans, warnings = plan_tasks(runs, settings)
        nodes = max((load(path, SampledRun).nodes for path in sampled), key=len)
        warnings += [note for path in sampled for note in load(path, SampledRun).warnings]
        maps = {}
        for task, plan in plans.items():
            maps[task], percent = _fit(plan, runs, sampled, nodes, settings)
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
            warnings += _within_run_warning(task, maps[task], settings)
        methods = " ".join(
            _methods(task, plan, maps[task], settings) for task, plan in plans.items()
        )
        result = TaskMaps(nodes, maps, methods, list(dict.fromkeys(warnings)))
        return {"maps": self.save("maps", result)}


def _fit(
    plan: TaskPlan,
    runs: list[TaskRun],
    sampled: list[Path],
    nodes: Grayordinates,
    settings: TasksSettings,
) -> tuple[dict[str, Activation], bool]:
    """One task's activations, and whether their effects are in percent."""
    percent: dict[bool, Path] = {}

    def read(i: int) -> Floats:
        # Opened here, so that only one run's file is in memory at a time.
        run = load(sampled[plan.runs[i]], SampledRun)
        values, scaled = percent_change(np.asarray(run.values[:, plan.timings[i].keep]))
        percent.setdefault(scaled, runs[plan.runs[i]].bold.files[0])
        if len(percent) > 1:
            expected = f"a run with its mean signal, as {percent[True].name} is"
            remedy = "Effects in two units cannot be pooled: give all runs as fMRIPrep wrote them."
            raise InputError(Problem(percent[False], expected, "a demeaned run", remedy))
        return _moved(values, run.nodes, nodes)

    return fit_task(plan.model, plan.contrasts, read, settings.min_repeats), True in percent


def _moved(values: Floats, source: Grayordinates, target: Grayordinates) -> Floats:
    rows = source.find(target)
    moved = values[rows]
    moved[rows < 0] = np.nan
    return moved


def _within_run_warning(
    task: str, maps: Mapping[str, Activation], settings: TasksSettings
) -> list[str]:
    within = [name for name, found in maps.items() if not found.across]
    return [
        f"Task {task} ({', '.join(within)}): with under {settings.min_repeats} repeats, z measures "
        "the effect against the noise within runs, modelled as AR(1). Slow noise inflates it."
    ] * bool(within)


def _methods(
    task: str, plan: TaskPlan, maps: Mapping[str, Activation], settings: TasksSettings
) -> str:
    design = "every condition convolved with the canonical (SPM) response"
    if plan.model.fir:
        design = (
            f"a finite impulse response of {settings.fir_length:g} s for "
            f"{', '.join(plan.model.fir)}, and {settings.sustained} regressors for any blocks"
        )
    nuisance = ", ".join([*settings.confounds, "a level and a slope for each run"])
    tests = {
        True: f"effects were t-tested across {plan.model.unit}s",
        False: "effects with too few repeats were tested against the AR(1) noise within runs",
    }
    used = " and ".join(
        tests[kind] for kind in sorted({m.across for m in maps.values()}, reverse=True)
    )
    return (
        f"Task {task} was modelled in each {plan.model.unit} with nilearn (Abraham et al. 2014), "
        f"using {design}, beside {nuisance}; {used}, and t was converted to z (D'Andrea et al. "
        "2023)."
    )


class SummariseTasks(Step):
    """Mean activation of each subnetwork and network."""

    def compute(self, scope: Scope, maps: Path, sets: Path, anatomy: Path) -> None:
        fitted, surfaces = load(maps, TaskMaps), load(anatomy, Anatomy)
        out = self.derivatives(replace(scope, task=None))
        panels = []
        for number, (task, found) in enumerate(fitted.maps.items(), 1):
            shown = {name: activation.z for name, activation in list(found.items())[:_MOST_MAPS]}
            figure = plot_cortex_rows(surfaces, fitted.nodes, shown, unit="z", threshold=_SHOWN_Z)
            caption = f"Task {task}: z beyond ±{_SHOWN_Z:g}, uncorrected."
            caption += f" The first {_MOST_MAPS} of {len(found)} contrasts." * (
                len(found) > _MOST_MAPS
            )
            panels.append(Panel(f"task{number}", figure, caption))
        named: dict[str, Parcellation] = load(sets, dict)
        warnings = list(fitted.warnings)
        if lost := int((fitted.nodes.find(named[NETWORKS].nodes) < 0).sum()):
            warnings.append(
                f"The task runs lack {lost:,} of the resting runs' grayordinates, or have them on "
                "another grid. The means leave them out."
            )
        for key, parcellation in named.items():
            table = _means(fitted, parcellation)
            if table["z"].notna().any():
                out.table(table, "means", seg=key, desc="activation")
                panels.append(activation_panel(key, table, name_colors(parcellation)))
        write_section(
            out,
            Section(
                "tasks",
                "Task activation",
                54,
                warnings=warnings,
                panels=panels,
                methods=fitted.methods,
                citations=["dandrea2023", "abraham2014"],
            ),
        )


def _means(fitted: TaskMaps, parcellation: Parcellation) -> pd.DataFrame:
    masks, colors = named_masks(parcellation), name_colors(parcellation)
    rows = []
    for task, found in fitted.maps.items():
        for contrast, activation in found.items():
            both = np.column_stack([activation.z, activation.effect])
            z, effect = _moved(both, fitted.nodes, parcellation.nodes).T
            for name, mask in masks.items():
                mean, count = finite_mean(z[mask])
                rows.append(
                    (task, contrast, name, mean, finite_mean(effect[mask])[0], count, colors[name])
                )
    return pd.DataFrame(
        rows, columns=["task", "contrast", "subnetwork", "z", "effect", "nodes", "color"]
    )


def activation_panel(key: str, table: pd.DataFrame, colors: Mapping[str, str]) -> Panel:
    """Radar of one set, from rows of task, contrast, subnetwork, z and perhaps sem."""
    spokes = table.assign(spoke=table["task"] + ": " + table["contrast"])
    caption = f"{TITLES[key]}: each contrast's z, averaged over the nodes of each."
    caption += " Mean and standard error across people." if "sem" in table else ""
    return Panel(f"{key}Activation", plot_profiles(spokes, "spoke", "z", colors, "mean z"), caption)
