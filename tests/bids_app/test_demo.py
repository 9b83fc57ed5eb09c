"""`pfmap-demo`."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pfmap.bids_app.demo import main
from pfmap.bids_app.demo_study import DemoStudy
from pfmap.core import InputError
from tests.bids_app.labels import node_names

# What the naming should call each planted subnetwork.
NAMES = {
    "InferiorVentralStriatum": {"Accumbens core"},
    "AnteriorVentralStriatum": {"Accumbens shell"},
    "SuperiorVentralStriatum": {"Superior ventral striatum"},
    "AnteriorCaudate": {"Ventral anterior caudate"},
    "Decision": {"Medial putamen", "Decision"},
    "Action": {"Lateral putamen", "Action"},
    "Feedback": {"Feedback"},
    "DorsalCaudate": {"Dorsal caudate"},
    "MedialAnteriorPutamen": {"Medial anterior putamen"},
    "LateralAnteriorCaudate": {"Lateral anterior caudate"},
    "VentralPosteriorPutamen": {"Posterior putamen"},
}


@pytest.mark.parametrize("name", ["simulated", "results"])
def test_other_files_are_never_overwritten(tmp_path, capsys, name):
    (tmp_path / name).mkdir()
    description = tmp_path / name / "dataset_description.json"
    description.write_text('{"Name": "mine"}')
    assert main([str(tmp_path)]) == 2
    assert "Choose another OUTPUT_DIR" in capsys.readouterr().err
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [description]
    assert description.read_text() == '{"Name": "mine"}'


def test_a_file_as_output_is_refused(tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    assert main([str(tmp_path / "file")]) == 2
    assert "cannot write" in capsys.readouterr().err


def test_caches_left_by_a_refused_run_do_not_block_the_next(tmp_path):
    (tmp_path / "results/.work/cache").mkdir(parents=True)
    DemoStudy(tmp_path, 2).check_folder()
    (tmp_path / "results/mine.txt").touch()
    with pytest.raises(InputError, match="other files"):
        DemoStudy(tmp_path, 2).check_folder()


@pytest.mark.parametrize("option", [("--nprocs", "0"), ("--mem-gb", "-1"), ("--participants", "1")])
def test_a_bad_option_is_refused_before_simulating(tmp_path, capsys, option):
    with pytest.raises(SystemExit, match="2"):
        main([str(tmp_path), *option])
    assert option[0] in capsys.readouterr().err.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []


def test_ctrl_c_gives_its_status_and_no_traceback(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(DemoStudy, "write", lambda *_: signal.default_int_handler(2, None))
    assert main([str(tmp_path)]) == 130
    assert capsys.readouterr().err == "pfmap-demo: stopped by SIGINT.\n"


@pytest.mark.slow
def test_the_demo_recovers_its_truth_and_says_that_it_is_simulated(tmp_path):
    command = [Path(sys.executable).with_name("pfmap-demo"), tmp_path / "a demo"]
    command += ["--participants", "2", "--analyses", "subnetworks", "networks"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "SIMULATED" in done.stdout
    indices = re.findall(r"planted subnetworks (\S+)", done.stdout)
    assert len(indices) == 2 and min(map(float, indices)) >= 0.9
    reports = [Path(path) for path in re.findall(r"report: (.+\.html)", done.stdout)]
    assert [report.name for report in reports] == ["group.html", "sub-01.html"]
    for report in reports:
        assert "simulated" in report.read_text().lower()
    assert json.loads(reports[0].with_name("dataset_description.json").read_text())["Simulated"]

    planted = node_names(tmp_path / "a demo/simulated/sourcedata/truth", "planted", "sub-01")
    folder = reports[0].parent / "sub-01/func"
    maps = [node_names(folder, seg) for seg in ("striatal", "cinguloopercular")]
    for subnetwork, names in NAMES.items():
        for name in names:
            named, truth = (maps[0] == name) | (maps[1] == name), planted == subnetwork
            assert 2 * (named & truth).sum() / (named.sum() + truth.sum()) > 0.8, name
