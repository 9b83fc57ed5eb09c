"""The table that says which values of a label image are seeds and targets of tracking."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.text import MISSING, numeric, read_table
from pfmap.core.tracking.regions import Legend, RegionCode

DEFAULT_TABLE = Path(__file__).parent / "data" / "tract_regions.tsv"
MAX_REGIONS = 500
_SIDES = {"l": 0, "left": 0, "lh": 0, "r": 1, "right": 1, "rh": 1, "both": None}


@dataclass(frozen=True)
class RegionTable:
    """The regions' names, and the label values that make up each."""

    legend: Legend
    codes: tuple[RegionCode, ...]


def read_region_table(path: Path | None = None) -> RegionTable:
    """Read `index`, `name`, `hemisphere`, `role` and optionally `circuit`.

    Rows that share a name and a hemisphere form one region. Targets keep the order of the rows.
    """
    path = path or DEFAULT_TABLE
    table = read_table(path, ("index", "name", "hemisphere", "role"))
    problems, codes = Problems(), []
    names: dict[str, dict[str, None]] = {"seed": {}, "target": {}}
    circuits: dict[str, dict[str, None]] = {}
    used: set[tuple[float, str]] = set()
    for (line, row), code in zip(
        table.iterrows(), numeric(table, ["index"], path)[:, 0], strict=True
    ):
        side, role = row["hemisphere"].lower(), row["role"].lower()
        if fault := _fault(code, row["name"], side, role):
            problems.append(
                Problem(path, fault[0], f"{fault[1]!r} on line {line}", "Mend that row.")
            )
            continue
        if (code, role) in used:
            found = f"{code:g} again on line {line}"
            remedy = "Give each index one row; use hemisphere `both` if the two sides share it."
            problems.append(Problem(path, f"each {role} index once", found, remedy))
        used.add((code, role))
        name = _spelling(row["name"], names[role])
        name = name.lower() if role == "seed" else name
        names[role][name] = None
        codes.append(RegionCode(int(code), name, _SIDES[side]))
        if role == "target" and row.get("circuit", "").lower() not in MISSING:
            circuits.setdefault(_spelling(row["circuit"], circuits), {})[name] = None
    problems.raise_any()
    groups = {circuit: tuple(members) for circuit, members in circuits.items()}
    legend = Legend(tuple(names["target"]), tuple(names["seed"]), groups)
    _check_legend(legend, path)
    _check_sides([code for code in codes if code.name in legend.seeds], path)
    return RegionTable(legend, tuple(codes))


def _spelling(text: str, known: Iterable[str]) -> str:
    """A name as it was first written, whatever its case, spacing or Unicode form here."""
    name = " ".join(unicodedata.normalize("NFKC", text).split())
    return next((other for other in known if other.lower() == name.lower()), name)


def _check_sides(seeds: list[RegionCode], path: Path) -> None:
    left, right = ({seed.name for seed in seeds if seed.side in (side, None)} for side in (0, 1))
    if left and right and left != right:
        found = "on one side only: " + ", ".join(map(repr, sorted(left ^ right)))
        remedy = "Give a nucleus one name, without its side."
        raise InputError(Problem(path, "the same seeds in both hemispheres", found, remedy))


def _fault(code: float, name: str, side: str, role: str) -> tuple[str, str] | None:
    """What was expected of a row and what was found, if it is wrong."""
    if not (0 < code < 2**31 and code == int(code)):
        return "a whole index above 0", f"{code:g}"
    if not name:
        return "a name", name
    if side not in _SIDES:
        return "hemisphere L, R or both", side
    return None if role in ("seed", "target") else ("role seed or target", role)


def _check_legend(legend: Legend, path: Path) -> None:
    found = f"{len(legend.seeds)} seeds and {len(legend.targets)} targets"
    if not legend.seeds or not legend.targets or len(legend.names) > MAX_REGIONS:
        expected = f"at least one seed and one target, and at most {MAX_REGIONS} names"
        raise InputError(Problem(path, expected, found, "Add rows, or merge regions by name."))
    if both := set(legend.seeds) & set(legend.targets):
        remedy = "Seeds are targets of each other already: keep only the seed rows."
        raise InputError(Problem(path, "one role for each name", f"both for {min(both)!r}", remedy))
