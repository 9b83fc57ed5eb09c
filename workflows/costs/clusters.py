"""Memory (GiB) and processor time (minutes) of the functional clustering."""

from collections.abc import Sequence

from nibabel.affines import voxel_sizes

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.io.nifti import open_volume
from pfmap.core.loading.tissue_signals import tissue_rows
from pfmap.core.parcellate.division import Plan
from pfmap.core.parcellate.profiles import peak_gb
from pfmap.workflows.costs.base import Cost, SeriesSize

DESCRIBE = Cost(gb=0.1, minutes=0.1)
# One thread's batch of sign flips.
FLIPS_GB = 0.1
# A generous brain mask.
_MASK_MM3 = 2.2e6
# The stored nodes: voxels of 4 mm, and from CIFTI the vertices too.
_STORED_NODES = {"volume": 35_000, "cifti": 70_000}
# One person's row for each of them.
_PERSON_GB = 0.0004
# Each step's fixed part, and what it adds for each GiB of series or for each person.
_COMPACT, _COMPACT_PER_GB = Cost(gb=0.4, minutes=0), Cost(gb=1, minutes=1 / 3)
_STORE, _STORE_PER_GB = Cost(gb=0.1, minutes=0.1), Cost(gb=5.5, minutes=0.1)
_GATHER, _GATHER_PER_PERSON = Cost(gb=0.1, minutes=0.05), Cost(_PERSON_GB, minutes=0.005)
_SEED_MAPS, _SEED_MAPS_PER_PERSON = Cost(gb=0.25, minutes=0.3), Cost(_PERSON_GB, minutes=0.02)
_ROI_TO_ROI, _ROI_TO_ROI_PER_PERSON = Cost(gb=0.2, minutes=0.1), Cost(_PERSON_GB, minutes=0.01)
_SERIES_COPIES = 3.5
_KMEANS_GB, _KMEANS_MARGIN = 0.2, 1.45
# K-means was timed on an ROI of so many voxels, with so many splits.
_TIMED_VOXELS, _TIMED_SPLITS = 600, 100
_KMEANS_MINUTES, _SPLITS_MINUTES, _STARTS_PER_MINUTE = 0.1, 0.5, 200
_MINUTES_PER_UNIT = 0.045


def _linear(fixed: Cost, each: Cost, count: float) -> Cost:
    return Cost(fixed.gb + count * each.gb, fixed.minutes + count * each.minutes)


def compact_cost(run: BoldRun, recipe: Recipe) -> Cost:
    """Of one run. The tissues' signals are read first, and mostly freed before it is resampled."""
    nodes = run.n_nodes
    if run.kind == "volume" and run.volume:
        nodes = int(_MASK_MM3 / voxel_sizes(open_volume(run.volume.bold).affine).prod())
    rows = max(round(_SERIES_COPIES * nodes), tissue_rows(run, recipe))
    return _linear(_COMPACT, _COMPACT_PER_GB, SeriesSize(rows, run.n_frames).gb)


def store_cost(runs: Sequence[BoldRun], recipes: Sequence[Recipe]) -> Cost:
    """Of joining one person's runs."""
    size = SeriesSize(_STORED_NODES[runs[0].kind], sum(map(_components, runs, recipes)))
    return _linear(_STORE, _STORE_PER_GB, size.gb)


def _components(run: BoldRun, recipe: Recipe) -> int:
    """The dimensions that a denoised run fills. Only a Fourier filter empties the others."""
    ideal = recipe.filter == "fourier"
    return round(recipe.degrees_of_freedom(run.n_frames, run.tr)) if ideal else run.n_frames


def gather_cost(people: int) -> Cost:
    """Of lining people up."""
    return _linear(_GATHER, _GATHER_PER_PERSON, people)


def kmeans_cost(voxels: int, plan: Plan, units: int, threads: int) -> Cost:
    """Of dividing one ROI. units: the people, or the only person's runs."""
    splits = min(plan.splits, 2**units)
    size, batches = voxels / _TIMED_VOXELS, splits / _TIMED_SPLITS
    batch_minutes = _SPLITS_MINUTES + plan.starts / _STARTS_PER_MINUTE
    minutes = (_KMEANS_MINUTES + batches * batch_minutes) * size**2
    # Every batch of split halves reads all of the people, or runs.
    minutes += _MINUTES_PER_UNIT * units * size * max(1, batches)
    return Cost(_KMEANS_GB + _KMEANS_MARGIN * peak_gb(voxels, splits, units), minutes, threads)


def seed_maps_cost(people: int, threads: int) -> Cost:
    """Of one ROI's seed maps."""
    gb, minutes, _ = _linear(_SEED_MAPS, _SEED_MAPS_PER_PERSON, people)
    return Cost(gb + FLIPS_GB * threads, minutes, threads)


def roi_to_roi_cost(people: int) -> Cost:
    """Of all ROIs' correlations with the atlas's regions."""
    return _linear(_ROI_TO_ROI, _ROI_TO_ROI_PER_PERSON, people)
