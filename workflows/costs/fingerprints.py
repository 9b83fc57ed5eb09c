"""Memory (GiB) and processor time (minutes) of the fingerprints."""

import math
from collections.abc import Sequence

from pfmap.core.outputs.stored import StoredResult
from pfmap.core.outputs.tracts import profile_entries, read_tracts
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.workflows.costs.base import GB, Cost
from pfmap.workflows.costs.clusters import FLIPS_GB

_FIXED = Cost(gb=0.25, minutes=0.5)
_MINUTES_PER_RESTING_PERSON, _MINUTES_PER_TRACT_PERSON = 0.04, 0.15
# Of each person, only row numbers are held; profiles are read one person at a time.
_BYTES_PER_RESTING_PERSON = 560_000
_BYTES_PER_MAP_VOXEL, _BYTES_PER_PROFILE_ENTRY = 11, 12
_SPECTRAL_PARCELLATIONS = 2


def fingerprints_cost(
    resting: int, tracts: Sequence[StoredResult], settings: ClustersSettings, threads: int
) -> Cost:
    """resting: the number of people with resting data."""
    regions = len(settings.rois) * bool(resting) + len(settings.parcellations)
    subregions = settings.k_range[1] * (regions + _SPECTRAL_PARCELLATIONS)
    size = _BYTES_PER_RESTING_PERSON * resting
    if tracts:
        voxels = math.prod(read_tracts(tracts[0]).placement.seeds.grid.shape)
        size += _BYTES_PER_MAP_VOXEL * voxels * subregions
        size += _BYTES_PER_PROFILE_ENTRY * max(map(profile_entries, tracts))
    minutes = _MINUTES_PER_RESTING_PERSON * resting + _MINUTES_PER_TRACT_PERSON * len(tracts)
    gb = _FIXED.gb + FLIPS_GB * threads * bool(resting) + size / GB
    return Cost(gb, _FIXED.minutes + minutes, threads)
