"""The report, the methods text and the Workbench file say what is in the output folder."""

import ast
import re
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from html import unescape
from pathlib import Path

import pytest

from pfmap.core.scope import Scope
from pfmap.reports import citations as _citations
from pfmap.reports.page import write_report
from pfmap.reports.section import Section, write_section
from pfmap.reports.stored_sections import cell_text, column_text
from tests.reports.results import MARKUP, analysis, planted, write_study


def words(report, section):
    html = re.search(f'<section id="{section}".*?</section>', report.read_text(), re.DOTALL)[0]
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())


def say(root, subject, methods, citations=(), session=None, warnings=()):
    with analysis(root, "rest", Scope(subject, session)) as out:
        said = {"methods": methods, "citations": citations, "warnings": warnings}
        write_section(out, Section("quality", "Quality", 10, **said))


def test_the_verdict_comes_first_and_sections_follow_in_order(tmp_path):
    write_study(tmp_path)
    report = write_report(tmp_path, "sub-01").path
    assert report == tmp_path / "sub-01.html"
    order = re.findall('<section id="(.*?)"', report.read_text())
    assert order == ["verdict", "section-z", "section-a", "explorer", "methods"]
    verdict = words(report, "verdict")
    assert verdict.startswith(
        "Finished, with 2 warnings Quality Minutes kept 12.5 Quality . Run 2 was"
    )
    assert "two 1235" in words(report, "section-a")
    methods = words(report, "methods")
    assert f"Denoised. Infomap ran on {MARKUP}." in methods and "--graph-min-size 11" in methods
    assert "Rosvall M" in methods and "Yeo" not in methods
    assert "Simulated data" not in report.read_text()
    links = re.findall('href="([^#d].*?)"', report.read_text())
    assert len(links) == 6 and all((tmp_path / link).is_file() for link in links)


def test_a_run_that_left_nothing_still_gets_a_report(tmp_path):
    (tmp_path / "dataset_description.json").write_text('{"Simulated": true}')
    report = write_report(tmp_path, "sub-01", [f"Out of memory in {MARKUP}", "caf\udce9.nii"]).path
    assert words(report, "verdict") == f"Failed Out of memory in {MARKUP} caf?.nii"
    assert "Simulated data" in report.read_text()
    assert words(write_report(tmp_path, "group").path, "verdict") == "No results"


@pytest.mark.parametrize(
    "pattern",
    ["*run1_figure.png", "*-a_section.json", "*striatal*.nii", "*vcp*.gz", "*_tracts.json"],
)
def test_a_damaged_file_is_named_in_the_verdict(tmp_path, pattern):
    write_study(tmp_path)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:60])
    verdict = words(write_report(tmp_path, "sub-01").path, "verdict")
    assert verdict.startswith("Incomplete") and path.name in verdict


def test_sessions_are_told_apart_and_the_group_lists_everyones_warnings(tmp_path):
    say(tmp_path, "01", "Same.", session="a", warnings=["Short."])
    say(tmp_path, "01", "Same.", session="b", warnings=["Short."])
    (tmp_path / "sub-01_overrides.tsv").touch()
    report = write_report(tmp_path, "sub-01").path
    assert "1 warning Quality (ses-a); Quality (ses-b). Short." in words(report, "verdict")
    assert words(report, "methods").count("Same.") == 1
    write_report(tmp_path, "sub-02", ["Crashed."])
    people = words(write_report(tmp_path, "group").path, "participants")
    assert people.endswith("Warnings sub-01 rest 1 Short. sub-02 none; the last run failed 0")


def test_the_group_learns_of_a_failure_from_the_status_or_else_from_an_older_page(tmp_path):
    def failed():
        return "the last run failed" in words(write_report(tmp_path, "group").path, "participants")

    say(tmp_path, "01", "Same.")
    write_report(tmp_path, "sub-01", ["Crashed."]).path.unlink()
    assert failed()
    page = write_report(tmp_path, "sub-01").path
    page.write_text('<h2 class="status failed">Failed</h2>')
    assert not failed()
    (tmp_path / "sub-01/logs/status.json").unlink()
    assert failed()
    page.write_text('<h2 class="status">Finished, with no warnings</h2>')
    assert not failed()


def test_methods_say_whom_they_apply_to_and_follow_a_rerun(tmp_path):
    say(tmp_path, "01", "Common (Power et al. 2011).", ["power2011"])
    say(tmp_path, "02", "Used <my_atlas>.", ["yeo2011"])
    say(tmp_path, None, "Pooled.")
    for scope in ("sub-01", "sub-02", "group"):
        write_report(tmp_path, scope)
    text = (tmp_path / "logs" / "CITATION.md").read_text()
    assert "*sub-01:* Common (Power et al. 2011).\n\n*sub-02:* Used \\<my\\_atlas\\>. See" in text
    assert "See also Yeo et al. 2011.\n\n## Group level\n\nPooled." in text
    assert re.findall(r"^- (\w+)", text, re.MULTILINE) == ["Gorgolewski", "Power", "Yeo"]
    say(tmp_path, "02", "Common (Power et al. 2011).", ["power2011"])
    write_report(tmp_path, "sub-02")
    text = (tmp_path / "logs" / "CITATION.md").read_text()
    assert "level\n\nCommon (Power et al. 2011).\n\n## Group" in text and "Yeo" not in text


