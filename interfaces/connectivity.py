"""Choosing the subnetworks to characterise, and measuring their connectivity."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd

from pfmap.core.characterise.connectivity import (
    Masks,
    closest_networks,
    subnetwork_connectivity,
    summed_series,
)
from pfmap.core.characterise.patches import graph_patches
from pfmap.core.characterise.sets import CUSTOM, NETWORKS, TITLES, name_colors, named_masks
from pfmap.core.characterise.spring import spring_graph
from pfmap.core.io.gexf import write_gexf
from pfmap.core.io.work_files import load
from pfmap.core.loading.custom_labels import custom_on_nodes
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.figures.characterise import plot_profiles, plot_spring
from pfmap.reports.section import Panel, Section, write_section


class GatherSets(Step):
    """Add the user's label files, if any, to the named maps."""

    class Outputs(TypedDict):
        sets: Path
        warnings: list[str]

    def compute(self, scope: Scope, named: Path, anatomy: Path, labels: list[Path]) -> Outputs:
        sets: dict[str, Parcellation] = dict(load(named, dict))
        warnings = []
        if labels:
            nodes = sets[NETWORKS].nodes
            sets[CUSTOM], lost = custom_on_nodes(labels, nodes, load(anatomy, Anatomy))
            self.derivatives(scope).parcellation(sets[CUSTOM], seg=CUSTOM)
            if lost:
                warnings.append(
                    f"{lost} labelled voxels of {labels[0].name} are not among the data's "
                    "grayordinates, and were left out."
                )
        return {"sets": self.save("sets", sets), "warnings": warnings}


class Connectivity(Step):
    """Subnetwork-to-network connectivity and a spring graph, for each set of subnetworks."""

    def compute(
        self,
        scope: Scope,
        series: Path,
        anatomy: Path,
        sets: Path,
        warnings: list[str],
        settings: ConnectivitySettings,
        seed: int,
    ) -> None:
        rest, surfaces, out = (
            load(series, RestSeries),
            load(anatomy, Anatomy),
            self.derivatives(scope),
        )
        maps: dict[str, Parcellation] = dict(load(sets, dict))
        parents = maps.pop(NETWORKS)
        networks = named_masks(parents, rest.usable)
        panels, warnings = [], list(warnings)
        for key, parcellation in maps.items():
            subnetworks = named_masks(parcellation, rest.usable)
            if key == CUSTOM and (absent := set(parcellation.table["name"]) - set(subnetworks)):
                warnings.append(
                    f"No usable signal in your subnetworks {', '.join(sorted(absent))}."
                )
            if not subnetworks:
                continue
            colors = name_colors(parents, parcellation)
            table = subnetwork_connectivity(rest.values, subnetworks, networks)
            table["color"] = table["subnetwork"].map(colors)
            out.table(table, "connectivity", {"Units": "Fisher z"}, seg=key)
            panels += connectivity_panels(key, table, colors)
            shown = {name: networks[name] for name in closest_networks(table, settings.closest)}
            drawn, notes = _spring(
                out, key, rest, surfaces, subnetworks, shown, colors, settings, seed
            )
            panels += drawn
            warnings += notes
        write_section(out, _section(panels, warnings, settings))


def connectivity_panels(key: str, table: pd.DataFrame, colors: Mapping[str, str]) -> list[Panel]:
    """Radar and matrix of one set, from rows of subnetwork, kind, target, z and perhaps sem."""
    panels = []
    outer, inner = (table[table["kind"] == kind] for kind in ("network", "subnetwork"))
    if outer["z"].notna().any():
        caption = (
            f"{TITLES[key]}: connectivity with each network. A network's series leaves out the "
            "nodes that it shares with the subnetwork."
        )
        caption += " Mean and standard error across people." if "sem" in table else ""
        figure = plot_profiles(outer, "target", "z", colors, "Fisher z")
        panels.append(Panel(f"{key}Radar", figure, caption))
    if len(inner):
        pairs = inner[["subnetwork", "target", "z"]].sort_values("z", ascending=False).head(15)
        caption = f"{TITLES[key]}: the most strongly connected pairs, Fisher z."
        panels.append(Panel(f"{key}Pairs", pairs, caption))
    return panels


def _spring(
    out: Derivatives,
    key: str,
    rest: RestSeries,
    anatomy: Anatomy,
    subnetworks: Masks,
    networks: Masks,
    colors: Mapping[str, str],
    settings: ConnectivitySettings,
    seed: int,
) -> tuple[list[Panel], list[str]]:
    patches, members = graph_patches(rest.nodes, anatomy, subnetworks, networks, settings.min_area)
    if len(patches) < 2 or not (patches["kind"] == "subnetwork").any():
        small = f"too few cortical patches over {settings.min_area:g} mm² (--connectivity-min-area)"
        return [], [f"{TITLES[key]}: no spring graph, for there are {small}."]
    patches["color"] = patches["name"].map(colors)
    courses = np.array([summed_series(rest.values, nodes) for nodes in members])
    density, step = settings.density / 100, settings.density_step / 100
    graph = spring_graph(courses, list(patches["name"]), density=density, step=step, seed=seed)
    metadata = {"EdgeDensityPercent": round(100 * graph.density, 6), "Detached": graph.detached}
    write_gexf(out.path("graph", ".gexf", metadata, seg=key, desc="spring"), graph, patches)
    caption = (
        f"{TITLES[key]} (diamonds) among their closest networks (circles): {len(patches)} cortical "
        f"patches, sized by area, joined at {100 * graph.density:g}% density."
    )
    caption += "" if graph.attached.all() else " Patches outside the main graph lie in a row below."
    notes = [
        f"{TITLES[key]}: no positive correlation attaches {name} to the spring graph."
        for name in graph.detached
    ]
    return [Panel(f"{key}Spring", plot_spring(graph, patches), caption)], notes


def _section(panels: list[Panel], warnings: list[str], settings: ConnectivitySettings) -> Section:
    return Section(
        "connectivity",
        "Connectivity of subnetworks",
        50,
        text=[] if panels else ["No subnetwork was named, so there is none to characterise."],
        warnings=warnings,
        panels=panels,
        methods=(
            "The mean series of each subnetwork was correlated with those of the other subnetworks "
            "and of each network, leaving shared nodes out of the network, and correlations were "
            "Fisher-transformed. Spring-embedded graphs joined contiguous cortical patches over "
            f"{settings.min_area:g} mm² at {settings.density:g}% density, raised in steps of "
            f"{settings.density_step:g}% until every network was attached (D'Andrea et al. 2023)."
        )
        * bool(panels),
        citations=["dandrea2023"],
    )
