"""Memory (GiB) and processor time (minutes) of timing vertices against each other."""

from pfmap.core.settings.lags import LagsSettings
from pfmap.workflows.costs.base import Cost, SeriesSize

# The whole cortex at 32k, and a generous share of it for the default networks.
_CORTEX, _DEFAULT_SHARE = 59_412, 0.25
_FIXED_GB, _START_MINUTES = 0.1, 0.2
_COPIES_OF_TIMED = 3
_SERIES_PER_THREAD, _USUAL_SHIFTS = 256, 15
_PRODUCTS_PER_MINUTE = 5e12


def lags_cost(size: SeriesSize, settings: LagsSettings, threads: int) -> Cost:
    """Of `Lags`, on a resting series of that size."""
    share = _DEFAULT_SHARE if settings.networks == LagsSettings().networks else 1
    timed = SeriesSize(int(min(size.nodes, _CORTEX) * share), size.frames)
    shifted = SeriesSize(_SERIES_PER_THREAD * _USUAL_SHIFTS, size.frames)
    gb = _FIXED_GB + _COPIES_OF_TIMED * timed.gb + threads * shifted.gb
    products = _USUAL_SHIFTS * timed.nodes**2 * size.frames
    return Cost(gb, _START_MINUTES + products / _PRODUCTS_PER_MINUTE, threads)
