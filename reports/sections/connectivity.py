"""What the report says of the subnetworks' connectivity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pfmap.core.characterise.group import ConnectivityComparison
from pfmap.core.characterise.sets import CUSTOM
from pfmap.core.characterise.spring import Connections
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.reports.figures.characterise import plot_profiles, plot_spring
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.comparisons import (
    SET_TITLES,
    group_section,
    paired_tests_panels,
    table_colors,
)

_HEADING = Section("connectivity", "Connectivity of subnetworks", 50)


def label_warnings(file: Path, lost: int) -> list[str]:
    """What to say if `lost` voxels of the user's label file are not in the data."""
    return [
        f"{lost} labelled voxels of {file.name} are not among the data's grayordinates, and were "
        "left out."
    ] * bool(lost)


def connectivity_section(
    found: Mapping[str, Connections], warnings: Sequence[str], settings: ConnectivitySettings
) -> Section:
    """One person's radars, strongest pairs and spring graphs, for each set of subnetworks."""
    panels, warnings = [], list(warnings)
    for key, (silent, table, patches, graph) in found.items():
        title = SET_TITLES[key]
        if key == CUSTOM and silent:
            warnings.append(f"No usable signal in your subnetworks {', '.join(silent)}.")
        if table is None:
            continue
        panels += _panels(key, table, table_colors(table))
        if graph is None or patches is None:
            warnings.append(
                f"{title}: no spring graph, for there are too few cortical patches over "
                f"{settings.min_area:g} mm² (--connectivity-min-area)."
            )
            continue
        caption = (
            f"{title} (diamonds) among their closest networks (circles): {len(patches)} cortical "
            f"patches, sized by area, joined at {100 * graph.density:g}% density."
        ) + " Patches outside the main graph lie in a row below." * (not graph.attached.all())
        panels.append(Panel(f"{key}Spring", plot_spring(graph, patches), caption))
        warnings += [
            f"{title}: no positive correlation attaches {name} to the spring graph."
            for name in graph.detached
        ]
    section = replace(_HEADING, warnings=warnings, panels=panels, citations=["dandrea2023"])
    if not panels:
        return replace(section, text=["No subnetwork was named, so there is none to characterise."])
    methods = (
        "The mean series of each subnetwork was correlated with those of the other subnetworks "
        "and of each network, leaving shared nodes out of the network, and correlations were "
        "Fisher-transformed. Spring-embedded graphs joined contiguous cortical patches over "
        f"{settings.min_area:g} mm² at {settings.density:g}% density, raised in steps of "
        f"{settings.density_step:g}% until every network was attached (D'Andrea et al. 2023)."
    )
    return replace(section, methods=methods)


def connectivity_group_section(
    compared: Mapping[str, ConnectivityComparison], people: int
) -> Section:
    """The group's mean connectivity and its tests, for each set of subnetworks."""
    panels = []
    for key, (table, means, tests) in compared.items():
        panels += _panels(key, means.rename(columns={"mean": "z"}), table_colors(table))
        for kind, found in tests.items():
            subject = f"{SET_TITLES[key]}, connectivity with {kind}"
            panels += paired_tests_panels(f"{key}With{kind.title()}", found, subject)
    methods = (
        "Subnetworks were compared in their connectivity with each network, and with each other "
        "subnetwork, by paired t-tests, controlling the false discovery rate over each of these "
        "two families"
    )
    heading = replace(_HEADING, text=[] if panels else ["No participant has a named subnetwork."])
    return group_section(heading, panels, people, "connectivity", methods)


def _panels(key: str, table: pd.DataFrame, colors: Mapping[str, str]) -> list[Panel]:
    """Radar and matrix of one set, from rows of subnetwork, kind, target, z and perhaps sem."""
    panels = []
    outer, inner = (table[table["kind"] == kind] for kind in ("network", "subnetwork"))
    if outer["z"].notna().any():
        caption = (
            f"{SET_TITLES[key]}: connectivity with each network. A network's series leaves out the "
            "nodes that it shares with the subnetwork."
        )
        caption += " Mean and standard error across people." if "sem" in table else ""
        figure = plot_profiles(outer, "target", "z", colors, "Fisher z")
        panels.append(Panel(f"{key}Radar", figure, caption))
    if len(inner):
        pairs = inner[["subnetwork", "target", "z"]].sort_values("z", ascending=False).head(15)
        caption = f"{SET_TITLES[key]}: the most strongly connected pairs, Fisher z."
        panels.append(Panel(f"{key}Pairs", pairs, caption))
    return panels
