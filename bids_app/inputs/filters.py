"""`--bids-filter-file`, as fMRIPrep has it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from pfmap.bids_app.inputs.labels import same_label
from pfmap.core.errors import Problem, Problems
from pfmap.core.io.text import read_json

_QUERIES = ("bold", "dwi", "t1w")
# These say which file of a run to take, which is pfmap's choice.
_UNUSED = ("datatype", "suffix", "extension")


def _short_names() -> dict[str, str]:
    from bids.layout.models import Config

    names: dict[str, str] = {}
    for config in ("bids", "derivatives"):
        for long, entity in Config.load(config).entities.items():
            if key := re.search(r"([a-z]+)-", entity.pattern):
                names |= {long.lower(): key[1], key[1]: key[1]}
    return names


def _labels(value: object, key: str) -> list[str | None] | None:
    values = value if isinstance(value, list) else [value]
    if not values or not all(each is None or type(each) in (str, int) for each in values):
        return None
    return [None if each is None else str(each).strip().removeprefix(f"{key}-") for each in values]


def read_filters(
    path: Path, chosen: Mapping[str, Sequence[str]] | None = None
) -> dict[str, dict[str, list[str | None]]]:
    """Allowed labels by query and short entity name. None means absent, and `*` present.

    chosen: the `sub` and `ses` labels of the command line, which a filter may only narrow.
    """
    names, problems = _short_names(), Problems()
    filters: dict[str, dict[str, list[str | None]]] = {}
    for query, entities in read_json(path).items():
        query = query.strip().lower()
        if query in names and not isinstance(entities, dict):
            remedy = 'Put it under a query, like {"bold": {"session": "01"}}.'
            problems.append(Problem(path, "bold, dwi or t1w", query, remedy))
        if query not in _QUERIES:
            continue
        if not isinstance(entities, dict):
            remedy = 'Write it like {"bold": {"session": "01"}}.'
            problems.append(Problem(path, f"entities under {query}", repr(entities), remedy))
            continue
        for name, value in entities.items():
            name = name.strip().lower()
            if name in _UNUSED:
                continue
            if name not in names:
                remedy = "Use pybids' names, such as session, task, acquisition or run."
                problems.append(Problem(path, "a BIDS entity", name, remedy))
            elif labels := _labels(value, names[name]):
                filters.setdefault(query, {})[names[name]] = labels
                # Anatomy may well come from a session that is not analysed.
                allowed = () if query == "t1w" else (chosen or {}).get(names[name], ())
                problems += _widening(path, name, labels, allowed)
            else:
                remedy = 'Give a label, a list of labels, "*" or null.'
                problems.append(Problem(path, f"labels for {name}", repr(value), remedy))
    problems.raise_any()
    return filters


def _widening(
    path: Path, name: str, labels: Sequence[str | None], allowed: Sequence[str]
) -> list[Problem]:
    expected = f"a {name} among those of the command line: {', '.join(allowed)}"
    return [
        Problem(path, expected, str(label), "Make the two agree.")
        for label in labels
        if allowed and label != "*" and not any(same_label(label, each) for each in allowed)
    ]
