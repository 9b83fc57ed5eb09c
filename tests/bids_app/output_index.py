"""Compares what a run wrote with the index of files in `docs/outputs.md`."""

import json
import re
from functools import cache
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/outputs.md"
# The entities that follow the data, which the index leaves out.
_OF_THE_DATA = r"(?:^group|\b(?:sub|ses|task|acq|ce|rec|dir|run|echo|part|hemi|space|den|res)-\w+)"
_ROW = r"^\| (.+?) \| (person|group|both) \|"


def _pattern(name):
    """`<X>` is any label, and `{a,b}` either."""
    text = re.sub(r"<\w+>", "[a-zA-Z0-9+]+", name.replace(".", r"\."))
    return text.replace("{", "(?:").replace(",", "|").replace("}", ")")


@cache
def _index(level):
    rows = re.findall(_ROW, PAGE.read_text(), re.M)
    cells = " ".join(names for names, where in rows if where in (level, "both"))
    return re.compile("|".join(map(_pattern, re.findall(r"`(.+?)`", cells))))


def is_listed(name):
    ending = "_".join(part for part in name.split("_") if not re.fullmatch(_OF_THE_DATA, part))
    return bool(_index("group" if name.startswith("group_") else "person").fullmatch(ending))


def recorded_files(out):
    """The names of the results under `out`, without sidecars, label tables and figures."""
    names = set()
    for record in out.glob("*/logs/*_*.json"):
        try:
            files = json.loads(record.read_bytes())["Files"]
        except (OSError, ValueError, LookupError, TypeError):
            continue  # Some tests damage records on purpose.
        names |= {Path(file).name for file in files}
    return sorted(
        name for name in names if not name.endswith((".json", ".png", ".svg", "_dseg.tsv"))
    )


def unlisted_files(out):
    return [name for name in recorded_files(out) if not is_listed(name)]
