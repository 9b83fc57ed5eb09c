"""The report's sections on the functional clusters and their connections."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pfmap.core.denoise.quality import RunQuality
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.loading.grid_sampling import Sampling
from pfmap.core.loading.rois import RegionChoice
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.division import Division, Plan
from pfmap.core.parcellate.seedmaps import SolutionMaps
from pfmap.core.stats.signflip import Inference, people_needed
from pfmap.reports.figures.clusters import plot_connections, plot_on_atlas, plot_stability
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.denoising import denoising_citations, denoising_methods
from pfmap.reports.sections.runs import by_run, run_table

_FEW_SPLITS = 10


def runs_section(
    runs: Sequence[RunQuality], recipes: Sequence[Recipe], sampling: Sampling
) -> Section:
    """One person's runs, and how they were prepared."""
    warnings = [
        f"{run.label} is not in the clusters: {run.left_out}." for run in runs if run.left_out
    ]
    warnings += by_run(runs, [run.notes for run in runs])
    smoothed = "Series" if sampling.smooth_seeds else "Series outside the ROIs"
    methods = [
        f"For functional clustering, ROIs were resampled to {sampling.roi_voxel:g} mm and other "
        f"voxels to {sampling.target_voxel:g} mm.",
        f"{smoothed} were smoothed at {sampling.fwhm:g} mm FWHM." if sampling.fwhm else "",
        *denoising_methods(recipes, runs),
    ]
    caption = "Each run's frames, mean framewise displacement (mm) and degrees of freedom left."
    return Section(
        "clusterRuns",
        "Data for the functional clusters",
        order=60,
        facts={"Minutes for the clusters": f"{sum(run.minutes for run in runs):.1f}"},
        warnings=warnings,
        panels=[Panel("clusterRunsTable", run_table(runs), caption)],
        methods=" ".join(filter(None, methods)),
        citations=denoising_citations(recipes),
    )


def regions_section(cohort: Cohort, choice: RegionChoice) -> Section:
    """The ROIs and their targets, and how much of them has signal."""
    targets = {
        "brain": "grey matter and a box around the midbrain",
        "cstc": "the cortico-striato-thalamo-cortical regions",
    }.get(str(choice.targets), f"the mask {Path(choice.targets).name}")
    warnings = [
        f"Only {share:.0%} of {what} has signal in every run and person, and only that part is "
        f"used. Least covered: {least}."
        for what, (share, least) in cohort.gaps.items()
    ]
    if not cohort.space.startswith("MNI152"):
        warnings.append(
            f"The voxels are in {cohort.space}: atlases made for MNI will not fit well."
        )
    sizes = [
        f"{name}: {len(rows):,} voxels against {len(columns):,} targets."
        for name, (rows, columns) in cohort.rois.items()
    ]
    atlas = Path(cohort.regions.anatomy.source).name
    return Section(
        "clusterRegions",
        "Regions of the functional clusters",
        order=61,
        text=[f"Space: {cohort.space}. ROI atlas: {atlas}.", " ".join(sizes)],
        warnings=warnings,
        methods=f"Each ROI voxel's profile was its Fisher-z correlation with {targets}, without "
        "the ROI itself and, for striatal ROIs, the caudate and putamen.",
    )


def division_section(found: Division, cohort: Cohort, plan: Plan) -> Section:
    """One ROI's solutions, their stability and the choice of K."""
    name, k = found.roi, found.chosen
    row = found.summary.set_index("k").loc[k]
    noise = f" (smoothed noise {row['noise_ari']:.2f})" if "noise_ari" in row else ""
    facts = {
        "Optimal K": str(found.optimal or "none"),
        f"Halves at K = {k}": f"adjusted Rand {row['ari']:.2f}{noise}",
    }
    if found.match is not None:
        facts["K = 2 against caudate and putamen"] = f"{found.match:.0%} of voxels agree"
    at = ", ".join(map(str, sorted(found.minima)))
    minima = f"a local minimum at K = {at}" if at else "no local minimum"
    units = "people" if len(cohort.people) > 1 else "runs (or of the only run)"
    return Section(
        f"kmeans{name}",
        f"Functional clusters: {name}",
        order=62,
        text=[f"The variation of information between halves has {minima}."],
        facts=facts,
        warnings=_k_warnings(found),
        panels=_division_panels(found, cohort),
        methods=f"{name} was divided by K-means with correlation distance (Jung et al. "
        f"2014), for K from {plan.k_range[0]} to {plan.k_range[1]} with {plan.starts} "
        f"starts. The optimal K was the smallest whose variation of information (Meilă "
        f"2007) over up to {plan.splits} split halves of the {units} did not differ "
        f"from that of K − 1 (paired t-test, {plan.alpha:g}).",
        citations=("jung2014", "meila2007"),
    )


def _k_warnings(found: Division) -> list[str]:
    k, splits = found.chosen, len(found.stability.vi)
    warnings = []
    if found.optimal is None:
        why = "One split cannot test" if splits == 1 else "No K meets"
        warnings.append(f"{why} the rule for the optimal K. K = {k} is used instead.")
    elif splits < _FEW_SPLITS:
        warnings.append(
            f"The data can be halved in only {splits} ways, so the test has little power "
            "and the optimal K tends to be the first one tested."
        )
    row = found.summary.set_index("k").loc[k]
    if "noise_ari" in row and row["ari"] <= row["noise_ari_95"]:
        warnings.append(
            f"At K = {k} halves of the runs agree no better than smoothed noise can. "
            "These clusters may reflect only the ROI's shape."
        )
    return warnings


