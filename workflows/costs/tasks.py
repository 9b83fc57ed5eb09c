"""Memory (GiB) and processor time (minutes) of the task steps."""

from pfmap.workflows.costs.base import Cost, SeriesSize

SUMMARY_COST = Cost(gb=0.15, minutes=0.2)
_NILEARN_GB, _START_MINUTES = 0.3, 0.2
_COPIES_IN_GLM = 6
_MINUTES_PER_RUN_GB = 1


def fit_cost(largest: SeriesSize, runs: int) -> Cost:
    """Of `FitTasks`. `largest` is the size of the biggest single GLM."""
    minutes = _START_MINUTES + _MINUTES_PER_RUN_GB * runs * largest.gb
    return Cost(_NILEARN_GB + _COPIES_IN_GLM * largest.gb, minutes)
