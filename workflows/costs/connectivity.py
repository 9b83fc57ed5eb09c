"""Memory (GiB) and processor time (minutes) of the connectivity steps."""

from pfmap.workflows.costs.base import Cost, SeriesSize

SETS_COST = Cost(minutes=0.1)
_FIXED_GB, _START_MINUTES = 0.3, 0.1
_GB_SUMMED_PER_MINUTE = 50


def connectivity_cost(size: SeriesSize) -> Cost:
    """Of `Connectivity`, which maps the whole series."""
    return Cost(_FIXED_GB + size.gb, _START_MINUTES + size.gb / _GB_SUMMED_PER_MINUTE)
