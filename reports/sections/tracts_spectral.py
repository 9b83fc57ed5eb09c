"""What the report says of the spectral parcellation, for a person and for the group."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pfmap.core.arrays import Ints, Mask
from pfmap.core.grid import Grid
from pfmap.core.parcellate.recursion import Level, cluster_table, region_name
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.tracking.counting import Connections
from pfmap.reports.figures.slices import plot_slice_rows
from pfmap.reports.figures.tracts import plot_spectral_stability
from pfmap.reports.section import Panel, Section

_ROWS_SHOWN = 8
_METHODS = (
    "The {name} was parcellated in each hemisphere by a normalised cut (Shi and Malik 2000) of the "
    "correlations between its voxels' distance-corrected whole-brain profiles, for K = {k[0]} to "
    "{k[1]} (Xia et al. 2019)."
)
_CITATIONS = ("xia2019", "shi2000")


def spectral_warnings(found: Connections, clusters: Mapping[int, Ints]) -> list[str]:
    """If many voxels were left out. clusters: (seeds,) labels for each K."""
    k, name = max(clusters), region_name(found.profile_seeds)
    left_out = np.mean(clusters[k][found.profiled] == 0)
    warning = f"{left_out:.0%} of the {name} is too weakly connected to cluster (K = {k})."
    return [warning] if left_out > 0.1 else []


def spectral_section(found: Connections, clusters: Mapping[int, Ints]) -> Section:
    """One person's clusters: (seeds,) `sided` labels for each K."""
    grid, voxels, name = found.seeds.grid, found.seeds.voxels, region_name(found.profile_seeds)
    rows = {f"K = {k}": (grid.paint(voxels, clusters[k]), k) for k in list(clusters)[:_ROWS_SHOWN]}
    caption = (
        "Clusters of voxels with like connections, a row for each K. They are numbered front "
        "to back, and mirror images share a colour. The group level chooses K."
    )
    return Section(
        "spectral",
        f"Spectral parcellation of the {name}",
        74,
        warnings=spectral_warnings(found, clusters),
        panels=[Panel("spectral", _plot(rows, grid, grid.paint(voxels, found.profiled)), caption)],
        methods=_METHODS.format(name=name, k=(min(clusters), max(clusters))),
        citations=_CITATIONS,
    )


def group_spectral_section(
    region: str,
    levels: Mapping[str, Level],
    background: Mask,
    settings: SpectralSettings,
    people: int,
    warnings: Sequence[str],
) -> Section:
    """The group's levels by name, over the region's template volume `background`."""
    warnings = list(warnings)
    if any(not level.peaks for level in levels.values()):
        why = "One person has no split halves"
        if people > 1:
            why = "The halves of the group label too few of the same voxels"
        warnings.append(
            f"{why}, so no K is validated. The K carried on is the one that best fits the "
            "reference, else the smallest."
        )
    return Section(
        "spectral",
        f"Spectral parcellation of the {region}",
        74,
        facts={f"Spectral K, {name}": _choice(level) for name, level in levels.items()},
        warnings=warnings,
        panels=_panels(levels, background) if levels else [],
        methods=_group_methods(region, settings, people, len(levels) - 1),
        citations=_CITATIONS,
    )


def _group_methods(region: str, settings: SpectralSettings, people: int, splits: int) -> str:
    methods = _METHODS.format(name=region, k=settings.k_range)
    if people > 1:
        methods += (
            " Labels were matched across people by the Hungarian method, and K was the highest "
            "peak of Cramér's V between the maximum probability maps of split halves."
        )
    if splits > 0:
        steps = "in one step" if splits == 1 else f"in {splits} steps"
        which = "A chosen cluster" if settings.follow else "The cluster that best fit a reference"
        methods += f" {which} was then parcellated further, {steps}."
    return methods


def _choice(level: Level) -> str:
    others = f" (lower peaks: {', '.join(map(str, level.peaks[1:]))})" if level.peaks[1:] else ""
    best = level.dice.groupby("hemisphere")["dice"].max().dropna()
    dice = ", ".join(f"{value:.2f} {side}" for side, value in best.items())
    return f"{level.k}{others}" + (f"; best Dice with the reference {dice}" if dice else "")


def _plot(rows: Mapping[str, tuple[Ints, int]], grid: Grid, background: Mask) -> Figure:
    """Named (volume, K), with the right hemisphere's labels folded onto the left's."""
    shown = list(rows.items())[:_ROWS_SHOWN]
    most = max(k for _, (_, k) in shown)
    folded = {name: np.where(volume > k, volume - k, volume) for name, (volume, k) in shown}
    table = cluster_table(np.zeros(0, int), most).head(most)
    return plot_slice_rows(folded, grid.affine, table=table, background=background, count=8)


def _panels(levels: Mapping[str, Level], background: Mask) -> list[Panel]:
    first, *deeper = levels.items()
    whole = first[1]
    ks = sorted(sorted(whole.maps, key=lambda k: abs(k - whole.k))[:_ROWS_SHOWN])
    rows = {f"K = {k}" + " (chosen)" * (k == whole.k): (whole.volume(k), k) for k in ks}
    caption = "Each voxel's commonest cluster, a row for each K. Mirror images share a colour."
    panels = [Panel("spectral", _plot(rows, whole.grid, background), caption)]
    if curves := {n: (v.stability, v.k) for n, v in levels.items() if v.peaks and len(v.maps) > 1}:
        caption = (
            "Agreement between halves of the group (mean and SD). The dotted line is the chosen K."
        )
        panels.append(Panel("spectralStability", plot_spectral_stability(curves), caption))
    if deeper:
        rows = {
            f"{name}, K = {level.k}": (level.volume(level.k), level.k) for name, level in deeper
        }
        caption = "Finer clusters: each row divides one cluster of the level before."
        panels.append(Panel("spectralSplits", _plot(rows, whole.grid, background), caption))
    dice = pd.concat([level.dice.assign(level=name) for name, level in levels.items()])
    dice["split"] = dice["split"].map({True: "yes", False: ""})
    columns = ["level", "hemisphere", "cluster", "voxels", "dice", "split"]
    caption = "Dice of each cluster with the reference, and which were split further."
    return [*panels, Panel("spectralReference", dice[columns], caption)]
