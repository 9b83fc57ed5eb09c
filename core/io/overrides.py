"""The table in which the user overrules names."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.text import MISSING, read_table
from pfmap.core.naming.overrides import Override
from pfmap.core.naming.rules import UNMATCHED
from pfmap.core.spelling import nearest, plain

# A participant's label and, where sessions are mapped apart, the session's.
Whose = tuple[str, str | None]


def read_overrides(
    path: Path, names: Mapping[str, Sequence[str]], participants: Collection[str] = ()
) -> dict[Whose, list[Override]]:
    """Each participant's rows, with the valid spelling of every name.

    names: the valid names of each map. participants: the valid labels, if they are to be checked.
    """
    table = read_table(path, ["participant_id", "map", "community", "name"])
    rows: dict[Whose, dict[tuple[str, int], Override]] = {}
    problems = Problems()
    for line, cells in table.to_dict("index").items():
        with problems.collect():
            scope = _scope(cells, participants, path, line)
            item = _override(cells, names, path, line)
            first = rows.setdefault(scope, {}).setdefault((item.map, item.community), item)
            if first.name != item.name:
                found = f"{first.name} on row {first.row} and {item.name} on row {line}"
                expected = f"one {item.map} name for community {item.community}"
                raise InputError(Problem(path, expected, found, "Remove one of the rows."))
    problems.raise_any()
    return {scope: list(items.values()) for scope, items in rows.items()}


def _scope(cells: Mapping[str, str], participants: Collection[str], path: Path, line: int) -> Whose:
    label = re.sub("(?i)^sub-", "", cells["participant_id"])
    if not label:
        found = f"nothing on row {line}"
        raise InputError(Problem(path, "a participant_id", found, "Fill it in, as in sub-01."))
    if participants and label not in participants:
        found = f"{cells['participant_id']!r} on row {line}"
        remedy = f"The nearest valid value is sub-{nearest(label, participants)}."
        raise InputError(Problem(path, "a participant of this dataset", found, remedy))
    session = re.sub("(?i)^ses-", "", cells.get("session_id", ""))
    return label, None if session.lower() in MISSING else session


def _override(
    cells: Mapping[str, str], names: Mapping[str, Sequence[str]], path: Path, line: int
) -> Override:
    def one_of(column: str, valid: Iterable[str]) -> str:
        spelling = {plain(value): value for value in valid}
        if plain(cells[column]) not in spelling:
            expected = f"as {column}, one of: " + ", ".join(spelling.values())
            remedy = f"The nearest valid value is {nearest(cells[column], spelling.values())!r}."
            remedy = remedy if cells[column] else "Fill in the cell, or remove the row."
            raise InputError(Problem(path, expected, f"{cells[column]!r} on row {line}", remedy))
        return spelling[plain(cells[column])]

    def whole(column: str) -> int:
        if not (match := re.fullmatch(r"\+?(\d{1,9})([.,]0{0,2})?", cells[column])):
            found = f"{cells[column]!r} on row {line}"
            remedy = "Write one number in the cell, in plain digits."
            raise InputError(Problem(path, f"a whole number as {column}", found, remedy))
        return int(match[1])

    key = one_of("map", names)
    size = None if cells.get("size", "").lower() in MISSING else whole("size")
    name = one_of("name", [*names[key], UNMATCHED])
    return Override(str(path), line, key, whole("community"), name, size)


def has_other_edits(path: Path, overrides: Iterable[Override]) -> bool:
    """Whether a table of decisions was edited since pfmap wrote it, in rows `overrides` lack."""
    try:
        table = read_table(path, ["map", "community", "name", "automatic", "source"])
    except InputError:
        return path.exists()
    edited = table[(table["source"] != "user") & (table["name"] != table["automatic"])]
    given = {(item.map, str(item.community)) for item in overrides}
    return not set(zip(edited["map"], edited["community"], strict=True)) <= given
