"""What a step has to say in the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from pfmap.core.io.atomic import write_json
from pfmap.core.io.bids_names import join_entities
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.reports.figures.style import figure_files


@dataclass(frozen=True, eq=False)
class Panel:
    """A figure or a table, with a caption that says how to read it.

    name: letters and digits, unique in the report; it becomes part of a figure's file name.
    """

    name: str
    content: Figure | pd.DataFrame
    caption: str


@dataclass(frozen=True, eq=False)
class Section:
    """One part of a report. All text is plain text, never markup.

    name: letters and digits, unique in the report.
    order: position. Under 20 the data, 20 subnetworks, 30s networks and names, 40s reliability,
        50s what subnetworks do, 60s clusters, 70s tracts, 80s agreement between methods.
    facts, warnings: repeated in the verdict at the top of the report.
    methods: this step's sentences for the methods paragraph, from the settings that it ran with.
    citations: keys in the bibliography; any that `methods` does not name are added to its end.
    """

    name: str
    title: str
    order: int
    text: Sequence[str] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    panels: Sequence[Panel] = ()
    methods: str = ""
    citations: Sequence[str] = ()


def write_section(out: Derivatives, section: Section) -> Path:
    """Write `figures/…_section.json`, with its figures as PNG and SVG beside it."""
    path = _figure_path(out, section.name, "section.json")
    content = {
        **{key: getattr(section, key) for key in ("name", "title", "order", "methods")},
        **{key: list(getattr(section, key)) for key in ("text", "warnings", "citations")},
        "session": out.scope.session,
        "facts": dict(section.facts),
        "panels": [_write_panel(out, panel) for panel in section.panels],
    }
    write_json(path, content)
    return path


def _figure_path(out: Derivatives, name: str, ending: str) -> Path:
    folder = out.root / out.scope.name / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{out.scope.prefix}{join_entities({'desc': name})}_{ending}"


def _write_panel(out: Derivatives, panel: Panel) -> dict[str, object]:
    entry: dict[str, object] = {"name": panel.name, "caption": panel.caption}
    if isinstance(panel.content, pd.DataFrame):
        rows = panel.content.astype(object).where(panel.content.notna(), None)
        return {**entry, "columns": list(map(str, rows.columns)), "rows": rows.to_numpy()}
    path = _figure_path(out, panel.name, "figure.png")
    for extension, content in figure_files(panel.content).items():
        path.with_suffix(extension).write_bytes(content)
    return {**entry, "figure": path.name}
