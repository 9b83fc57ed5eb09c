"""What the group's K-means clusters are connected to: voxel by voxel, and region by region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, permutations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from pfmap.core.arrays import Floats
from pfmap.core.io.map_store import stored_maps
from pfmap.core.io.work_files import load
from pfmap.core.loading.rois import file_label
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.statmaps import write_maps
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.division import Division
from pfmap.core.parcellate.lattice import label_means
from pfmap.core.parcellate.profiles import fisher_z
from pfmap.core.parcellate.seedmaps import connection_tests, region_series, seed_maps, seed_weights
from pfmap.core.progress import progress
from pfmap.core.scope import Scope
from pfmap.core.stats.peaks import cluster_peaks
from pfmap.core.stats.signflip import ClusterTest, Maps, cluster_test, people_needed
from pfmap.core.templates.atlas import read_atlas
from pfmap.interfaces.base import Step
from pfmap.reports.figures.clusters import plot_connections, plot_on_atlas
from pfmap.reports.section import Panel, Section, write_section

_PEAK_REACH_MM = 5.0


@dataclass(frozen=True)
class Inference:
    """The settings of a cluster-level test. voxel_p: one-sided."""

    voxel_p: float
    alpha: float
    permutations: int
    seed: int

    def shortfall(self, people: int) -> str | None:
        """Why no cluster could reach `alpha`, if none could."""
        if people < people_needed(self.alpha):
            needs = f"{people_needed(self.alpha)} people, and the group has {people}"
        elif (self.permutations + 1) * self.alpha < 1:
            needs = f"more than {self.permutations} sign flips"
        else:
            return None
        return f"Cluster-level p of {self.alpha:g} needs {needs}, so only effect maps are given."

    def test(
        self, seeds: Sequence[Maps], touching: sparse.csr_array, threads: int
    ) -> list[ClusterTest]:
        """A test of each seed's maps."""
        options = {"permutations": self.permutations, "seed": self.seed, "threads": threads}
        return [cluster_test(maps, touching, voxel_p=self.voxel_p, **options) for maps in seeds]


def _seeds(
    cohort: Cohort, division: Division, map_k: Sequence[int], min_patch: int
) -> dict[int, sparse.csr_array]:
    """(clusters, the cohort's seed voxels) averaging weights, for each K that is mapped."""
    rows = cohort.rois[division.roi][0]
    solutions = {1: np.ones(len(rows), np.int32), **division.solutions}
    weights = {}
    for k in sorted({*map_k, division.chosen, *division.minima[:1]} & solutions.keys()):
        labels = np.zeros(len(cohort.seeds), np.int32)
        labels[rows] = solutions[k]
        weights[k] = seed_weights(cohort.seeds, labels, np.arange(1, k + 1), min_patch)
    return weights


def _names(roi: str, k: int) -> list[str]:
    return [f"{roi} {cluster}" for cluster in range(1, k + 1)] if k > 1 else [roi]


class SeedMaps(Step):
    """Regress the brain on all clusters of a solution at once, and test across people."""

    def compute(
        self,
        cohort: Path,
        division: Path,
        map_k: Sequence[int],
        min_patch: int,
        inference: Inference,
        atlas: Path | None = None,
    ) -> None:
        group, found = load(cohort, Cohort), load(division, Division)
        out, regions = self.derivatives(Scope()), read_atlas(atlas, group.anatomy)
        shortfall, touching = inference.shortfall(len(group.people)), group.adjacency(group.brain)
        warnings, panels = [shortfall] if shortfall else [], []
        solutions = _seeds(group, found, map_k, min_patch)
        people = progress(group.people.values(), "Seed maps")
        betas = (seed_maps(person, list(solutions.values())) for person in people)
        with stored_maps(betas, self.folder) as (mean, stored):
            for k, end in zip(solutions, accumulate(solutions), strict=True):
                maps, own = {"effect": mean[end - k : end]}, stored[end - k : end]
                if lacking := [n for i, n in enumerate(group.people) if np.isnan(own[0][i][0])]:
                    names = ", ".join(lacking)
                    warnings.append(f"No maps at K = {k}: too little data for them in {names}.")
                    continue
                tests = [] if shortfall else inference.test(own, touching, self.threads)
                peaks = _peaks(
                    tests, _names(found.roi, k), group, touching, regions, inference.alpha
                )
                if tests:
                    maps["t"] = np.array([test.t for test in tests])
                    maps["tCorrected"] = np.array([t.surviving(inference.alpha) for t in tests])
                _write(out, group, found.roi, maps, peaks)
                if k == found.chosen:
                    panels = _map_panels(group, found.roi, maps, peaks)
        write_section(
            out,
            Section(
                f"seedMaps{found.roi}",
                f"Seed maps: {found.roi}, K = {found.chosen}",
                order=64,
                warnings=warnings,
                panels=panels,
                methods=_methods(inference, tested=not shortfall),
                citations=("jung2014",) + ("nichols2002",) * (not shortfall),
            ),
        )


