"""A run's repetition time, from the most trustworthy place that states it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import sibling

SHORTEST, LONGEST = 0.05, 20.0
# Many programs write this when they do not know.
_PLACEHOLDER = 1.0


def _number(value: object) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(str(value).replace(",", "."))
    except ValueError:
        return math.nan


def _seconds(value: float) -> float | None:
    """No scan takes 700 s a frame, or 2 ms: the unit is then wrong, and only one other fits."""
    scaled = (value * scale for scale in (1, 1e-3, 1e3))
    return next((round(tr, 6) for tr in scaled if SHORTEST <= tr <= LONGEST), None)


def stated_time(metadata: Mapping[str, Any], path: Path) -> object:
    """What a sidecar gives as the repetition time; None if nothing."""
    keys = {key.strip().lower(): value for key, value in metadata.items()}
    value, times = keys.get("repetitiontime"), keys.get("volumetiming")
    if value is not None or not isinstance(times, list) or len(times) < 2:
        return value
    steps = np.diff([_number(time) for time in times])
    if not np.ptp(steps) <= 0.01 * steps.mean():
        remedy = "Leave this run out: filtering needs a constant repetition time."
        raise InputError(Problem(path, "evenly spaced frames", "uneven VolumeTiming", remedy))
    return float(steps.mean())


def repetition_time(
    stated: object, header: float | None, usual: float | None, path: Path
) -> tuple[float, list[str]]:
    """Seconds: as `stated` in a sidecar, else the `header`'s, else the protocol's `usual` one.

    Also returns a note on each doubt.
    """
    header = None if header == _PLACEHOLDER else header
    from_header = _seconds(header) if header else None
    value = header if stated is None else _number(stated)
    tr = from_header if stated is None else _seconds(_number(stated))
    if tr is None and stated is None and usual:
        return usual, [f"The header has no repetition time; the protocol's {usual:g} s was used."]
    if tr is None or value is None:
        found = (
            repr(stated)
            if stated is not None
            else "none in a sidecar, and no usable one in the header"
        )
        remedy = f"Give RepetitionTime, in seconds, in {sibling(path, '.json').name}."
        raise InputError(Problem(path, "a repetition time", found, remedy))
    notes = []
    if not math.isclose(tr, value, rel_tol=1e-3):
        notes.append(f"A repetition time of {value:g} s cannot be right, and was read as {tr:g} s.")
    if from_header and not math.isclose(tr, from_header, rel_tol=0.01):
        notes.append(
            f"The repetition time of {tr:g} s was used, not the header's {from_header:g} s."
        )
    return tr, notes
