"""What the report says of task activation."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from pfmap.core.characterise.group import Comparison
from pfmap.core.characterise.task_maps import TaskMaps
from pfmap.core.characterise.tasks import Activation, TaskModel
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.settings.tasks import TasksSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.reports.figures.characterise import plot_profiles
from pfmap.reports.figures.cortex import plot_cortex_rows
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.comparisons import (
    SET_TITLES,
    group_section,
    paired_tests_panels,
    table_colors,
)

_HEADING = Section("tasks", "Task activation", 54)
_MOST_MAPS = 8
_SHOWN_Z = 2.0


def fit_warnings(task: str, maps: Mapping[str, Activation], settings: TasksSettings) -> list[str]:
    """The contrasts of a task that had too few repeats to be tested across them."""
    within = [name for name, found in maps.items() if not found.across]
    return [
        f"Task {task} ({', '.join(within)}): with under {settings.min_repeats} repeats, z measures "
        "the effect against the noise within runs, modelled as AR(1). Slow noise inflates it."
    ] * bool(within)


def fit_methods(
    task: str, model: TaskModel, maps: Mapping[str, Activation], settings: TasksSettings
) -> str:
    """How one task was modelled and tested."""
    design = "every condition convolved with the canonical (SPM) response"
    if model.fir:
        design = (
            f"a finite impulse response of {settings.fir_length:g} s for "
            f"{', '.join(model.fir)}, and {settings.sustained} regressors for any blocks"
        )
    nuisance = ", ".join([*settings.confounds, "a level and a slope for each run"])
    tests = {
        True: f"effects were t-tested across {model.unit}s",
        False: "effects with too few repeats were tested against the AR(1) noise within runs",
    }
    used = " and ".join(
        tests[kind] for kind in sorted({m.across for m in maps.values()}, reverse=True)
    )
    return (
        f"Task {task} was modelled in each {model.unit} with nilearn (Abraham et al. 2014), "
        f"using {design}, beside {nuisance}; {used}, and t was converted to z (D'Andrea et al. "
        "2023)."
    )


def tasks_section(
    fitted: TaskMaps, means: Mapping[str, pd.DataFrame], rest: Grayordinates, anatomy: Anatomy
) -> Section:
    """One person's z maps, and the `means` of each set of subnetworks, which lie on `rest`."""
    panels = []
    for number, (task, found) in enumerate(fitted.maps.items(), 1):
        shown = {name: activation.z for name, activation in list(found.items())[:_MOST_MAPS]}
        figure = plot_cortex_rows(anatomy, fitted.nodes, shown, unit="z", threshold=_SHOWN_Z)
        caption = f"Task {task}: z beyond ±{_SHOWN_Z:g}, uncorrected."
        caption += f" The first {_MOST_MAPS} of {len(found)} contrasts." * (len(found) > _MOST_MAPS)
        panels.append(Panel(f"task{number}", figure, caption))
    panels += [_radar_panel(key, table, table_colors(table)) for key, table in means.items()]
    warnings = list(fitted.warnings)
    if lost := int((fitted.nodes.find(rest) < 0).sum()):
        warnings.append(
            f"The task runs lack {lost:,} of the resting runs' grayordinates, or have them on "
            "another grid. The means leave them out."
        )
    citations = ["dandrea2023", "abraham2014"]
    return replace(
        _HEADING, warnings=warnings, panels=panels, methods=fitted.methods, citations=citations
    )


def tasks_group_section(compared: Mapping[str, Comparison], people: int) -> Section:
    """The group's mean activation and its tests, for each set of subnetworks."""
    panels = []
    for key, (table, means, tests) in compared.items():
        panels.append(_radar_panel(key, means.rename(columns={"mean": "z"}), table_colors(table)))
        panels += paired_tests_panels(f"{key}ActivationTests", tests, f"{SET_TITLES[key]}, mean z")
    methods = (
        "Mean z was compared between subnetworks for each contrast by paired t-tests, controlling "
        "the false discovery rate over all contrasts and pairs"
    )
    return group_section(_HEADING, panels, people, "activation", methods)


def _radar_panel(key: str, table: pd.DataFrame, colors: Mapping[str, str]) -> Panel:
    """Radar of one set, from rows of task, contrast, subnetwork, z and perhaps sem."""
    spokes = table.assign(spoke=table["task"] + ": " + table["contrast"])
    caption = f"{SET_TITLES[key]}: each contrast's z, averaged over the nodes of each."
    caption += " Mean and standard error across people." if "sem" in table else ""
    return Panel(f"{key}Activation", plot_profiles(spokes, "spoke", "z", colors, "mean z"), caption)
