"""What the README and the pages under `docs/` show must exist, and work."""

import re
import shlex
from importlib.util import find_spec
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import pytest

from pfmap.bids_app import demo, fetch
from pfmap.bids_app.config import make_request
from pfmap.bids_app.parser import build_parser
from pfmap.bids_app.plugin_options import read_execution
from pfmap.core.outputs.connectivity import ConnectivityFile
from pfmap.core.simulate.study import simulate_study
from tests.bids_app.labels import node_names
from tests.bids_app.output_index import is_listed, recorded_files, unlisted_files
from tests.core.outputs.store_output import STORED, unpack

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FOLDERS = (
    ".ci",
    "benchmarks",
    "bids_app",
    "core",
    "docs",
    "interfaces",
    "reports",
    "tests",
    "workflows",
)
PARSERS = {"pfmap": build_parser(), "pfmap-demo": demo._parser(), "pfmap-fetch": fetch._parser()}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    return [code for language, code in BLOCK.findall(page.read_text()) if language in languages]


def prose(page):
    return BLOCK.sub("", page.read_text())


def quoted(page):
    return [" ".join(code.split()) for code in re.findall(r"`([^`]+)`", prose(page))]


def shell_lines(page):
    return "\n".join(blocks(page, "", "sh")).replace("\\\n", " ").splitlines()


def commands(page):
    """The words of each command of ours, also where a container runs it or only flags are shown."""
    for line in shell_lines(page):
        line = re.sub(r"^(docker|apptainer) run .* pfmap(\.sif)? ", "pfmap ", line)
        line = re.sub(r"^.*slurm_array\.sh (\S+ \S+)", r"pfmap \1 participant", line)
        line = re.sub(r"^--", "pfmap in out participant --", line)
        # Square brackets mark a synopsis.
        if line.partition(" ")[0] in PARSERS and "[" not in line:
            yield shlex.split(line, comments=True)


def request(*words):
    args = PARSERS["pfmap"].parse_args(list(map(str, words)))
    return make_request(args), read_execution(args)


@pytest.fixture(scope="module")
def stored_output(tmp_path_factory):
    newest = max(path.name.partition(".")[0] for path in STORED.iterdir())
    unpack(sorted(STORED.glob(f"{newest}.*")), folder := tmp_path_factory.mktemp("stored"))
    return folder


def test_every_command_is_accepted():
    found = [words for page in PAGES for words in commands(page)]
    assert len(found) > 25 and {words[0] for words in found} == set(PARSERS)
    for program, *words in found:
        args = PARSERS[program].parse_args(words)
        if program == "pfmap":
            request(*words)
        if program == "pfmap-fetch":
            assert set(args.names) <= set(PARSERS[program].format_help().split())


def test_the_example_settings_and_plugin_file_take_effect(tmp_path):
    (tmp_path / "settings").write_text(*blocks(ROOT / "docs/options.md", "toml"))
    (tmp_path / "plugin").write_text(*blocks(ROOT / "docs/running.md", "yaml"))
    files = "--config", tmp_path / "settings", "--use-plugin", tmp_path / "plugin"
    asked, execution = request("in", "out", "participant", *files)
    assert asked.settings.denoise.band == (0.009, 0.08) and asked.settings.graph.trials == 50
    assert execution.plugin == "SLURM" and "--partition=short" in execution.submit_args


@each_page
def test_flags_exist(page):
    known = {flag for parser in PARSERS.values() for flag in parser._option_string_actions}
    known |= {"--mem-per-cpu", "--mem-per-gpu"}  # Slurm's, though they begin like one of ours
    # Other programs' flags are told from ours by their first word.
    starts = tuple({match[0] for flag in known if (match := re.match(r"--\w+-", flag))})
    flags = re.findall(r"(?<![\w-])--[a-z][\w-]*\w(?![\w-])", " ".join(quoted(page)))
    assert [flag for flag in flags if flag.startswith(starts) and flag not in known] == []


