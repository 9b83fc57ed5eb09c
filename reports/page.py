"""A scope's report: one HTML file, put together from what is in the output folder."""

import itertools
import json
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import jinja2

from pfmap.core.errors import Problems
from pfmap.core.io.atomic import write_json, write_text
from pfmap.core.io.reading import reading
from pfmap.core.io.text import read_json
from pfmap.core.outputs.publishing import superseded
from pfmap.core.outputs.stored import StoredResult, stored_results
from pfmap.core.outputs.workbench_spec import write_spec
from pfmap.core.scope import Scope
from pfmap.reports.citations import (
    methods_paragraphs,
    opening_sentence,
    references,
    write_citation,
)
from pfmap.reports.explorer import explorer_data
from pfmap.reports.stored_sections import (
    StoredPanel,
    StoredSection,
    cell_text,
    column_text,
    embed_figure,
    read_sections,
    warnings_of,
)

_STATUS = "logs/status.json"


class Report(NamedTuple):
    """A page that was written, and whether it warns of anything or could not read something."""

    path: Path
    has_warnings: bool


def write_report(
    output_dir: Path,
    scope: str,
    failures: Sequence[str] = (),
    left_out: Mapping[Scope, Mapping[str, str]] | None = None,
) -> Report:
    """Write `<scope>.html`, the scope's Workbench `.spec` and status, and `logs/CITATION.md`.

    scope: `sub-01` or `group`. failures: what went wrong in this run, as plain text.
    left_out: for the person or each session, the default analyses that did not run, and why.
    The page is written whatever is missing or damaged, and says at its top what it left out.
    """
    write_json(output_dir / scope / _STATUS, {"Failed": bool(failures)})
    unread = Problems()
    results: list[StoredResult] = []
    spec = simulated = None
    with unread.collect():
        results = stored_results(output_dir, scope)
    with unread.collect():
        spec = write_spec(output_dir, scope, results)
    if (description := output_dir / "dataset_description.json").exists():
        with unread.collect():
            simulated = read_json(description).get("Simulated")
    sections = read_sections(results, unread)
    figures, warnings = _figures(sections, unread), warnings_of(sections)
    explorer = explorer_data(results, unread)
    people = _people(output_dir, unread) if scope == "group" else []
    methods = [opening_sentence(), *methods_paragraphs(sections)]
    not_run = _not_run(left_out or {}, results)
    if outdated := [key.removeprefix(f"{scope}_") for key in superseded(output_dir, scope)]:
        not_run["the earlier results are out of date, and lie in logs/superseded"] = outdated
    page = _template().render(
        scope=scope,
        version=version("pfmap"),
        simulated=simulated,
        failures=failures,
        not_run=not_run,
        unread=list(dict.fromkeys(unread)),
        analyses=sorted({result.analysis for result in results}),
        sections=sections,
        warnings=warnings,
        figures=figures,
        explorer=explorer,
        people=people,
        spec=spec and spec.relative_to(output_dir).as_posix(),
        methods=methods,
        references=references(methods),
        settings=_settings(results),
    )
    path = output_dir / f"{scope}.html"
    # A file name in a failure may hold bytes that are not text.
    write_text(path, page.encode(errors="replace").decode())
    write_citation(output_dir, scope, sections)
    return Report(path, bool(warnings or unread))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pfmap.reports", "data"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(cell=cell_text, column=column_text, series=_series)
    environment.tests["color"] = lambda value: re.fullmatch("#[0-9a-fA-F]{6}", str(value))
    return environment.get_template("report.html")


def _not_run(
    left_out: Mapping[Scope, Mapping[str, str]], results: Sequence[StoredResult]
) -> dict[str, list[str]]:
    """By reason, the analyses that did not run and have no earlier result either."""
    have = {(result.scope.session, result.analysis) for result in results}
    names: dict[str, list[str]] = {}
    for scope, reasons in left_out.items():
        for name, why in reasons.items():
            if (scope.session, name) not in have:
                where = f" (ses-{scope.session})" if scope.session else ""
                names.setdefault(why, []).append(name + where)
    return names


def _has_failed(root: Path, name: str) -> bool:
    """Whether a person's last run failed."""
    status, report = root / name / _STATUS, root / f"{name}.html"
    if status.exists():
        with reading(status, "the status of a run"):
            return bool(read_json(status)["Failed"])
    if not report.exists():
        return False
    # The first release said so only in the heading of its page.
    with reading(report, "a report"), report.open("rb") as page:
        heading = next((line for line in page if b'<h2 class="status' in line), b"")
    return b">Failed<" in heading


def _series(panels: Sequence[StoredPanel]) -> list[list[StoredPanel]]:
    """Group neighbouring panels whose names differ only in a final number, as those of runs do."""
    return [
        list(run) for _, run in itertools.groupby(panels, lambda p: p.name.rstrip("0123456789"))
    ]


def _figures(sections: Sequence[StoredSection], unread: Problems) -> dict[Path, dict[str, object]]:
    figures = {}
    for path in (panel.figure for section in sections for panel in section.panels if panel.figure):
        with unread.collect():
            figures[path] = embed_figure(path)
    return figures


def _people(root: Path, unread: Problems) -> list[dict[str, object]]:
    """Each participant's analyses and warnings, for the group's report."""
    people: list[dict[str, object]] = []
    names = {path.name.removesuffix(".html") for path in root.glob("sub-*")}
    # Users keep other files here too, such as sub-01_overrides.tsv.
    for name in sorted(name for name in names if re.fullmatch("sub-[a-zA-Z0-9+]+", name)):
        with unread.collect():
            results, report = stored_results(root, name), root / f"{name}.html"
            people.append(
                {
                    "name": name,
                    "has_report": report.exists(),
                    "failed": _has_failed(root, name),
                    "analyses": sorted({result.analysis for result in results}),
                    "warnings": list(warnings_of(read_sections(results, unread))),
                }
            )
    return people


def _settings(results: Sequence[StoredResult]) -> list[tuple[str, str]]:
    """Each setting's flag and value; a setting that differs between analyses is listed twice."""
    return sorted(
        {
            (f"--{section}-{name}".replace("_", "-"), json.dumps(value, ensure_ascii=False))
            for result in results
            for section, values in result.settings.items()
            for name, value in values.items()
        }
    )
