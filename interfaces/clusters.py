"""From BOLD runs to K-means clusters of ROIs, and to what the group's clusters connect with."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypedDict

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.io.map_store import stored_maps
from pfmap.core.io.work_files import load
from pfmap.core.loading.grid_sampling import (
    RunConnectivity,
    Sampling,
    join_usable,
    run_connectivity,
)
from pfmap.core.loading.rois import RegionChoice, file_label, read_regions
from pfmap.core.outputs.connectivity import connectivity_bytes, open_cohort
from pfmap.core.outputs.statmaps import write_maps
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.division import Division, Plan, divide
from pfmap.core.parcellate.hierarchy import lineage
from pfmap.core.parcellate.seedmaps import (
    roi_connections,
    seed_maps,
    solution_maps,
    solution_weights,
)
from pfmap.core.progress import progress
from pfmap.core.scope import Scope
from pfmap.core.stats.signflip import Inference
from pfmap.core.templates.atlas import read_atlas
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections import clusters as sections
from pfmap.reports.sections.runs import run_table

_FACTORS = (
    "Factors of the correlations between ROI voxels (seeds) and the brain: with their rows scaled "
    "to unit length, Fisher z = arctanh(seeds/factor @ brain/factor.T)."
)
_SEED_MAPS = {
    "effect": "Mean coefficient of each cluster, with standardised series.",
    "t": "One-sample t of the coefficients.",
    "tCorrected": "One-sample t, inside clusters of nodes that survive correction.",
}


class CompactRun(Step):
    """Smooth, resample and denoise one run, and factor its correlations."""

    class Outputs(TypedDict):
        compact: Path

    def compute(
        self, run: BoldRun, recipe: Recipe, choice: RegionChoice, sampling: Sampling, halve: bool
    ) -> Outputs:
        regions = read_regions(choice)
        found = run_connectivity(run, recipe, regions, sampling, halve=halve, threads=self.threads)
        return {"compact": self.save("compact", found)}


class StoreConnectivity(Step):
    """Join the runs, and keep the result for the group level."""

    class Outputs(TypedDict):
        files: dict[str, Path]

    def compute(
        self, scope: Scope, runs: list[Path], recipes: Sequence[Recipe], sampling: Sampling
    ) -> Outputs:
        loaded = [load(run, RunConnectivity) for run in runs]
        joined, qualities = join_usable(loaded, scope.prefix), [run.quality for run in loaded]
        out, about = self.derivatives(scope), {"Description": _FACTORS}
        path = out.path("connectivity", ".h5", about, space=joined.layout.space, desc="clusters")
        path.write_bytes(connectivity_bytes(joined))
        out.table(run_table(qualities), "quality", desc="clusterRuns")
        write_section(out, sections.runs_section(qualities, recipes, sampling))
        return {"files": {scope.prefix: path}}


class GatherCohort(Step):
    """Line up people's connectivity, and say what is missing."""

    class Outputs(TypedDict):
        cohort: Path

    def compute(
        self, scope: Scope, files: Mapping[str, Path], choice: RegionChoice, min_coverage: float
    ) -> Outputs:
        cohort = open_cohort(files, choice, min_coverage)
        write_section(self.derivatives(scope), sections.regions_section(cohort, choice))
        return {"cohort": self.save("cohort", cohort)}


class DivideRoi(Step):
    """Cluster an ROI for every K, and measure how well halves of the data agree."""

    class Outputs(TypedDict):
        division: Path

    def compute(self, cohort: Path, roi: str, plan: Plan) -> Outputs:
        found = divide(load(cohort, Cohort), roi, plan, threads=self.threads)
        return {"division": self.save("division", found)}


class DescribeDivision(Step):
    """Write an ROI's solutions and their tables, and draw them."""

    def compute(self, scope: Scope, cohort: Path, division: Path, plan: Plan) -> None:
        people, found = load(cohort, Cohort), load(division, Division)
        out, nodes, seg = self.derivatives(scope), found.nodes, f"kmeans{found.roi}"
        assert nodes.affine is not None
        for k, labels in found.solutions.items():
            about: dict[str, object] = {"Optimal": k == found.optimal, "Chosen": k == found.chosen}
            about |= {"ROIAtlas": Path(people.regions.rois[found.roi].atlas.source).name}
            if k == 2 and found.match is not None:
                about["AgreementWithCaudateAndPutamen"] = found.match
            where = {"space": people.space, "seg": seg, "desc": f"k{k}"}
            out.label_volume(nodes.to_volume(labels), nodes.affine, found.table(k), about, **where)
        about = {"OptimalK": found.optimal, "ChosenK": found.chosen}
        out.table(found.summary, "stability", about | {"Splits": len(found.stability.vi)}, seg=seg)
        out.table(lineage(found.solutions), "lineage", seg=seg)
        write_section(out, sections.division_section(found, people, plan))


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
        weights = solution_weights(group, found, map_k, min_patch)
        people = progress(group.people.values(), "Seed maps")
        betas = (seed_maps(person, list(weights.values())) for person in people)
        with stored_maps(betas, self.folder) as (mean, stored):
            solutions = solution_maps(
                group, found.roi, list(weights), mean, stored, inference, regions, self.threads
            )
        for k, solution in solutions.items():
            where = {"seg": f"kmeans{found.roi}", "desc": f"k{k}"}
            write_maps(out, group.brain, solution.maps, _SEED_MAPS, group.space, **where)
            if solution.peaks is not None:
                out.table(solution.peaks, "peaks", None, **where)
        write_section(out, sections.seed_maps_section(found, group, solutions, inference))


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
        group, found = load(cohort, Cohort), [load(path, Division) for path in divisions]
        out, regions = self.derivatives(Scope()), read_atlas(atlas, group.anatomy)
        seeds = {
            (division.roi, k): weights
            for division in found
            for k, weights in solution_weights(group, division, map_k, min_patch).items()
        }
        to_atlas, between = roi_connections(group, seeds, regions)
        units = {"Units": "Fisher z"}
        out.table(to_atlas, "connectivity", units, atlas=file_label(atlas) if atlas else "Desikan")
        if between is not None:
            out.table(between, "connectivity", units, desc="clusters")
        write_section(out, sections.roi_section(found, group, regions, to_atlas, between, alpha))