def _methods(inference: Inference, *, tested: bool) -> str:
    test = (
        f"Group t maps were thresholded at p < {inference.voxel_p:g} for each sign, and cluster "
        f"extent was corrected at {inference.alpha:g} by sign flipping (Nichols and Holmes 2002)."
    )
    return (
        "Seed maps regressed each node on the mean series of all clusters at once (Jung et al. "
        f"2014). {test if tested else 'They were averaged across people, and not tested.'}"
    )


def _peaks(
    tests: Sequence[ClusterTest],
    names: Sequence[str],
    cohort: Cohort,
    touching: sparse.csr_array,
    atlas: Atlas,
    alpha: float,
) -> pd.DataFrame | None:
    if not tests:
        return None
    tables = [cluster_peaks(test, cohort.brain.coords, touching, alpha=alpha) for test in tests]
    table = pd.concat(tables, keys=names, names=["seed", None]).reset_index(level=0)
    nodes = cohort.brain[table.pop("node").to_numpy(int)]
    labels = atlas.on(nodes)
    labels = np.where(labels > 0, labels, atlas.at(nodes.coords, _PEAK_REACH_MM))
    return table.assign(region=[atlas.names.get(label) for label in labels])


def _write(
    out: Derivatives,
    cohort: Cohort,
    roi: str,
    maps: Mapping[str, Floats],
    peaks: pd.DataFrame | None,
) -> None:
    described = {
        "effect": "Mean coefficient of each cluster, with standardised series.",
        "t": "One-sample t of the coefficients.",
        "tCorrected": "One-sample t, inside clusters of nodes that survive correction.",
    }
    k = len(maps["effect"])
    where = {"seg": f"kmeans{roi}", "desc": f"k{k}"}
    for stat, values in maps.items():
        names, text = _names(roi, k), described[stat]
        write_maps(out, cohort.brain, values, names, text, space=cohort.space, stat=stat, **where)
    if peaks is not None:
        out.table(peaks, "peaks", None, **where)


def _map_panels(
    cohort: Cohort, roi: str, maps: Mapping[str, Floats], peaks: pd.DataFrame | None
) -> list[Panel]:
    values, unit = (maps["effect"], "Coefficient") if peaks is None else (maps["tCorrected"], "t")
    rows = dict(zip(_names(roi, len(values)), values, strict=True))
    figure = plot_on_atlas(cohort.brain, rows, cohort.regions.anatomy, cohort.anatomy, unit=unit)
    caption = "What each cluster explains beyond the others"
    if peaks is None:
        return [Panel(f"seedMaps{roi}Maps", figure, f"{caption}; not tested.")]
    table = "Up to three peaks in each surviving cluster. size: nodes. x, y, z: mm."
    return [
        Panel(f"seedMaps{roi}Maps", figure, f"{caption}, where it survives correction."),
        Panel(f"seedMaps{roi}Peaks", peaks.round(3), table),
    ]


