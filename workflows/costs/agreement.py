"""Memory (GiB) and processor time (minutes) of the comparison of methods."""

from pfmap.workflows.costs.base import Cost

_FIXED = Cost(gb=0.1, minutes=0.2)
_GB_PER_THREAD = 0.1
_SURROGATES_PER_MINUTE = 3000


def agreement_cost(people: int, surrogates: int, threads: int) -> Cost:
    """A thread takes one person at a time."""
    threads, minutes = min(threads, people), people * surrogates / _SURROGATES_PER_MINUTE
    return Cost(_FIXED.gb + _GB_PER_THREAD * threads, _FIXED.minutes + minutes, threads)
