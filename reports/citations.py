"""The methods text and its references, from the steps that really ran."""

import json
import re
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from pfmap.core.errors import Problems
from pfmap.core.io.atomic import write_json, write_text
from pfmap.core.io.text import read_json
from pfmap.reports.stored_sections import StoredSection

_MOST_NAMED = 12


@cache
def bibliography() -> dict[str, str]:
    """Each reference by its key, such as `gordon2022`."""
    source = files("pfmap.reports") / "data" / "references.json"
    return dict(json.loads(source.read_text("utf-8")))


def _authors_and_year(key: str) -> tuple[str, str]:
    """How a text names a reference, as in `Shi and Malik`, `2000`."""
    authors, _, rest = bibliography()[key].partition(" (")
    names = [author.rpartition(" ")[0] for author in authors.split(", ")]
    return " and ".join(names) if len(names) < 3 else f"{names[0]} et al.", rest[:4]


def _cites(text: str, key: str) -> bool:
    """Whether a text has, say, `Power et al. 2014`, `… (2014)` or `… 2012, 2014`."""
    authors, year = _authors_and_year(key)
    return bool(re.search(rf"{re.escape(authors)} \(?(\d{{4}}, )*{year}", text))


def references(paragraphs: Sequence[str]) -> list[str]:
    """The references that the paragraphs cite, and no others, by author."""
    text = " ".join(paragraphs)
    return sorted((v for key, v in bibliography().items() if _cites(text, key)), key=str.casefold)


def opening_sentence() -> str:
    """What every methods text starts with."""
    return (
        f"Analyses were run with pfmap {version('pfmap')}, which is built on Nipype "
        "(Gorgolewski et al. 2011)."
    )


def _paragraph(section: StoredSection) -> str:
    """A section's methods, ending with those of its sources that the sentences do not name."""
    rest = [
        " ".join(_authors_and_year(key)) if key in bibliography() else key
        for key in dict.fromkeys(section.citations)
        if key not in bibliography() or not _cites(section.methods, key)
    ]
    return section.methods + f" See also {'; '.join(rest)}." * bool(rest and section.methods)


def methods_paragraphs(sections: Sequence[StoredSection]) -> list[str]:
    """The sections' methods in order, each once."""
    return list(dict.fromkeys(_paragraph(section) for section in sections if section.methods))


def write_citation(root: Path, scope: str, sections: Sequence[StoredSection]) -> Path:
    """Note this scope's methods, and gather everyone's in `logs/CITATION.md`.

    Jobs may do so at once without a lock: each looks again after writing, so whichever writes last
    has seen all the others.
    """
    own = [{"order": s.order, "text": _paragraph(s)} for s in sections if s.methods]
    write_json(root / scope / "logs" / "methods.json", {"Paragraphs": own})
    path, written = root / "logs" / "CITATION.md", None
    while (text := _everyones_methods(root)) != written:
        write_text(path, text)
        written = text
    return path


def _everyones_methods(root: Path) -> str:
    users: dict[tuple[bool, int, str], set[str]] = {}
    unread = Problems()
    for path in sorted(root.glob("*/logs/methods.json")):
        scope = path.parents[1].name
        with unread.collect():
            for entry in read_json(path).get("Paragraphs", ()):
                place = (scope == "group", entry["order"], entry["text"])
                users.setdefault(place, set()).add(scope)
    people = set().union(*users.values()) - {"group"}
    lines = ["# Methods", opening_sentence()]
    lines += [f"Left out, as it could not be read: {_escape(str(p.file))}" for p in unread]
    for heading, of_group in (("## Participant level", False), ("## Group level", True)):
        paragraphs = [
            _scope(scopes, people) + _escape(text)
            for (group, _, text), scopes in sorted(users.items())
            if group == of_group
        ]
        lines += [heading, *paragraphs] if paragraphs else []
    lines += ["## References", "\n".join(f"- {entry}" for entry in references(lines))]
    return "\n\n".join(lines) + "\n"


def _scope(scopes: set[str], people: set[str]) -> str:
    """Whom a paragraph applies to, unless it applies to everyone."""
    if scopes in (people, {"group"}):
        return ""
    if len(scopes) > _MOST_NAMED:
        return f"*{len(scopes)} of {len(people)} participants:* "
    return f"*{_escape(', '.join(sorted(scopes)))}:* "


def _escape(text: str) -> str:
    """Keep names that the user chose from being taken for Markdown or HTML."""
    return re.sub(r"([\\`*_\[\]<>&$])", r"\\\1", " ".join(text.split()))
