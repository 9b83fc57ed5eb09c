"""Memory and time of tedana."""

import math
from collections.abc import Sequence
from pathlib import Path

from pfmap.core.io.nifti import open_volume
from pfmap.core.loading.tedana import echo_mask
from pfmap.workflows.costs.base import GB, Cost

# For each voxel of each volume: a third more than tedana 26 was measured to need.
_BYTES_IN_BRAIN, _BYTES_IN_GRID = 32, 3.5
_BRAIN_SHARE = 0.4
# Allows for ICA starting again a few times.
_MINUTES_PER_GB = 1.5


def tedana_cost(echoes: Sequence[tuple[Path, float]]) -> Cost:
    """Of `run_tedana` on these echoes."""
    first = open_volume(echoes[0][0])
    grid, mask = math.prod(first.shape), echo_mask(first.path)
    brain = int((open_volume(mask).read() > 0).sum()) if mask.is_file() else _BRAIN_SHARE * grid
    volumes = len(echoes) * first.n_frames
    gb = volumes * (_BYTES_IN_BRAIN * brain + _BYTES_IN_GRID * grid) / GB
    return Cost(gb, _MINUTES_PER_GB * gb)
