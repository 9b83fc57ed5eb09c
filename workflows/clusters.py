"""Functional clustering, of one person and of the group."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from nibabel.affines import voxel_sizes
from nipype import Node, Workflow

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.io.nifti import open_volume
from pfmap.core.loading.grid_sampling import Sampling
from pfmap.core.loading.rois import RegionChoice
from pfmap.core.loading.tissue_signals import tissue_rows
from pfmap.core.parcellate.division import Plan
from pfmap.core.parcellate.profiles import peak_gb
from pfmap.core.scope import Scope
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.interfaces.cluster_runs import CompactRun, GatherCohort, StoreConnectivity
from pfmap.interfaces.clusters import DescribeDivision, DivideRoi
from pfmap.interfaces.seedmaps import Inference, RoiToRoi, SeedMaps
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.nodes import gather, step_node
from pfmap.workflows.rest import connect_run

# A generous brain mask.
_MASK_MM3 = 2.2e6
# The stored nodes: voxels of 4 mm, and from CIFTI the vertices too.
_STORED_NODES = {"volume": 35_000, "cifti": 70_000}
# One person's row for each of them.
_PERSON_GB = 0.0004


def _sampling(run: BoldRun, recipe: Recipe, settings: ClustersSettings) -> Sampling:
    usual = 0.0 if run.smoothed else recipe.fwhm
    fwhm = usual if settings.fwhm is None else settings.fwhm
    return Sampling(settings.roi_voxel, settings.target_voxel, fwhm, recipe.smooth_seeds)


def _series_held(run: BoldRun, recipe: Recipe) -> int:
    """The tissues' signals are read first, and mostly freed before the run is resampled."""
    nodes = run.n_nodes
    if run.kind == "volume" and run.volume:
        nodes = int(_MASK_MM3 / voxel_sizes(open_volume(run.volume.bold).affine).prod())
    return max(round(3.5 * nodes), tissue_rows(run, recipe))


def _components(run: BoldRun, recipe: Recipe) -> int:
    """The dimensions that a denoised run fills. Only a Fourier filter empties the others."""
    ideal = recipe.filter == "fourier"
    return round(recipe.degrees_of_freedom(run.n_frames, run.tr)) if ideal else run.n_frames


def _divide_rois(
    workflow: Workflow,
    cohort: Node,
    scope: Scope,
    sizes: Mapping[str, int],
    settings: ClustersSettings,
    seed: int,
    threads: int,
    units: int,
) -> dict[str, Node]:
    plan = Plan(
        settings.k_range,
        settings.starts,
        settings.splits,
        settings.alpha,
        settings.noise_draws,
        seed,
    )
    splits, nodes = min(plan.splits, 2 ** min(units, 20)), {}
    for roi, size in sizes.items():
        minutes = (0.1 + splits / 100 * (0.5 + plan.starts / 200)) * (size / 600) ** 2
        # Every batch of split halves reads all of the people, or runs.
        minutes += 0.045 * units * size / 600 * max(1, splits / 100)
        step, gb = DivideRoi(roi=roi, plan=plan), 0.2 + 1.45 * peak_gb(size, splits, units)
        divide = nodes[roi] = step_node(
            step, f"kmeans_{roi}", Cost(gb=gb, threads=threads, minutes=minutes)
        )
        report = DescribeDivision(scope=scope, plan=plan)
        describe = step_node(report, f"describe_{roi}", Cost(gb=0.1, minutes=0.1))
        workflow.connect([(cohort, node, [("cohort", "cohort")]) for node in (divide, describe)])
        workflow.connect(divide, "division", describe, "division")
    return nodes


def _gather_node(scope: Scope, settings: ClustersSettings, people: int) -> Node:
    choice = RegionChoice.of(settings)
    step = GatherCohort(scope=scope, choice=choice, min_coverage=settings.min_coverage)
    return step_node(
        step, "gather", Cost(gb=0.1 + people * _PERSON_GB, minutes=0.05 + 0.005 * people)
    )


def init_clusters_wf(
    scope: Scope,
    runs: Sequence[BoldRun],
    recipes: Sequence[Recipe],
    sizes: Mapping[str, int],
    settings: ClustersSettings,
    seed: int,
    threads: int,
    halve: bool,
) -> Workflow:
    """One person's connectivity and parcellations.

    sizes: voxels in each ROI. halve: there is one usable run, whose halves stand in for runs.
    """
    workflow, choice, compacted = Workflow("clusters"), RegionChoice.of(settings), []
    for run, recipe in zip(runs, recipes, strict=True):
        sampling = _sampling(run, recipe, settings)
        step = CompactRun(recipe=recipe, choice=choice, sampling=sampling, halve=halve)
        gb = SeriesSize(_series_held(run, recipe), run.n_frames).gb
        node = step_node(step, f"compact_{run.label}", Cost(gb=0.4 + gb, minutes=gb / 3))
        connect_run(workflow, node, run, recipe, seed)
        compacted.append((node, "compact"))
    store = StoreConnectivity(scope=scope, recipes=recipes, sampling=sampling)
    size = SeriesSize(_STORED_NODES[runs[0].kind], sum(map(_components, runs, recipes)))
    join = step_node(store, "store", Cost(gb=0.1 + 5.5 * size.gb, minutes=0.1 + size.gb / 10))
    cohort = _gather_node(scope, settings, 1)
    workflow.connect(gather(workflow, "compacted", compacted), "out", join, "runs")
    workflow.connect(join, "files", cohort, "files")
    _divide_rois(workflow, cohort, scope, sizes, settings, seed, threads, len(runs))
    return workflow


def init_group_clusters_wf(
    files: Mapping[str, Path],
    sizes: Mapping[str, int],
    settings: ClustersSettings,
    seed: int,
    threads: int,
    units: int,
) -> Workflow:
    """The group's parcellations and their connections.

    files: each person's connectivity. units: the people, or the only person's runs.
    """
    workflow, cohort = Workflow("clusters"), _gather_node(Scope(), settings, len(files))
    cohort.inputs.files = dict(files)
    divided = _divide_rois(workflow, cohort, Scope(), sizes, settings, seed, threads, units)
    seeds = {
        "map_k": settings.map_k,
        "min_patch": settings.min_patch,
        "atlas": settings.atlas or settings.roi_atlas,
    }
    inference = Inference(settings.voxel_p, settings.alpha, settings.permutations, seed)
    gb, minutes = 0.25 + 0.1 * threads + len(files) * _PERSON_GB, 0.3 + 0.02 * len(files)
    for roi, divide in divided.items():
        step = SeedMaps(inference=inference, **seeds)
        maps = step_node(step, f"seed_maps_{roi}", Cost(gb=gb, threads=threads, minutes=minutes))
        workflow.connect(cohort, "cohort", maps, "cohort")
        workflow.connect(divide, "division", maps, "division")
    gb, minutes = 0.2 + len(files) * _PERSON_GB, 0.1 + 0.01 * len(files)
    regions = step_node(
        RoiToRoi(alpha=settings.alpha, **seeds), "roi_to_roi", Cost(gb=gb, minutes=minutes)
    )
    divisions = gather(workflow, "divisions", [(node, "division") for node in divided.values()])
    workflow.connect(cohort, "cohort", regions, "cohort")
    workflow.connect(divisions, "out", regions, "divisions")
    return workflow