class RoiToRoi(Step):
    """Correlate each cluster with the atlas's regions, and with the other ROIs' clusters."""

    def compute(
        self,
        cohort: Path,
        divisions: list[Path],
        map_k: Sequence[int],
        min_patch: int,
        alpha: float,
        atlas: Path | None = None,
    ) -> None:
        group = load(cohort, Cohort)
        found = {d.roi: d for d in (load(path, Division) for path in divisions)}
        regions = read_atlas(atlas, group.anatomy)
        labels = regions.on(group.brain)
        present = np.unique(labels[labels > 0])
        seeds = {
            (roi, k): weights
            for roi, division in found.items()
            for k, weights in _seeds(group, division, map_k, min_patch).items()
        }
        to_atlas, between = _correlations(group, seeds, label_means(labels, present))
        names = [regions.names[index] for index in present]
        tables = [_tests(z, seed, names) for seed, z in to_atlas.items()]
        out, connections = self.derivatives(Scope()), pd.concat(tables)
        units, label = {"Units": "Fisher z"}, file_label(atlas) if atlas else "Desikan"
        out.table(connections, "connectivity", units, atlas=label)
        panels = [
            _matrix("roiToRoiAtlas", connections, found, alpha, "the atlas's strongest regions")
        ]
        if between:
            connections = pd.concat(
                _tests(z, seed, _names(*other)).assign(target_roi=other[0], target_k=other[1])
                for (seed, other), z in between.items()
            )
            out.table(connections, "connectivity", units, desc="clusters")
            chosen = connections["target_k"] == [found[r].chosen for r in connections["target_roi"]]
            panels.append(
                _matrix("roiToRoiClusters", connections[chosen], found, alpha, "each other")
            )
        absent = len(regions.names) - len(present)
        write_section(
            out,
            Section(
                "roiToRoi",
                "ROI-to-ROI connectivity",
                order=66,
                text=[f"Atlas: {Path(regions.source).name}. Regions without data: {absent}."],
                panels=panels,
                methods="Mean series of clusters and of atlas regions were correlated."
                + (
                    " Across people, Fisher z was tested with the false discovery rate controlled "
                    "for each cluster (Benjamini and Hochberg 1995)."
                )
                * (len(group.people) > 1),
                citations=("benjamini1995",) * (len(group.people) > 1),
            ),
        )


_Solution = tuple[str, int]


def _correlations(
    cohort: Cohort, seeds: Mapping[_Solution, sparse.csr_array], regions: sparse.csr_array
) -> tuple[dict[_Solution, list[Floats]], dict[tuple[_Solution, _Solution], list[Floats]]]:
    """Each person's z with the regions, and between solutions of ROIs that do not overlap."""
    rows = {roi: set(inside.tolist()) for roi, (inside, _) in cohort.rois.items()}
    apart = [(a, b) for a, b in permutations(seeds, 2) if rows[a[0]].isdisjoint(rows[b[0]])]
    to_atlas: dict[_Solution, list[Floats]] = {seed: [] for seed in seeds}
    between: dict[tuple[_Solution, _Solution], list[Floats]] = {pair: [] for pair in apart}
    for person in cohort.people.values():
        voxels, targets = person.seeds(), region_series(person, regions)
        series = {seed: weights @ voxels for seed, weights in seeds.items()}
        for seed, found in to_atlas.items():
            found.append(fisher_z(series[seed], targets))
        for (a, b), found in between.items():
            found.append(fisher_z(series[a], series[b]))
    return to_atlas, between


def _tests(z: Sequence[Floats], seed: _Solution, targets: Sequence[str]) -> pd.DataFrame:
    table = connection_tests(np.array(z), _names(*seed), targets)
    return table.assign(roi=seed[0], k=seed[1])[["roi", "k", *table.columns]]


def _matrix(
    name: str, table: pd.DataFrame, found: Mapping[str, Division], alpha: float, what: str
) -> Panel:
    chosen = table[table["k"] == [found[roi].chosen for roi in table["roi"]]]
    marks = f"Dots mark q ≤ {alpha:g}." if chosen["n"].max() > 1 else "One person: not tested."
    return Panel(name, plot_connections(chosen, alpha), f"Clusters against {what}. {marks}")
