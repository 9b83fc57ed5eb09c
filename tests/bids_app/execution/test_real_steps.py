"""Reruns and a crash with the real analyses, in folders whose names look like commands."""

import re

import pytest

from pfmap.bids_app.execution.receipts import write_receipt
from pfmap.core.io.text import read_json
from pfmap.core.outputs.stored import stored_results
from pfmap.core.simulate.study import simulate_study
from tests.bids_app.execution.toy import ODD_NAME

pytestmark = pytest.mark.slow


def test_an_earlier_session_is_added_and_then_a_step_crashes(tmp_path, pfmap):
    data, out, work = (tmp_path / ODD_NAME / name for name in ("data", "out", "work"))
    simulate_study(data, sessions=2, runs=1, frames=200)
    command = (data, out, "participant", "-w", work, "--analyses", "subnetworks")
    command += ("--graph-trials", 1)
    first, second = sorted(data.glob("sub-01/ses-*"))
    first.rename(tmp_path / "later")
    assert "sub-01.html (with warnings)" in pfmap(*command).stderr
    (tmp_path / "later").rename(first)
    reused = re.findall(r"sub-01 \w+ (\w+): reused", pfmap(*command).stderr)
    kept = second.name.replace("-", "_")
    assert {name.partition("_task")[0] for name in reused} == {
        *("anatomy", "plan", f"sample_{kept}", f"denoise_{kept}")
    }
    (rest,) = stored_results(out, analysis="rest")
    assert len(rest.table("quality", desc="runs")) == 2

    (series,) = work.rglob("series.joblib")
    series.write_bytes(b"\xff" * series.stat().st_size)
    # As if its step had written it so: otherwise the damage is seen, and the step is run again.
    inputs = read_json(receipt := series.with_name("finished.json"))["inputs"]
    receipt.unlink()
    write_receipt(series.parent, inputs)
    log = pfmap(*command, expect=1).stderr
    assert "Traceback" not in log and "FAILED for sub-01" in log
    page = (out / "sub-01.html").read_text()
    causes = re.findall(r"(sub-01 \w+ \w+) FAILED\n(.*)", log)
    assert causes and all(f"{step}: {cause}" in page for step, cause in causes)
    crashes = [path.read_text() for path in out.glob("logs/crash-*.txt")]
    assert len(crashes) == len(causes) and all("joblib" in text for text in crashes)
    # The earlier results stay, and the report still shows them.
    assert {result.analysis for result in stored_results(out)} == {"rest", "subnetworks"}
    assert "Minutes kept" in page
