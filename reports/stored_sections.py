"""Report sections, read back from an output folder."""

import base64
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pfmap.core.errors import Problems
from pfmap.core.io.reading import reading
from pfmap.core.io.text import read_json
from pfmap.core.outputs.stored import StoredResult

_FIRST_RESULT = 20  # see `Section.order`
_ABBREVIATIONS = {"ari", "fa", "fd", "id", "nmi", "roi", "sd", "sem", "tr", "vi"}


@dataclass(frozen=True)
class StoredPanel:
    """A figure's file, or else the cells of a table; see `Panel`."""

    name: str
    caption: str
    figure: Path | None
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold only numbers, where they hold anything."""
        return [
            all(type(row[column]) in (int, float, type(None)) for row in self.rows)
            for column in range(len(self.columns))
        ]


@dataclass(frozen=True)
class StoredSection:
    """A `Section` as it was saved, with the session that it is about, if it is about one."""

    name: str
    title: str
    order: int
    session: str | None
    text: Sequence[str]
    facts: Mapping[str, str]
    warnings: Sequence[str]
    panels: Sequence[StoredPanel]
    methods: str
    citations: Sequence[str]

    @property
    def heading(self) -> str:
        """The title, with the session."""
        return f"{self.title} (ses-{self.session})" if self.session else self.title

    @property
    def is_about_data(self) -> bool:
        """Whether it says what went in, which the verdict states before anything else."""
        return self.order < _FIRST_RESULT

    @property
    def anchor(self) -> str:
        """The section's address in the page."""
        return f"section-{self.name}" + (f"-{self.session}" if self.session else "")


def _read_section(path: Path) -> StoredSection:
    content = read_json(path)
    with reading(path, "a report section"):
        panels = [
            StoredPanel(
                panel["name"],
                panel["caption"],
                path.with_name(panel["figure"]) if "figure" in panel else None,
                panel.get("columns", ()),
                panel.get("rows", ()),
            )
            for panel in content["panels"]
        ]
        return StoredSection(**{**content, "panels": panels})


def read_sections(results: Iterable[StoredResult], problems: Problems) -> list[StoredSection]:
    """The results' sections in report order. Those that cannot be read go to `problems`."""
    sections = []
    for path in (path for result in results for path in result.find_all("section", ".json")):
        with problems.collect():
            sections.append(_read_section(path))
    return sorted(sections, key=lambda s: (s.session or "", s.order, s.name))


def warnings_of(sections: Iterable[StoredSection]) -> dict[str, list[StoredSection]]:
    """Each different warning, in order, with the sections that give it."""
    sources: dict[str, list[StoredSection]] = {}
    for section in sections:
        for text in dict.fromkeys(section.warnings):
            sources.setdefault(text, []).append(section)
    return sources


def embed_figure(path: Path) -> dict[str, object]:
    """The attributes of an HTML image that holds a whole PNG file."""
    with reading(path, "a figure"):
        content = path.read_bytes()
        if not content.startswith(b"\x89PNG") or content[-8:-4] != b"IEND":
            raise ValueError("it is not a whole PNG file")
        width, height = struct.unpack(">II", content[16:24])
    source = "data:image/png;base64," + base64.b64encode(content).decode()
    return {"src": source, "width": width, "height": height}


def column_text(name: str) -> str:
    """A column's name for reading: `mean_fd` is `Mean FD`, and a symbol such as `p` stays."""
    words = [word.upper() if word in _ABBREVIATIONS else word for word in name.split("_")]
    text = " ".join(words)
    return text if len(words[0]) < 3 else text[0].upper() + text[1:]


def cell_text(value: object) -> str:
    """A table cell for reading: three significant digits, but never fewer than the whole part."""
    if value is None or value != value:
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = f"{value:.0f}" if 100 <= abs(value) < 1e15 else f"{value + 0:.3g}"
        return text.replace("-", "−")
    return str(value)
