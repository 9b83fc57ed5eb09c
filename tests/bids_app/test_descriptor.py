"""The Boutiques descriptor, checked by Boutiques itself without a network."""

import json
import shlex

from boutiques.localExec import LocalExecutor
from boutiques.validator import validate_descriptor

from pfmap.bids_app.analyses.registry import all_options
from pfmap.bids_app.boutiques import descriptor
from pfmap.bids_app.config import make_request
from pfmap.bids_app.parser import build_parser
from tests.bids_app.execution.toy import ROOT

PATH = ROOT / "docs" / "boutiques.json"


def test_the_descriptor_is_valid_complete_and_up_to_date():
    stored = json.loads(PATH.read_text())
    validate_descriptor(stored, descriptor_path=str(PATH))
    assert stored == descriptor(), "Run `make docs`."
    flags = {entry.get("command-line-flag") for entry in stored["inputs"]}
    assert flags > {option.flag for option in all_options()}


def test_an_invocation_becomes_the_same_request(tmp_path):
    invocation = {
        **{"bids_dir": str(tmp_path / "my data"), "output_dir": str(tmp_path / "out")},
        **{"analysis_level": "group", "participant_label": ["01", "02"], "per_session": True},
        **{"graph_trials": 7, "denoise_band": [0.01, 0.1], "dry_run": False},
    }
    options = {"skipDataCollect": True, "sandbox": False}
    executor = LocalExecutor(str(PATH), json.dumps(invocation), options)
    request = make_request(build_parser().parse_args(shlex.split(executor.cmd_line[0])[1:]))
    assert (request.bids_dir, request.level) == (tmp_path / "my data", "group")
    assert request.participants == ("01", "02") and request.per_session and not request.dry_run
    assert (request.settings.graph.trials, request.settings.denoise.band) == (7, (0.01, 0.1))
