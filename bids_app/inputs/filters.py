"""`--bids-filter-file`, as fMRIPrep has it, turned into queries for pybids."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from pfmap.bids_app.inputs.labels import Query, as_label, label_pattern, same_label
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.text import read_json

_QUERIES = ("bold", "dwi", "t1w")
# In fMRIPrep's filters these describe the raw files. Which derivative to take is pfmap's choice.
_UNUSED = ("datatype", "suffix", "extension", "scope")
_OPTIONS = ("regex_search", "invalid_filters")
# pybids' entities that have no key in a file's name.
_KEYLESS = {"fmap": "fmap", "scans": "scans"}
_SWITCH = {"true": True, "1": True, "false": False, "0": False}
# As fMRIPrep writes pybids' constants into its configuration files.
_CONSTANT = re.compile(r"<?Query\.(NONE|ANY|REQUIRED|OPTIONAL)(: \d)?>?")
_OPTIONAL = "Query.OPTIONAL"
_CONSTANTS = {"NONE": None, "ANY": "*", "REQUIRED": "*", "OPTIONAL": _OPTIONAL}


def is_field(key: str) -> bool:
    """Whether a filter's key is a sidecar's field, such as `RepetitionTime`, and no entity."""
    return key[:1].isupper()


def _short_names() -> dict[str, str]:
    from bids.layout.models import Config

    names: dict[str, str] = {}
    for config in ("bids", "derivatives"):
        for long, entity in Config.load(config).entities.items():
            if key := re.search(r"([a-z]+)-", entity.pattern):
                names |= {long.lower(): key[1], key[1]: key[1]}
    return names


def read_filters(path: Path, chosen: Mapping[str, Sequence[str]]) -> dict[str, Query]:
    """The `bold`, `dwi` and `t1w` queries, by short entity name or sidecar field.

    chosen: the `sub` and `ses` labels of the command line, which a filter may only narrow.
    """
    names, problems = _short_names(), Problems()
    filters: dict[str, Query] = {}
    for query, entities in read_json(path).items():
        query = query.strip().lower()
        if query in names and not isinstance(entities, dict):
            remedy = 'Put it under a query, like {"bold": {"session": "01"}}.'
            problems.append(Problem(path, "bold, dwi or t1w", query, remedy))
        elif query in _QUERIES and not isinstance(entities, dict):
            remedy = 'Write it like {"bold": {"session": "01"}}.'
            problems.append(Problem(path, f"entities under {query}", repr(entities), remedy))
        elif query in _QUERIES:
            with problems.collect():
                # Anatomy may well come from a session that is not analysed.
                found = _query(path, entities, names | _KEYLESS, {} if query == "t1w" else chosen)
                filters[query] = {**filters.get(query, {}), **found}
    problems.raise_any()
    return filters


def _query(
    path: Path,
    entities: Mapping[str, object],
    names: Mapping[str, str],
    chosen: Mapping[str, Sequence[str]],
) -> Query:
    options = {name.strip().lower(): as_label(value).lower() for name, value in entities.items()}
    if (regex := _SWITCH.get(options.get("regex_search", "false"))) is None:
        remedy = "Write true or false."
        raise InputError(Problem(path, "a switch in regex_search", options["regex_search"], remedy))
    query, problems, unknown = {}, Problems(), options.get("invalid_filters")
    for name, value in ((name.strip(), value) for name, value in entities.items()):
        key = names.get(name.lower(), name)
        if name.lower() in _UNUSED + _OPTIONS:
            continue
        if key in names or is_field(key) or unknown == "allow":
            with problems.collect():
                if labels := _labels(path, name, key, value):
                    query[key] = tuple(_pattern(path, label, regex) for label in labels)
                problems += _widening(path, name, labels, () if regex else chosen.get(key, ()))
        elif unknown != "drop":
            remedy = "Use pybids' names, such as session, task, acquisition or run."
            problems.append(Problem(path, "a BIDS entity", name, remedy))
    problems.raise_any()
    return query


def _labels(path: Path, name: str, key: str, value: object) -> list[str | None]:
    """None means absent and `*` present. With no labels at all, every file passes."""
    values = value if isinstance(value, list) else [value]
    kinds = (str, int, float, bool) if is_field(key) else (str, int)
    if not all(v is None or type(v) in kinds or as_label(v).isdecimal() for v in values):
        remedy = 'Give a label, a list of labels, "*" or null.'
        raise InputError(Problem(path, f"labels for {name}", repr(value), remedy))
    labels = [None if each is None else as_label(each).removeprefix(f"{key}-") for each in values]
    labels = [
        _CONSTANTS[constant[1]] if (constant := _CONSTANT.fullmatch(label or "")) else label
        for label in labels
    ]
    return [] if _OPTIONAL in labels else labels


def _pattern(path: Path, label: str | None, regex: bool) -> str | None:
    if label is None:
        return None
    if label == "*" or not regex:
        return label_pattern(label)
    try:
        return re.compile(label).pattern
    except re.error as error:
        remedy = "Mend it, or leave out regex_search."
        found = f"{label} ({error})"
        raise InputError(Problem(path, "a regular expression", found, remedy)) from error


def _widening(
    path: Path, name: str, labels: Sequence[str | None], allowed: Sequence[str]
) -> list[Problem]:
    expected = f"a {name} among those of the command line: {', '.join(allowed)}"
    return [
        Problem(path, expected, str(label), "Make the two agree.")
        for label in labels
        if allowed and label != "*" and not any(same_label(label, each) for each in allowed)
    ]
