"""Steps of the spectral parcellation, for a person and for the group."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pfmap.core.arrays import Ints, Mask
from pfmap.core.diffusion_files import DiffusionFiles
from pfmap.core.grid import Grid
from pfmap.core.io.bids_names import bids_label
from pfmap.core.io.nifti import volume_image
from pfmap.core.io.work_files import load
from pfmap.core.loading.tract_labels import read_reference
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.outputs.tracts import read_tracts
from pfmap.core.parcellate.overlap import overlap
from pfmap.core.parcellate.recursion import (
    Level,
    cluster_table,
    parcellate_group,
    region_name,
    sided,
)
from pfmap.core.parcellate.spectral import parcellate_seeds
from pfmap.core.scope import Scope
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.tracking.counting import Connections
from pfmap.core.tracking.placement import Placement, average_seeds
from pfmap.interfaces.base import Step
from pfmap.reports.figures.slices import plot_slice_rows
from pfmap.reports.figures.tracts import plot_spectral_stability
from pfmap.reports.section import Panel, Section, write_section

_ROWS_SHOWN = 8
_METHODS = (
    "The {name} was parcellated in each hemisphere by a normalised cut (Shi and Malik 2000) of the "
    "correlations between its voxels' distance-corrected whole-brain profiles, for K = {k[0]} to "
    "{k[1]} (Xia et al. 2019)."
)
_CITATIONS = ("xia2019", "shi2000")


class ParcellatePerson(Step):
    """One person's clusters for each K."""

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        connections: Path,
        settings: SpectralSettings,
        seed: int,
        placement: Path | None = None,
    ) -> None:
        found, out = load(connections, Connections), self.derivatives(scope, "dwi")
        seeds, placed = found.seeds, load(placement, Placement) if placement else None
        chosen, name = seeds.within(*settings.seeds), region_name(settings.seeds)
        ks = range(settings.k_range[0], settings.k_range[1] + 1)
        clusters = parcellate_seeds(
            seeds,
            found.profiles,
            chosen,
            ks,
            downsample=settings.downsample,
            starts=settings.starts,
            seed=seed,
        )
        volumes, seg = {}, f"spectral{bids_label(name)}"
        for k, own in clusters.items():
            labels = sided(own, seeds.side, k)
            volumes[k] = seeds.grid.paint(seeds.voxels, labels)
            spaces = [(volumes[k], seeds.grid, files.native)]
            if placed:
                spaces.append(
                    (placed.to_template(labels), placed.seeds.grid, {"space": placed.space})
                )
            for volume, grid, entities in spaces:
                out.label_volume(
                    volume, grid.affine, cluster_table(volume, k), seg=seg, desc=f"k{k}", **entities
                )
        left_out = np.mean(clusters[ks[-1]][chosen] == 0)
        figure = _plot(
            {f"K = {k}": (volume, k) for k, volume in volumes.items()},
            seeds.grid,
            seeds.grid.paint(seeds.voxels, chosen),
        )
        caption = (
            "Clusters of voxels with like connections, a row for each K. They are numbered front "
            "to back, and mirror images share a colour. The group level chooses K."
        )
        warning = f"{left_out:.0%} of the {name} is too weakly connected to cluster (K = {ks[-1]})."
        write_section(
            out,
            Section(
                "spectral",
                f"Spectral parcellation of the {name}",
                74,
                warnings=[warning] if left_out > 0.1 else [],
                panels=[Panel("spectral", figure, caption)],
                methods=_METHODS.format(name=name, k=settings.k_range),
                citations=_CITATIONS,
            ),
        )


class ParcellateGroup(Step):
    """Maximum probability maps, the choice of K, and the recursion."""

    def compute(
        self, results: Sequence[StoredResult], settings: SpectralSettings, seed: int
    ) -> None:
        people, out = [read_tracts(result) for result in results], self.derivatives(Scope(), "dwi")
        mean = average_seeds([person.placement.seeds for person in people], 0.5)
        region, space = region_name(people[0].profile_seeds), people[0].placement.space
        if settings.reference:
            reference: Mask | None = read_reference(settings.reference, people)
        else:
            accumbens = mean.within("accumbens")
            reference = mean.grid.paint(mean.voxels, accumbens) if accumbens.any() else None
        levels, warnings = parcellate_group(people, reference, settings, seed)
        named = {
            region + (f" split {depth}" if depth else ""): level
            for depth, level in enumerate(levels)
        }
        for name, level in named.items():
            _write_level(out, level, f"spectral{bids_label(name)}", space)
        if any(not level.peaks for level in levels):
            why = "One person has no split halves"
            if len(people) > 1:
                why = "The halves of the group label too few of the same voxels"
            warnings.append(
                f"{why}, so no K is validated. The K carried on is the one that best fits the "
                "reference, else the smallest."
            )
        background = mean.grid.paint(mean.voxels, mean.within(*people[0].profile_seeds))
        write_section(
            out,
            Section(
                "spectral",
                f"Spectral parcellation of the {region}",
                74,
                facts={f"Spectral K, {name}": _choice(level) for name, level in named.items()},
                warnings=warnings,
                panels=_panels(named, background) if named else [],
                methods=_group_methods(region, settings, len(people), len(levels) - 1),
                citations=_CITATIONS,
            ),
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


def _write_level(out: Derivatives, level: Level, seg: str, space: str) -> None:
    affine = level.grid.affine
    for k, labels in level.maps.items():
        table, entities = cluster_table(labels, k), {"space": space, "seg": seg, "desc": f"k{k}"}
        about = {"Chosen": k == level.k, "Peak": k in level.peaks}
        out.label_volume(level.volume(k), affine, table, about, **entities)
        image = volume_image(
            level.grid.paint(level.voxels, overlap(level.people[k], 2 * k)), affine
        )
        names = list(table["name"] + " " + table["hemisphere"])
        out.image(image, "probseg", ".nii.gz", {"LabelMap": names}, **entities)
    out.table(level.stability, "stability", seg=seg)
    out.table(level.dice, "overlap", seg=seg, desc=f"k{level.k}")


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
