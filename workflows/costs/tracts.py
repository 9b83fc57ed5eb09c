"""Memory and time of `tracts`, from headers, masks and samples of its files."""

import math
from dataclasses import dataclass, replace

from pfmap.core.diffusion_files import DiffusionFiles
from pfmap.core.io.nifti import read_grid
from pfmap.core.io.probtrackx import probtrackx_size
from pfmap.core.io.tck import sample_tck
from pfmap.core.loading.diffusion import read_mask
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.imported import seed_traffic
from pfmap.core.tracking.regions import Regions, SeedMap
from pfmap.workflows.costs.base import GB, Cost

# A value of a profile and its column.
_ENTRY_BYTES = 8
# The voxels in a seed's profile, over the brain's width in voxels and the streamlines' spread;
# and the share of that spread which is left when many visits are needed.
_ENTRIES_PER_WIDTH, _LASTING_SPREAD = 1.9, 0.62
# No anisotropy threshold stops its streamlines, so they visit this many times the voxels.
_BEDPOSTX_REACH = 3.3
# For the coordinates of one voxel on their way to another space.
_WARP_BYTES = 130
# A voxel of the maps and their figures: at least this, or so much for each name.
_MAP_BYTES, _MAP_BYTES_PER_NAME = 60, 2

# Fitting: a value as it is read; and a brain voxel, in all and for each fitted volume.
_READ_BYTES, _FIT_BYTES, _FIT_BYTES_PER_VOLUME = 8, 200, 48
_CSD_MINUTES_PER_VOXEL, _TENSOR_MINUTES_PER_VALUE = 1e-5, 1e-8
# A value of bedpostX's, inside the brain and on the whole grid.
_SAMPLE_BYTES, _SAMPLE_GRID_BYTES = 24, 2
# A fibre, how many a fit gives at most, and the values that bedpostX has for one.
_FIBRE_BYTES, _FITTED_FIBRES, _VALUES_PER_FIBRE = 16, 3, 3
# Tracking: a brain voxel, in all and for each thread.
_TRACK_BYTES, _TRACK_BYTES_PER_THREAD = 100, 25
# A streamline's steps are counted as the brain's width over the step.
_STEPS_PER_MINUTE = 1.3e9
# Importing: a line of probtrackx2's matrix, a step of a streamline, and its entry into a seed.
_LINE_BYTES, _STEP_BYTES, _ENTERING_BYTES, _IMPORT_BUFFERS_GB = 24, 5, 60, 0.1
_TCK_GB_PER_MINUTE, _IMPORTED_PER_MINUTE = 2, 1e8
# Copies held at the peak: of the profiles and fibres while counting, of the fibres while drawing
# them, and of the profiles while storing and while clustering them.
_COUNTING_COPIES, _DRAWING_COPIES, _STORING_COPIES, _CLUSTERING_COPIES = 2, 1.4, 2.4, 2.2
# The heap keeps the blocks that the products have freed: these copies, up to this much.
_FREED_COPIES, _MOST_FREED_GB = 2, 0.25
_SIMILARITY_BYTES, _CUBED_SEEDS_PER_MINUTE = 24, 1e12
# A person's seed at the group level: in all, and for each name.
_SEED_BYTES, _SEED_BYTES_PER_NAME = 150, 8
# Whatever the size.
_REGIONS_MINUTES, _DESCRIBE_MINUTES, _BEDPOSTX_MINUTES = 0.1, 0.1, 1.0
_STEP_MINUTES, _GROUP_MINUTES, _AVERAGE_MINUTES_PER_PERSON = 0.2, 0.3, 0.02


@dataclass(frozen=True)
class TractsSize:
    """Counts that set the cost, known before anything is computed.

    voxels, template_voxels: of the whole grids. brain: voxels in the mask.
    profiled: seeds with a profile. entries: values in all their profiles.
    names: columns of the seed map. volumes: of the scans, or bedpostX's samples.
    fitted: the volumes that the model uses. imported: lines of probtrackx2's matrix, or steps of
    the streamlines that meet a seed. entering: their entries into one. source_gb: of a .tck.
    """

    voxels: int
    template_voxels: int
    seeds: int
    profiled: int
    names: int
    entries: int
    brain: int = 0
    volumes: int = 0
    fitted: int = 0
    imported: int = 0
    entering: int = 0
    source_gb: float = 0.0

    @property
    def profiles_gb(self) -> float:
        """One copy."""
        return self.entries * _ENTRY_BYTES / GB

    @property
    def maps_gb(self) -> float:
        """A volume for each name on the larger grid, empty away from the seeds."""
        each = max(_MAP_BYTES, _MAP_BYTES_PER_NAME * self.names)
        return max(self.voxels, self.template_voxels) * each / GB

    def fibres_gb(self, files: DiffusionFiles) -> float:
        """One copy."""
        fibres = self.volumes // _VALUES_PER_FIBRE if files.kind == "bedpostx" else _FITTED_FIBRES
        return _FIBRE_BYTES * self.brain * fibres / GB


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
        source_gb, samples = files.source.stat().st_size / GB, entering / size.seeds
        size = replace(size, imported=round(steps), entering=round(entering), source_gb=source_gb)
    entries = size.profiled * _entries_per_seed(brain, samples, settings.min_visits)
    if files.kind == "bedpostx":
        entries = min(round(_BEDPOSTX_REACH * entries), size.profiled * brain)
    return replace(size, brain=brain, entries=entries)


