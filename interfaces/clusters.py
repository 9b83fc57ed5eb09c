"""K-means parcellation of one ROI, with its derivatives and report section."""

from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints
from pfmap.core.colors import label_colors
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.work_files import load
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.division import Division, Plan, divide
from pfmap.core.parcellate.hierarchy import correspondence, lineage
from pfmap.core.scope import Scope
from pfmap.interfaces.base import Step
from pfmap.reports.figures.clusters import plot_on_atlas, plot_stability
from pfmap.reports.section import Panel, Section, write_section

_FEW_SPLITS = 10
# Each nucleus must be at least this share of an ROI for their border to be looked for.
_LEAST_OF_EACH = 0.2


class DivideRoi(Step):
    """Cluster an ROI for every K, and measure how well halves of the data agree."""

    class Outputs(TypedDict):
        division: Path

    def compute(self, cohort: Path, roi: str, plan: Plan) -> Outputs:
        people = load(cohort, Cohort)
        if (size := len(people.rois[roi][0])) <= plan.k_range[1]:
            expected = f"more than {plan.k_range[1]} voxels with signal"
            raise InputError(Problem(f"ROI {roi}", expected, str(size), "Check its coverage."))
        return {"division": self.save("division", divide(people, roi, plan, threads=self.threads))}


class DescribeDivision(Step):
    """Write an ROI's solutions and their tables, and draw them."""

    def compute(self, scope: Scope, cohort: Path, division: Path, plan: Plan) -> None:
        people, found = load(cohort, Cohort), load(division, Division)
        out, match = self.derivatives(scope), _anatomical_match(people, found)
        _write(out, found, people, match)
        name, k = found.roi, found.chosen
        row = found.summary.set_index("k").loc[k]
        noise = f" (smoothed noise {row['noise_ari']:.2f})" if "noise_ari" in row else ""
        facts = {
            "Optimal K": str(found.optimal or "none"),
            f"Halves at K = {k}": f"adjusted Rand {row['ari']:.2f}{noise}",
        }
        if match is not None:
            facts["K = 2 against caudate and putamen"] = f"{match:.0%} of voxels agree"
        at = ", ".join(map(str, sorted(found.minima)))
        minima = f"a local minimum at K = {at}" if at else "no local minimum"
        units = "people" if len(people.people) > 1 else "runs (or of the only run)"
        write_section(
            out,
            Section(
                f"kmeans{name}",
                f"Functional clusters: {name}",
                order=62,
                text=[f"The variation of information between halves has {minima}."],
                facts=facts,
                warnings=_warnings(found),
                panels=_panels(found, people),
                methods=f"{name} was divided by K-means with correlation distance (Jung et al. "
                f"2014), for K from {plan.k_range[0]} to {plan.k_range[1]} with {plan.starts} "
                f"starts. The optimal K was the smallest whose variation of information (Meilă "
                f"2007) over up to {plan.splits} split halves of the {units} did not differ "
                f"from that of K − 1 (paired t-test, {plan.alpha:g}).",
                citations=("jung2014", "meila2007"),
            ),
        )


def cluster_table(division: Division, labels: Ints) -> pd.DataFrame:
    """The label table of one solution, with each cluster's size and centre (|x|, y, z; mm)."""
    x, y, z = division.nodes.coords.T
    voxels = pd.DataFrame({"abs_x": np.abs(x), "y": y, "z": z}).groupby(np.asarray(labels))
    table = voxels.mean().round(1).rename_axis("index").reset_index()
    table.insert(1, "name", [f"{division.roi} {index}" for index in table["index"]])
    table.insert(2, "color", label_colors(len(table)))
    return table.assign(voxels=voxels.size().to_numpy())


def _anatomical_match(cohort: Cohort, division: Division) -> float | None:
    inside = [region.on(division.nodes) for region in cohort.regions.nuclei.values()]
    if len(inside) < 2 or 2 not in division.solutions or min(map(np.mean, inside)) < _LEAST_OF_EACH:
        return None
    return correspondence(division.solutions[2], np.select(inside, [1, 2]))


def _write(out: Derivatives, found: Division, cohort: Cohort, match: float | None) -> None:
    nodes, seg = found.nodes, f"kmeans{found.roi}"
    assert nodes.affine is not None
    for k, labels in found.solutions.items():
        about: dict[str, object] = {"Optimal": k == found.optimal, "Chosen": k == found.chosen}
        about |= {"ROIAtlas": Path(cohort.regions.rois[found.roi].atlas.source).name}
        if k == 2 and match is not None:
            about["AgreementWithCaudateAndPutamen"] = match
        volume, table = nodes.to_volume(labels), cluster_table(found, labels)
        out.label_volume(
            volume, nodes.affine, table, about, space=cohort.space, seg=seg, desc=f"k{k}"
        )
    about = {"OptimalK": found.optimal, "ChosenK": found.chosen, "Splits": len(found.stability.vi)}
    out.table(found.summary, "stability", about, seg=seg)
    out.table(lineage(found.solutions), "lineage", seg=seg)


def _warnings(found: Division) -> list[str]:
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


def _panels(found: Division, cohort: Cohort) -> list[Panel]:
    name, ks = f"kmeans{found.roi}", list(found.solutions)
    shown = sorted({*ks[:2], found.chosen, *found.minima[:1], ks[-1]})
    maps = {f"K = {k}": found.solutions[k] for k in shown}
    table = cluster_table(found, found.solutions[ks[-1]])
    slices = plot_on_atlas(found.nodes, maps, cohort.regions.anatomy, table=table)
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
