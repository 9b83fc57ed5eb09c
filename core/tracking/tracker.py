"""Probabilistic tracking that counts as it goes and never stores its streamlines."""

import math

import numpy as np
from scipy.ndimage import binary_dilation

from pfmap.core.arrays import Floats, Ints
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.counting import Connections, count_connections
from pfmap.core.tracking.field import FibreField, standard_noise
from pfmap.core.tracking.kernels import Terrain, trace, track_seed
from pfmap.core.tracking.regions import Regions

_PAD = 3
_DEFAULTS = TractsSettings()


def track(
    field: FibreField,
    regions: Regions,
    settings: TractsSettings = _DEFAULTS,
    *,
    profile_seeds: tuple[str, ...] = (),
    seed: int = 0,
    threads: int = 1,
) -> Connections:
    """Send `settings.samples` streamlines both ways from every seed voxel (Draganski 2008).

    Voxels of the nuclei in `profile_seeds` also get distance-corrected whole-brain profiles
    (Xia 2019). The result depends on `seed` and not on `threads`.
    """
    terrain, voxels = _terrain(field, regions, settings)
    starts, numbers = _starts(regions)

    def counter(row: int, target: Ints, visits: Ints, hits: Ints) -> tuple[int, int]:
        start, number = starts[row], numbers[row]
        steps = track_seed(terrain, start, number, settings.samples, seed, target, visits, hits)
        return settings.samples, steps

    return count_connections(
        counter,
        regions,
        voxels,
        profile_seeds,
        step_mm=settings.step * float(field.grid.zooms.min()),
        min_visits=settings.min_visits,
        threads=threads,
    )


def sample_streamlines(
    field: FibreField, regions: Regions, settings: TractsSettings = _DEFAULTS, *, seed: int = 0
) -> list[Floats]:
    """Up to `settings.saved_streamlines` of those that `track` counts: (points, 3) world mm."""
    terrain, _ = _terrain(field, regions, settings)
    starts, numbers = _starts(regions)
    total = len(starts) * settings.samples
    chosen = np.random.default_rng(seed).choice(
        total, min(total, settings.saved_streamlines), False
    )
    lines = (
        trace(terrain, starts[row], numbers[row], sample, seed)
        for row, sample in zip(*np.divmod(chosen, settings.samples), strict=True)
    )
    return [field.grid.world(line - (_PAD + 0.5)) for line in lines if len(line) > 1]


def _starts(regions: Regions) -> tuple[Ints, Ints]:
    """Each seed's padded voxel, and a number that does not depend on which other seeds exist."""
    voxels = regions.seeds().voxels
    numbers = np.ravel_multi_index(tuple(voxels.T), regions.grid.shape)
    return np.ascontiguousarray(voxels + _PAD), np.asarray(numbers)


def _terrain(field: FibreField, regions: Regions, settings: TractsSettings) -> tuple[Terrain, Ints]:
    """The kernel's view of the brain, and the (rows, 3) voxels that its rows stand for."""
    grid = field.grid
    if not grid.matches(regions.grid):
        raise ValueError("The regions must lie on the grid of the fibres.")
    passable = grid.paint(field.voxels, np.ones(len(field.voxels), bool))
    # Streamlines end in low-FA voxels, the cortex among them, and are counted there.
    ends = (binary_dilation(passable, np.ones((3, 3, 3))) | (regions.labels > 0)) & ~passable
    voxels = np.concatenate([field.voxels, np.argwhere(ends)])
    advance = np.linalg.inv(grid.affine[:3, :3]) * settings.step * grid.zooms.min()
    # The kernel checks no bounds: a step and its jitter must stay inside the padding.
    if np.linalg.norm(advance, axis=1).max() > _PAD - 1 or not np.isfinite(field.fibres).all():
        raise ValueError("Tracking needs finite fibres, and steps shorter than two voxels.")
    terrain = Terrain(
        np.pad(grid.rows(voxels), _PAD, constant_values=-1),
        np.array(field.fibres, np.float32, order="C"),
        standard_noise(),
        np.ascontiguousarray(advance, np.float32),
        math.cos(math.radians(settings.max_angle)),
        max(1, round(1 / settings.step)),
        1 + math.ceil(settings.max_length / settings.step),
    )
    return terrain, voxels
