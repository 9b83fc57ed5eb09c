"""BIDS events.tsv."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pfmap.core.errors import InputError, Problem
from pfmap.core.io.text import numeric, read_table

_DEFAULT_COLUMN = "trial_type"
_ONLY_CONDITION = "task"


def read_events(
    path: Path, seconds: float, column: str = _DEFAULT_COLUMN
) -> tuple[pd.DataFrame, list[str]]:
    """The events (onset, duration, trial_type) of a run of `seconds`, and warnings about the rest.

    Rows without an onset or a condition, and a few that begin after the run, are left out.
    """
    column = "_".join(column.lower().split())
    table = read_table(path, ["onset", "duration", *{column} - {_DEFAULT_COLUMN}])
    if table.empty:
        remedy = "List the run's events, or leave the task out with --tasks-names."
        raise InputError(Problem(path, "at least one event", "a header and no rows", remedy))
    events = pd.DataFrame(
        numeric(table, ["onset", "duration"], path), table.index, ["onset", "duration"]
    ).assign(trial_type=table.get(column, _ONLY_CONDITION))
    warnings = []
    if column not in table:
        warnings.append(
            f"{path.name} has no {column} column, so its events are one condition, "
            f"'{_ONLY_CONDITION}'. Name another column with --tasks-column."
        )
    # Only these: "NA" and "null" are names that conditions really have.
    unknown = events["onset"].isna() | events["trial_type"].str.lower().isin(["", "n/a", "#n/a"])
    if unknown.all():
        remedy = "Fill them in, or name the column of conditions with --tasks-column."
        found = "n/a in one of them on every row"
        raise InputError(Problem(path, f"an onset and a {column}", found, remedy))
    if unknown.any():
        warnings.append(
            f"{path.name}: left out {_lines(events.index[unknown])}, with n/a as onset or {column}."
        )
    events = events[~unknown]
    _check_times(path, events, seconds)
    late = events["onset"] >= seconds
    if late.any():
        warnings.append(
            f"{path.name}: left out {_lines(events.index[late])}, which begin after the run's "
            f"end at {seconds:g} s. Check that the run was cut short, and that the file is its own."
        )
    warnings += _lookalikes(path, events["trial_type"].unique())
    return events[~late].reset_index(drop=True), warnings


def _lookalikes(path: Path, names: Iterable[str]) -> list[str]:
    spellings = defaultdict(list)
    for name in names:
        spellings[unicodedata.normalize("NFKC", name).casefold().strip(".\0")].append(name)
    return [
        f"{path.name}: {' and '.join(map(repr, alike))} are modelled as different conditions."
        for alike in spellings.values()
        if len(alike) > 1
    ]


def _check_times(path: Path, events: pd.DataFrame, seconds: float) -> None:
    bad = ~np.isfinite(events["duration"]) | (events["duration"] < 0)
    if bad.any():
        found = f"n/a or a negative duration on {_lines(events.index[bad])}"
        remedy = "Give each event its duration; 0 is an instant."
        raise InputError(Problem(path, "durations in seconds", found, remedy))
    outside = events["onset"].abs() >= seconds
    if outside.mean() >= 0.5 or (events["onset"] <= -seconds).any():
        farthest = events.loc[events["onset"].abs().idxmax(), "onset"]
        found = f"{outside.sum()} of {len(events)} outside it, as far as {farthest:g}"
        remedy = "Give onsets in seconds from the first frame, and check the repetition time."
        raise InputError(Problem(path, f"onsets within the run's {seconds:g} s", found, remedy))


def _lines(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers[:5]))
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"line{'s' * (len(numbers) > 1)} {listed}{more}"
