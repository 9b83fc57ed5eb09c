"""How large the data of `tracts` will be, from headers, masks and samples of its files."""

import math
from dataclasses import replace

from pfmap.core.diffusion_files import DiffusionFiles
from pfmap.core.io.nifti import read_grid
from pfmap.core.io.probtrackx import probtrackx_size
from pfmap.core.io.tck import sample_tck
from pfmap.core.loading.diffusion import read_mask
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.imported import seed_traffic
from pfmap.core.tracking.regions import Regions, SeedMap
from pfmap.workflows.tracts import BEDPOSTX_REACH, TractsSize


def seeds_size(
    seeds: SeedMap, nuclei: tuple[str, ...], template_voxels: int, entries: int
) -> TractsSize:
    """The counts that a stored result gives too. `nuclei` are those with profiles."""
    profiled, names = int(seeds.within(*nuclei).sum()), len(seeds.legend.names)
    voxels = math.prod(seeds.grid.shape)
    return TractsSize(voxels, template_voxels, len(seeds.voxels), profiled, names, entries)


def person_size(
    files: DiffusionFiles, regions: Regions, nuclei: tuple[str, ...], settings: TractsSettings
) -> TractsSize:
    """All but the volumes of a scan, which its gradients give."""
    template = math.prod(read_grid(files.template.grid).shape) if files.template else 0
    size, samples = seeds_size(regions.seeds(), nuclei, template, 0), float(settings.samples)
    brain = int(read_mask(files.mask, regions.grid).sum()) if files.mask else size.voxels // 2
    if files.source and files.kind == "probtrackx":
        lines, brain, samples = probtrackx_size(files.source, settings.samples)
        size = replace(size, imported=lines)
    elif files.source and files.kind == "tck":
        # Any share of a tractogram may meet the seeds, and its steps may have any length.
        sample, times = sample_tck(files.source)
        steps, entering = (times * n for n in seed_traffic(sample, regions, settings))
        source_gb, samples = files.source.stat().st_size / 2**30, entering / size.seeds
        size = replace(size, imported=round(steps), entering=round(entering), source_gb=source_gb)
    entries = size.profiled * _entries_per_seed(brain, samples, settings.min_visits)
    if files.kind == "bedpostx":
        entries = min(round(BEDPOSTX_REACH * entries), size.profiled * brain)
    return replace(size, brain=brain, entries=entries)


def _entries_per_seed(brain: int, samples: float, min_visits: float) -> int:
    """About how many of `brain` voxels enter a seed's profile, as measured on real scans.

    The number is greatest just before a single visit no longer passes `min_visits`.
    """
    fewest = max(1, math.ceil(samples * min_visits / 100 - 1e-9))
    spread = math.sqrt(samples / fewest) * (0.62 + 0.38 / fewest)
    return min(brain, round(1.9 * spread * math.cbrt(brain)))