def _division_panels(found: Division, cohort: Cohort) -> list[Panel]:
    name, ks = f"kmeans{found.roi}", list(found.solutions)
    shown = sorted({*ks[:2], found.chosen, *found.minima[:1], ks[-1]})
    maps = {f"K = {k}": found.solutions[k] for k in shown}
    slices = plot_on_atlas(found.nodes, maps, cohort.regions.anatomy, table=found.table(ks[-1]))
    curves = (
        "Left: mean and SD over splits; lower is more stable. Middle: higher is more stable; for "
        "one person, grey is smoothed noise up to its 95th percentile. Right: each cluster is "
        "joined to the one that most of it came from."
    )
    columns = (
        "vi, ari: between halves. t, p: VI against K − 1. distance: summed, to the centroids. "
        "compactness: the share of neighbouring voxels with one label."
    )
    rows = "The clusters, a row for each K shown. Each keeps its number and colour as K grows."
    return [
        Panel(f"{name}Slices", slices, rows),
        Panel(f"{name}Stability", plot_stability(found), curves),
        Panel(f"{name}Table", found.summary.round(3), columns),
    ]


def untested_warnings(inference: Inference, people: int) -> list[str]:
    """Why no cluster could reach its level, if none could."""
    if inference.can_reject(people):
        return []
    needs = f"more than {inference.permutations} sign flips"
    if people < (fewest := people_needed(inference.alpha)):
        needs = f"{fewest} people, and the group has {people}"
    return [f"Cluster-level p of {inference.alpha:g} needs {needs}, so only effect maps are given."]


def seed_maps_section(
    found: Division, cohort: Cohort, solutions: Mapping[int, SolutionMaps], inference: Inference
) -> Section:
    """The maps of one ROI's chosen K. solutions: those of every K that is mapped."""
    tested = inference.can_reject(len(cohort.people))
    warnings = untested_warnings(inference, len(cohort.people)) + [
        f"No maps at K = {k}: too little data for them in {', '.join(solution.lacking)}."
        for k, solution in solutions.items()
        if solution.lacking
    ]
    test = (
        f"Group t maps were thresholded at p < {inference.voxel_p:g} for each sign, and cluster "
        f"extent was corrected at {inference.alpha:g} by sign flipping (Nichols and Holmes 2002)."
    )
    name, chosen = f"seedMaps{found.roi}", solutions[found.chosen]
    return Section(
        name,
        f"Seed maps: {found.roi}, K = {found.chosen}",
        order=64,
        warnings=warnings,
        panels=_map_panels(name, cohort, chosen) if chosen.maps else [],
        methods="Seed maps regressed each node on the mean series of all clusters at once (Jung et "
        f"al. 2014). {test if tested else 'They were averaged across people, and not tested.'}",
        citations=("jung2014",) + ("nichols2002",) * tested,
    )


def _map_panels(name: str, cohort: Cohort, solution: SolutionMaps) -> list[Panel]:
    maps, peaks = solution.maps, solution.peaks
    rows, unit = (maps["effect"], "Coefficient") if peaks is None else (maps["tCorrected"], "t")
    figure = plot_on_atlas(cohort.brain, rows, cohort.regions.anatomy, cohort.anatomy, unit=unit)
    caption = "What each cluster explains beyond the others"
    if peaks is None:
        return [Panel(f"{name}Maps", figure, f"{caption}; not tested.")]
    table = "Up to three peaks in each surviving cluster. size: nodes. x, y, z: mm."
    return [
        Panel(f"{name}Maps", figure, f"{caption}, where it survives correction."),
        Panel(f"{name}Peaks", peaks.round(3), table),
    ]


def roi_section(
    divisions: Sequence[Division],
    cohort: Cohort,
    atlas: Atlas,
    to_atlas: pd.DataFrame,
    between: pd.DataFrame | None,
    alpha: float,
) -> Section:
    """The tables of `roi_connections`, drawn at each ROI's chosen K."""
    chosen, tested = {found.roi: found.chosen for found in divisions}, len(cohort.people) > 1

    def matrix(name: str, table: pd.DataFrame, what: str) -> Panel:
        rows = table[table["k"] == [chosen[roi] for roi in table["roi"]]]
        marks = f"Dots mark q ≤ {alpha:g}." if rows["n"].max() > 1 else "One person: not tested."
        return Panel(name, plot_connections(rows, alpha), f"Clusters against {what}. {marks}")

    panels = [matrix("roiToRoiAtlas", to_atlas, "the atlas's strongest regions")]
    if between is not None:
        shown = between["target_k"] == [chosen[roi] for roi in between["target_roi"]]
        panels.append(matrix("roiToRoiClusters", between[shown], "each other"))
    absent = len(atlas.names) - np.count_nonzero(np.unique(atlas.on(cohort.brain)))
    test = (
        " Across people, Fisher z was tested with the false discovery rate controlled for each "
        "cluster (Benjamini and Hochberg 1995)."
    )
    return Section(
        "roiToRoi",
        "ROI-to-ROI connectivity",
        order=66,
        text=[f"Atlas: {Path(atlas.source).name}. Regions without data: {absent}."],
        panels=panels,
        methods="Mean series of clusters and of atlas regions were correlated." + test * tested,
        citations=("benjamini1995",) * tested,
    )