@each_page
def test_links_lead_to_files_and_headings(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/(\w+\.md)", prose(ROOT / "README.md")))
    assert linked == {page.name for page in PAGES[1:]}


def test_cited_files_tests_modules_and_targets_exist():
    paths = [path for name in FOLDERS for path in (ROOT / name, *(ROOT / name).rglob("*"))]
    tests = "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py"))
    makefile = (ROOT / "Makefile").read_text()
    # Names with a <placeholder> are left alone.
    start = r"(?<![\w/.<>-])"
    checks = {
        rf"{start}((?:{'|'.join(FOLDERS)})/[\w/.-]*\w)(?![\w/]*<)": lambda n: ROOT / n in paths,
        rf"{start}([\w/]+\.py)\b": lambda name: any(path.match(name) for path in paths),
        r"(?<![\w/])(test_\w+)(?![\w.])": lambda name: f"def {name}(" in tests,
        r"python -m ([\w.]+)": find_spec,
        r"\bmake ([a-z-]+)": lambda name: re.search(rf"^{name}:", makefile, re.M),
    }
    code = {page.name: "\n".join([*quoted(page), *shell_lines(page)]) for page in PAGES}
    missing = []
    for pattern, exists in checks.items():
        cited = {(page, name) for page, text in code.items() for name in re.findall(pattern, text)}
        assert cited, pattern
        missing += [(page, name) for page, name in cited if not exists(name)]
    assert missing == []


def test_python_examples_are_all_run_and_import_only_public_names():
    examples = {page.name: found for page in PAGES if (found := blocks(page, "python"))}
    # `test_python.py` runs those of python.md.
    assert {name: len(found) for name, found in examples.items()} == {
        "clusters.md": 1,
        "python.md": 2,
    }
    imported = set(re.findall(r"(?:from|import) (pfmap[\w.]*)", str(examples)))
    assert imported <= {"pfmap.core", "pfmap.interfaces", "pfmap.workflows"}


def test_the_example_reads_a_connectivity_file(stored_output):
    (path,) = stored_output.glob("sub-01/func/*_connectivity.h5")
    exec(*blocks(ROOT / "docs/clusters.md", "python"), result := {"path": path})
    file = ConnectivityFile(path)
    layout = file.layout()
    seeds, brain = (file.read(n, np.arange(len(getattr(layout, n)))) for n in ("seeds", "brain"))
    np.testing.assert_allclose(np.tanh(result["z"]), seeds @ brain.T, atol=1e-4)
    places = nb.affines.apply_affine(result["affine"], result["voxels"])
    np.testing.assert_allclose(places, layout.seeds.coords)


def test_the_index_of_outputs_has_every_stored_file(stored_output):
    assert len(recorded_files(stored_output)) > 50
    assert unlisted_files(stored_output) == []


def test_the_index_of_outputs_tells_names_and_levels_apart():
    assert is_listed("sub-01_task-rest_space-fsLR_den-91k_desc-lag_boldmap.dscalar.nii")
    assert not is_listed("sub-01_task-rest_space-fsLR_den-91k_desc-lags_boldmap.dscalar.nii")
    assert not is_listed("sub-01_space-fsLR_seg-new_desc-lag_boldmap.dscalar.nii")
    assert not is_listed("group_space-fsLR_den-91k_desc-lag_boldmap.dscalar.nii")


@pytest.mark.slow
def test_the_tutorial_runs_as_written(pfmap, tmp_path):
    page = ROOT / "docs/tutorial.md"
    simulate_study(tmp_path / "fmriprep")
    (tmp_path / "names.tsv").write_text(*blocks(page, "tsv"))
    dry, mapped, renamed, _ = (
        pfmap(*words[1:], "-w", "work", cwd=tmp_path) for words in commands(page)
    )
    assert "20.0 minutes" in dry.stdout
    assert "infomap: done" in mapped.stderr and "infomap: done" not in renamed.stderr
    to_open = [tmp_path / name for name in quoted(page) if name.startswith("out/")]
    assert len(to_open) >= 4 and [path for path in to_open if not path.is_file()] == []

    (table,) = tmp_path.glob("out/sub-01/func/*_names.tsv")
    (row,) = pd.read_csv(table, sep="\t").query("map == 'striatal' and community == 3").itertuples()
    assert row.name == "Dorsal caudate" != row.automatic
    third = node_names(table.parent, "subnetworks") == "Community 3"
    for folder in (table.parent, tmp_path / "out/group"):
        assert set(node_names(folder, "striatal")[third]) == {"Dorsal caudate"}
