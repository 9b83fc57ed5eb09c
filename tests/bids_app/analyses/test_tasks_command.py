"""`tasks` from the command line."""

import shutil

import pytest

from pfmap.core.io.cifti import open_cifti
from pfmap.core.simulate.tasks import DRIVEN
from tests.bids_app.analyses.planted import QUICK, only, table

pytestmark = pytest.mark.slow


def test_each_condition_activates_its_own_subnetwork(planted_out):
    for scope, value in (("sub-01", "z"), ("group", "mean")):
        for key in ("custom", "cinguloopercular"):
            rows = table(planted_out / scope, f"*seg-{key}_desc-activation_means.tsv")
            best = rows.loc[rows.groupby(["task", "contrast"])[value].idxmax()]
            found = dict(zip(best["contrast"], best["subnetwork"], strict=True))
            assert found == DRIVEN["motor"] | DRIVEN["mixed"]
    z = open_cifti(only(planted_out / "sub-01", "*task-motor*stat-z*.nii"))
    assert z.names == ["hand", "tongue"]


def test_all_faults_of_events_are_listed_before_computing(planted_study, pfmap, tmp_path):
    raw = shutil.copytree(planted_study / "raw", tmp_path / "raw")
    missing, empty, unknown, late = sorted(raw.glob("sub-01/func/*_events.tsv"))[:4]
    missing.unlink()
    empty.write_text("")
    unknown.write_text("onset\tduration\ttrial_type\nn/a\tn/a\tn/a\n")
    late.write_text("onset\tduration\ttrial_type\n15000\t500\thand\n")

    def refusal(raw, *options):
        start = (planted_study / "bids", tmp_path / "out", "participant", "--analyses", "tasks")
        return pfmap(*start, *QUICK, "--derivatives", f"raw={raw}", *options, expect=2).stderr

    said = refusal(raw)
    for words in (missing.name, "an empty file", "n/a in one", "15000"):
        assert words in said
    said = refusal(planted_study / "raw", "--tasks-contrasts", "hand - foot")
    assert "unknown condition 'foot'" in said
    assert not list(tmp_path.glob("out/sub-*/func"))
