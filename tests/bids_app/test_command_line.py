import re
import subprocess
import sys
from pathlib import Path

import pytest

from pfmap.bids_app.analyses.registry import all_options
from pfmap.bids_app.config import make_request
from pfmap.bids_app.option_reference import option_reference
from pfmap.bids_app.parser import parse_command
from pfmap.core.errors import InputError

ROOT = Path(__file__).parents[2]


def request(*words):
    return make_request(parse_command(["in", "out", "participant", *map(str, words)]))


def test_help_imports_nothing_heavy():
    code = (
        "import sys, pfmap.bids_app.cli, pfmap.bids_app.parser as p;"
        "p.build_parser().format_help();"
        "print({'numpy', 'nipype', 'bids', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_flags_overrule_the_documented_config(tmp_path):
    config = tmp_path / "pfmap.toml"
    config.write_text(re.search(r"```toml\n(.*?)```", option_reference(), re.S)[1])
    settings = request("--config", config, "--graph-trials", 7).settings
    assert (settings.denoise.fd_threshold, settings.denoise.band) == (0.3, (0.009, 0.08))
    assert settings.graph.trials == 7


def test_every_slip_in_a_config_is_listed(tmp_path):
    config = tmp_path / "pfmap.toml"
    config.write_text(
        "[denoise]\nfd_treshold = 1\nband = [1]\npreset = 'x'\nmin_frames = 2.5\n"
        "low_signal_mask = ''\nlow_signal = 0\nlow-signal = 0\n[graph]\nnetwork_densities = []\n"
    )
    with pytest.raises(InputError) as caught:
        request("--config", config)
    for part in (
        *("nearest is fd_threshold", "2 values", "one of auto", "a whole number", "a path"),
        *("low_signal twice", "at least one value"),
    ):
        assert part in str(caught.value)


def test_files_in_a_config_are_found_from_its_folder(tmp_path):
    (tmp_path / "mine.dlabel.nii").touch()
    config = tmp_path / "pfmap.toml"
    config.write_text("[networks]\ntemplate = 'mine.dlabel.nii'\npriors = ['~nobody here.nii']\n")
    networks = request("--config", config).settings.networks
    assert networks.template == str(tmp_path / "mine.dlabel.nii")
    assert networks.priors == (tmp_path / "~nobody here.nii",)


def test_both_spellings_of_the_standard_flags():
    assert request("--participant_label", "sub-01", "02").participants == ("01", "02")
    assert request("--participant-label", "01", "--skip_bids_validator").participants == ("01",)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--nprocs", "0"], "a whole number, at least 1"),
        (["--graph-density", "nan"], "a number"),
        (["--analyses", "x"], "invalid choice"),
        (["--graph-trial", "3"], "Did you mean --graph-trials?"),
        (["--derivatives", "fs=/x"], "one of qsiprep, freesurfer"),
        (["--derivatives", "raw=/x", "raw=/y"], "one folder for each NAME"),
        (["--work-dir", ""], "a path, found nothing"),
    ],
)
def test_bad_values_are_usage_errors(capsys, words, message):
    with pytest.raises(SystemExit) as caught:
        request(*words)
    assert caught.value.code == 2 and message in capsys.readouterr().err


def test_the_option_reference_is_current():
    assert (ROOT / "docs/options.md").read_text() == option_reference(), "Run `make docs`."


def test_every_setting_is_used():
    folders = ("bids_app", "workflows", "interfaces", "core")
    files = [f for name in folders for f in (ROOT / name).rglob("*.py")]
    source = "\n".join(file.read_text() for file in files)
    assert [o.flag for o in all_options() if not re.search(rf"[.\"]{o.name}\b", source)] == []
    assert {o.section for o in all_options()} == set(request().settings.sections)