def _entries_per_seed(brain: int, samples: float, min_visits: float) -> int:
    """About how many of `brain` voxels enter a seed's profile, as measured on real scans.

    The number is greatest just before a single visit no longer passes `min_visits`.
    """
    fewest = max(1, math.ceil(samples * min_visits / 100 - 1e-9))
    spread = math.sqrt(samples / fewest) * (_LASTING_SPREAD + (1 - _LASTING_SPREAD) / fewest)
    return min(brain, round(_ENTRIES_PER_WIDTH * spread * math.cbrt(brain)))


def track_cost(
    size: TractsSize, files: DiffusionFiles, settings: TractsSettings, threads: int
) -> Cost:
    """Of `Track`, which reads the regions, then the fibres, and then tracks."""
    held = _COUNTING_COPIES * (size.profiles_gb + size.fibres_gb(files))
    gb = held + size.brain * (_TRACK_BYTES + _TRACK_BYTES_PER_THREAD * threads) / GB
    steps = size.seeds * settings.samples * math.cbrt(size.brain) / settings.step
    minutes = steps / _STEPS_PER_MINUTE * (_BEDPOSTX_REACH if files.kind == "bedpostx" else 1)
    return _in_turn(
        _regions_cost(size), _fibres_cost(size, files, settings), Cost(gb, minutes, threads)
    )


def import_cost(size: TractsSize, files: DiffusionFiles, threads: int) -> Cost:
    """Of reading the regions, and then a .tck file or probtrackx2's matrix."""
    held = _STEP_BYTES * size.imported + _ENTERING_BYTES * size.entering
    if files.kind == "probtrackx":
        held = _LINE_BYTES * size.imported
    gb = _IMPORT_BUFFERS_GB + _COUNTING_COPIES * size.profiles_gb + held / GB
    minutes = size.source_gb / _TCK_GB_PER_MINUTE + size.imported / _IMPORTED_PER_MINUTE
    return _in_turn(_regions_cost(size), Cost(gb, _STEP_MINUTES + minutes, threads))


def _in_turn(*parts: Cost) -> Cost:
    gb, minutes, threads = zip(*parts, strict=True)
    return Cost(max(gb), sum(minutes), max(threads))


def _regions_cost(size: TractsSize) -> Cost:
    return Cost(_WARP_BYTES * size.voxels / GB, _REGIONS_MINUTES)


def _fibres_cost(size: TractsSize, files: DiffusionFiles, settings: TractsSettings) -> Cost:
    if files.kind == "bedpostx":
        each = size.brain * _SAMPLE_BYTES + size.voxels * _SAMPLE_GRID_BYTES
        return Cost(size.volumes * each / GB, _BEDPOSTX_MINUTES)
    # Without a mask, one is made from the whole image.
    reading = size.volumes * (size.brain if files.mask else size.voxels) * _READ_BYTES
    fitting = size.brain * (_FIT_BYTES + _FIT_BYTES_PER_VOLUME * size.fitted)
    rate = (
        _CSD_MINUTES_PER_VOXEL
        if settings.model == "csd"
        else _TENSOR_MINUTES_PER_VALUE * size.fitted
    )
    return Cost(max(reading, fitting) / GB, size.brain * rate)


def describe_cost(size: TractsSize, files: DiffusionFiles) -> Cost:
    """Of drawing the fibres."""
    return Cost(size.maps_gb + _DRAWING_COPIES * size.fibres_gb(files), _DESCRIBE_MINUTES)


def place_cost(size: TractsSize) -> Cost:
    """Of warping the seeds and storing the profiles."""
    warping = _WARP_BYTES * size.template_voxels / GB
    return Cost(_STORING_COPIES * size.profiles_gb + warping, _STEP_MINUTES)


def maps_cost(size: TractsSize) -> Cost:
    """Of writing and drawing label maps."""
    return Cost(size.maps_gb, _STEP_MINUTES)


def spectral_cost(size: TractsSize) -> Cost:
    """Of one person's profiles, and a hemisphere's similarities.

    Beyond a few thousand seeds, the eigenvectors take most of the time.
    """
    freed = min(_MOST_FREED_GB, _FREED_COPIES * size.profiles_gb)
    similarities = (size.profiled / 2) ** 2 * _SIMILARITY_BYTES / GB
    minutes = _STEP_MINUTES + size.profiles_gb + size.profiled**3 / _CUBED_SEEDS_PER_MINUTE
    return Cost(freed + _CLUSTERING_COPIES * size.profiles_gb + similarities, minutes)


def average_cost(size: TractsSize, people: int) -> Cost:
    """Of holding everyone's seeds, and mapping their mean. `size` is the largest person's."""
    seeds = people * size.seeds * (_SEED_BYTES + _SEED_BYTES_PER_NAME * size.names) / GB
    return Cost(size.maps_gb + seeds, _GROUP_MINUTES + _AVERAGE_MINUTES_PER_PERSON * people)


def group_spectral_cost(size: TractsSize, people: int) -> Cost:
    """Of parcellating everyone in turn."""
    one = spectral_cost(size)
    return Cost(one.gb + average_cost(size, people).gb, _GROUP_MINUTES + people * one.minutes)
