"""An analysis is added by its own files and one line of the registry."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
LINE = '    Entry("toy", "request", 3, "toy", func="total"),\n'
SETTINGS = """
from dataclasses import dataclass
from pfmap.core.settings.declare import setting

@dataclass(frozen=True)
class ToySettings:
    factor: int = setting(1, "Multiplies the label.", minimum=1)
    offset: int = setting(0, "Is added to it.")
"""
ANALYSIS = """
import pandas as pd
from nipype import Workflow
from pfmap.bids_app.analyses.base import Analysis, Stage
from pfmap.core.scope import Scope
from pfmap.core.settings.toy import ToySettings
from pfmap.interfaces.base import Step
from pfmap.workflows.nodes import trivial_node

class Multiply(Step):
    def compute(self, scope: Scope, settings: ToySettings) -> None:
        total = settings.factor * int(scope.subject) + settings.offset
        self.derivatives(scope).table(pd.DataFrame({"total": [total]}), "total")

def _participant(job):
    workflow = Workflow("toy")
    step = Multiply(scope=Scope(job.subject), settings=job.settings.of(ToySettings))
    workflow.add_nodes([trivial_node(step, "multiply")])
    return Stage(workflow, ("toy",))

ANALYSIS = Analysis(_participant)
"""


def test_a_new_analysis_runs_with_its_own_settings_suffix_and_method(tmp_path):
    def pfmap(*words):
        script = "import sys; from pfmap.bids_app.cli import main; sys.exit(main())"
        command = [sys.executable, "-c", script, *words]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    source = tmp_path / "pfmap"
    for package in ("bids_app", "workflows", "interfaces", "reports", "core"):
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("*.nb?"))
    (source / "core/settings/toy.py").write_text(SETTINGS)
    (source / "bids_app/analyses/toy.py").write_text(ANALYSIS)
    registry = source / "bids_app/analyses/registry.py"
    registry.write_text(registry.read_text().replace("ANALYSES = (\n", "ANALYSES = (\n" + LINE))
    (tmp_path / "data/sub-07/func").mkdir(parents=True)
    (tmp_path / "data/sub-07/func/sub-07_task-rest_desc-preproc_bold.nii.gz").touch()
    (tmp_path / "toy.toml").write_text("[toy]\noffset = 100\n")

    assert "--toy-factor N" in pfmap("--help")
    flags = ("--analyses", "toy", "--toy-factor", "6", "--config", "toy.toml", "--nprocs", "1")
    pfmap("data", "out", "participant", *flags)
    func = tmp_path / "out/sub-07/func"
    assert (func / "sub-07_total.tsv").read_text().split() == ["total", "142"]
    for path in (func / "sub-07_total.json", func.parent / "logs/sub-07_toy.json"):
        stamp = json.loads(path.read_text())
        assert stamp["MethodVersion"] == 3
        assert stamp["Settings"] == {"toy": {"factor": 6, "offset": 100}}
    assert "**/func/*_total.*" in (tmp_path / "out/.bidsignore").read_text().splitlines()