def test_the_references_are_exactly_those_that_the_text_cites(tmp_path):
    said = (
        "As Shi and Malik (2000) did (Meilă 2007; Power et al. 2012, 2014; D'Andrea et al. 2023)."
    )
    say(tmp_path, "01", said, ["power2014", "benjamini1995"])
    text, listed = words(write_report(tmp_path, "sub-01").path, "methods").split(" References ")
    assert text.endswith(f"{said} See also Benjamini and Hochberg 1995.")
    years = re.findall(r"\((\d{4})\)", listed)
    assert years == ["1995", "2023", "2011", "2007", "2012", "2014", "2000"]


def test_a_slow_job_does_not_erase_a_faster_ones_methods(tmp_path, monkeypatch):
    say(tmp_path, "01", "Slow.")
    say(tmp_path, "02", "Fast.")
    write = _citations.write_text

    def overtaken(path, text):
        monkeypatch.undo()
        write_report(tmp_path, "sub-02")
        write(path, text)

    monkeypatch.setattr(_citations, "write_text", overtaken)
    write_report(tmp_path, "sub-01")
    text = (tmp_path / "logs" / "CITATION.md").read_text()
    assert "Slow." in text and "Fast." in text


def test_reports_written_at_once_all_reach_the_methods(tmp_path):
    for n in range(6):
        say(tmp_path, str(n), f"Method {n}.")
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda n: write_report(tmp_path, f"sub-{n}"), range(6)))
    text = (tmp_path / "logs" / "CITATION.md").read_text()
    assert re.findall(r"Method (\d)", text) == list("012345")
    assert not list(tmp_path.rglob(".*"))


def test_the_bibliography_has_every_key_in_the_source():
    root = Path(__file__).parents[2]
    keys = {
        node.value
        for layer in ("core", "interfaces", "workflows", "bids_app")
        for path in (root / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and re.fullmatch(r"[a-z]{3,}(19|20)\d\d", str(node.value))
    }
    assert "gordon2022" in keys and keys <= set(_citations.bibliography())
    for key in _citations.bibliography():
        authors, year = _citations._authors_and_year(key)
        assert (
            re.fullmatch(r"[\w'\- ]+?( et al\.| and [A-Z][\w\- ]+)?", authors) and year == key[-4:]
        )


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (91282, "91282"),
        (12345.6, "12346"),
        (-0.12345, "−0.123"),
        (-0.0, "0"),
        (float("nan"), "n/a"),
    ],
)
def test_cells_keep_their_whole_part(value, text):
    assert cell_text(value) == text


def test_headings_are_words_but_symbols_keep_their_case():
    names = ["mean_fd", "name", "p", "n_both", "F", "vi_sd"]
    assert list(map(column_text, names)) == ["Mean FD", "Name", "p", "n both", "F", "VI SD"]


def test_workbench_finds_every_map_after_the_folder_is_moved(tmp_path, tool):
    write_study(tmp_path / "before")
    write_report(tmp_path / "before", "sub-01")
    folder = (tmp_path / "before").rename(tmp_path / "after") / "sub-01"
    command = [
        tool("wb_command"),
        "-zip-spec-file",
        folder / "sub-01.spec",
        "x",
        tmp_path / "x.zip",
    ]
    subprocess.run(command, check=True)
    found = {Path(name).name for name in zipfile.ZipFile(tmp_path / "x.zip").namelist()}
    images = {path.name for path in folder.rglob("*.[ng]ii*")}
    assert len(images) == 6 and found == images | {"sub-01.spec"}
    for side, name in (("L", "CortexLeft"), ("R", "CortexRight")):
        (surface,) = folder.glob(f"*hemi-{side}*.gii")
        about = subprocess.check_output([command[0], "-file-information", surface], text=True)
        size = planted().nodes.mesh_sizes["CORTEX_LEFT"]
        assert name in about and re.search(rf"Number of Vertices:\s+{size}\b", about)
        assert re.search(f'"{name}"[^>]*>{surface.name}', (folder / "sub-01.spec").read_text())


def test_the_verdict_names_analyses_that_never_ran(tmp_path):
    say(tmp_path, "01", "Denoised.", session="a")
    left_out = {
        Scope("01", "a"): {"rest": "no BOLD", "tracts": MARKUP},
        Scope("01", "b"): {"rest": "no BOLD", "tracts": MARKUP},
    }
    assert words(write_report(tmp_path, "sub-01", (), left_out).path, "verdict").endswith(
        f"Not run: tracts (ses-a), tracts (ses-b). Reason: {MARKUP}. "
        "Not run: rest (ses-b). Reason: no BOLD."
    )
