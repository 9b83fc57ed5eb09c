"""Memory and time of sampling, denoising and joining."""

from collections.abc import Sequence

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.loading.routes import Way, find_way, source_rows
from pfmap.core.loading.surfaces import Resources
from pfmap.core.loading.tissue_signals import tissue_rows
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.workflows.costs.base import Cost, SeriesSize

# A step's small arrays, and the time that it takes whatever its size.
_SMALL_GB, _SMALL_MINUTES = 0.1, 0.1
_NATIVE_SURFACES_GB, _ANATOMY_MINUTES = 0.2, 0.2
# Building a route: from a volume; and more on a fine mesh, from a volume or from GIFTI.
_RIBBON_GB, _FINE_RIBBON_GB, _FINE_RESAMPLING_GB = 0.1, 0.5, 0.2
# The smoothing kernel grows with its area. Applying it takes half of what building it does.
_KERNEL_GB_PER_MM2 = 0.03
_PLAN_MINUTES, _PLAN_THREADS = 0.3, 2
_SAMPLE_MINUTES_PER_GB = _DENOISE_MINUTES_PER_GB = 0.5
_JOIN_MARGIN, _JOIN_MINUTES_PER_GB = 1.2, 0.2
_CARPET_GB, _CARPET_MINUTES = 0.01, 0.03


def anatomy_cost(files: Resources) -> Cost:
    """Of putting the surfaces on the mesh of the analysis."""
    return Cost(_NATIVE_SURFACES_GB * bool(files.native), _ANATOMY_MINUTES)


def _route_gb(way: Way) -> float:
    fine = way.mesh in ("native", "fsaverage")
    return _RIBBON_GB + _FINE_RIBBON_GB * fine if way.grid else _FINE_RESAMPLING_GB * fine


def sampling_costs(
    runs: Sequence[BoldRun], files: Resources, settings: SurfaceSettings, threads: int
) -> tuple[Cost, list[Cost]]:
    """Of the operators that the runs share, and of each run."""
    kernel = 0.0 if settings.density == "3k" else _KERNEL_GB_PER_MM2 * settings.sigma**2
    ways, costs = [find_way(run, files) for run in runs], []
    for run, way in zip(runs, ways, strict=True):
        # The source series, and the sampled one; other forms than CIFTI join it from parts.
        size = SeriesSize(source_rows(run) + (1 if run.cifti else 2) * run.n_nodes, run.n_frames)
        gb = (_SMALL_GB + kernel) / 2 + size.gb + (_route_gb(way) if way != ways[0] else 0)
        costs.append(Cost(gb, _SMALL_MINUTES + _SAMPLE_MINUTES_PER_GB * size.gb))
    gb = _SMALL_GB + _route_gb(ways[0]) + kernel
    return Cost(gb, _PLAN_MINUTES, min(threads, _PLAN_THREADS)), costs


def denoising_cost(run: BoldRun, recipe: Recipe) -> Cost:
    """The series before and after, and the tissues' voxels."""
    series = SeriesSize(run.n_nodes, run.n_frames).gb
    tissues = SeriesSize(tissue_rows(run, recipe), run.n_frames).gb
    return Cost(_SMALL_GB + 2 * series + tissues, _DENOISE_MINUTES_PER_GB * series + tissues)


def joining_cost(runs: Sequence[BoldRun]) -> Cost:
    """The joined series, and the run that is being copied into it."""
    sizes = [SeriesSize(run.n_nodes, run.n_frames).gb for run in runs]
    return Cost(_JOIN_MARGIN * (sum(sizes) + max(sizes)), _JOIN_MINUTES_PER_GB * sum(sizes))


def description_cost(runs: int) -> Cost:
    """Mostly that of each run's carpet plots."""
    return Cost(_SMALL_GB + _CARPET_GB * runs, _CARPET_MINUTES * runs)
