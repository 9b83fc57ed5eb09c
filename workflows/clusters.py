"""Functional clustering, of one person and of the group."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from nipype import Node, Workflow

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.loading.grid_sampling import Sampling
from pfmap.core.loading.rois import RegionChoice
from pfmap.core.parcellate.division import Plan
from pfmap.core.scope import Scope
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.stats.signflip import Inference
from pfmap.interfaces.clusters import (
    CompactRun,
    DescribeDivision,
    DivideRoi,
    GatherCohort,
    RoiToRoi,
    SeedMaps,
    StoreConnectivity,
)
from pfmap.workflows.costs import clusters as costs
from pfmap.workflows.nodes import gather, same, step_node
from pfmap.workflows.tedana import tedana_node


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
    nodes = {}
    for roi, size in sizes.items():
        cost = costs.kmeans_cost(size, plan, units, threads)
        divide = nodes[roi] = step_node(DivideRoi(roi=roi, plan=plan), f"kmeans_{roi}", cost)
        report = DescribeDivision(scope=scope, plan=plan)
        describe = step_node(report, f"describe_{roi}", costs.DESCRIBE)
        workflow.connect([(cohort, node, same("cohort")) for node in (divide, describe)])
        workflow.connect(divide, "division", describe, "division")
    return nodes


def _gather_node(scope: Scope, settings: ClustersSettings, people: int) -> Node:
    choice = RegionChoice.of(settings)
    step = GatherCohort(scope=scope, choice=choice, min_coverage=settings.min_coverage)
    return step_node(step, "gather", costs.gather_cost(people))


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
        sampling = Sampling.of(run, recipe, settings)
        step = CompactRun(recipe=recipe, choice=choice, sampling=sampling, halve=halve)
        node = step_node(step, f"compact_{run.label}", costs.compact_cost(run, recipe))
        if tedana := tedana_node(run, recipe, seed):
            workflow.connect(tedana, "completed", node, "run")
        else:
            node.inputs.run = run
        compacted.append((node, "compact"))
    store = StoreConnectivity(scope=scope, recipes=recipes, sampling=sampling)
    join = step_node(store, "store", costs.store_cost(runs, recipes))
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
        "atlas": settings.naming_atlas,
    }
    inference = Inference(settings.voxel_p, settings.alpha, settings.permutations, seed)
    for roi, divide in divided.items():
        step = SeedMaps(inference=inference, **seeds)
        maps = step_node(step, f"seed_maps_{roi}", costs.seed_maps_cost(len(files), threads))
        workflow.connect(cohort, "cohort", maps, "cohort")
        workflow.connect(divide, "division", maps, "division")
    correlate = RoiToRoi(alpha=settings.alpha, **seeds)
    regions = step_node(correlate, "roi_to_roi", costs.roi_to_roi_cost(len(files)))
    divisions = gather(workflow, "divisions", [(node, "division") for node in divided.values()])
    workflow.connect(cohort, "cohort", regions, "cohort")
    workflow.connect(divisions, "out", regions, "divisions")
    return workflow
