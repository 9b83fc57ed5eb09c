"""Both Slurm plugins and the example job array, on a real scheduler."""

import math
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

from pfmap.core.simulate.study import simulate_study
from pfmap.interfaces.usage import USAGE_FILE, read_usage
from tests.bids_app.execution.slurm import ask, drain, jobs, last_job, results_of, running_slurm
from tests.bids_app.execution.toy import ROOT, wait_for

pytestmark = pytest.mark.slow
ONE = ("--participant-label", "02")


@pytest.fixture(scope="module", autouse=True)
def slurm(tool):
    with running_slurm(tool):
        yield


def test_both_plugins_give_multiprocs_maps_with_the_declared_resources(tmp_path, pfmap):
    data, local, out, work = (tmp_path / name for name in ("data", "local", "out", "work"))
    simulate_study(data, participants=2, runs=1, frames=300)
    options = ["--analyses", "networks", "--graph-trials", 1, "--graph-network-densities", 0.5]
    for level in ("participant", "group"):
        pfmap(data, local, level, *options)
    before = last_job()
    for label, plugin in (("02", "SLURMGraph"), ("01", "SLURM")):
        chosen = ("--participant-label", label, "--plugin", plugin, "-w", work)
        log = pfmap(data, out, "participant", *options, *chosen).stderr
        assert ("NOT finished" in log) == (plugin == "SLURMGraph")
    drain()
    assert results_of(out, "sub-*") == results_of(local, "sub-*")
    assert sum("seg-networks_dseg.dlabel" in name for name in results_of(out, "sub-*")) == 2
    for plugin in ("SLURM", "SLURMGraph"):
        shutil.rmtree(out / "group", ignore_errors=True)
        shutil.rmtree(next(work.glob("pfmap_*")) / "group", ignore_errors=True)
        pfmap(data, out, "group", *options, "--plugin", plugin, "-w", work)
        drain()
        assert results_of(out, "group") == results_of(local, "group") != {}
    assert all((out / f"{name}.html").is_file() for name in ("sub-01", "sub-02", "group"))

    given = {job["JobName"]: job for job in jobs(before)}
    assert {job["JobState"] for job in given.values()} == {"COMPLETED"}
    for path in work.rglob(USAGE_FILE):
        usage, name = read_usage(path), ".".join(path.parent.relative_to(work).parts[1:])
        if not usage.declared_minutes:
            assert name not in given
            continue
        job = given.pop(name)
        assert int(job["CPUs/Task"]) == usage.threads
        assert megabytes(job) == math.ceil(usage.declared_gb * 1024) >= usage.peak_gb * 1024
        hours, minutes, _ = map(int, job["TimeLimit"].split(":"))
        assert 60 * hours + minutes == math.ceil(10 + 4 * usage.declared_minutes)
    assert set(given) == {"sub_02.report", "group.report"}


def megabytes(job):
    return float(job["MinMemoryNode"][:-1]) * {"M": 1, "G": 1024}[job["MinMemoryNode"][-1]]


@pytest.mark.parametrize("plugin", ["SLURM", "SLURMGraph"])
def test_a_rejected_job_is_reported_in_slurms_words(toy, plugin):
    run = toy.run(*ONE, *toy.plugin(plugin, sbatch_args="--partition=absent"), expect=1)
    assert "not accepted" in run.log and "invalid partition specified: absent" in run.log
    assert "invalid partition" in (toy.out / "sub-02.html").read_text()
    assert "NOT finished" not in run.log and not toy.totals()


def test_a_job_that_slurm_kills_is_reported_and_ctrl_c_empties_the_queue(toy):
    for stop in ("scancel", "ctrl-c"):
        run = toy.start(*ONE, *toy.plugin("SLURM"), TOY_FAULT="wait:02")
        number = wait_for(lambda run=run: re.search(r"add: job (\d+)", run.log))[1]
        wait_for(lambda: any("waiting" in log.read_text() for log in toy.work.rglob("*.add.log")))
        if stop == "scancel":
            ask("scancel", number)
            assert "without a result" in run.wait(1).log and f"JOB {number} ON" in run.log
        else:
            os.killpg(run.process.pid, signal.SIGINT)
            run.wait(130)
        drain()
        assert jobs(int(number) - 1)[0]["JobState"] == "CANCELLED" and not toy.totals()


def test_a_graph_with_a_killed_job_drains_reports_and_resumes(toy):
    options = (*ONE, "--analyses", "lags", *toy.plugin("SLURMGraph"), "--clean-workdir")
    before = last_job()
    toy.run(*options, TOY_FAULT="wait:02")
    assert "still queued or running" in toy.run(*options, expect=2).log
    wait_for(lambda: any("waiting" in log.read_text() for log in toy.work.rglob("*.add.log")))
    ask("scancel", "--name=sub_02.sum.add")
    drain()
    states = {job["JobName"].split(".")[-1]: job["JobState"] for job in jobs(before)}
    assert states == {
        **{"read_ses_1": "COMPLETED", "add": "CANCELLED"},
        **{"double": "CANCELLED", "report": "FAILED"},
    }
    assert "without a result" in (toy.out / "sub-02.html").read_text() and not toy.totals()

    run = toy.run(*options)
    drain()
    assert run.steps("reused") == {"02 read_ses_1"}
    assert toy.totals() == {"sub-02_subnetworks": 30, "sub-02_lags": 60}
    assert "without a result" not in (toy.out / "sub-02.html").read_text()
    assert not list(toy.work.rglob("*.joblib"))


@pytest.mark.parametrize("more", ["", "a\\b"])
def test_names_stay_text_for_slurm(odd_toy, more):
    odd_toy.work /= more
    odd_toy.run(*ONE, expect=1, TOY_FAULT="raise:02")
    odd_toy.run(*ONE, *odd_toy.plugin("SLURM"), TOY_FAULT="talk:02")
    assert next(odd_toy.work.rglob("*.add.log")).read_text() == "Hello\n"
    assert odd_toy.totals() == {"sub-02_subnetworks": 30}


def test_one_report_lists_the_failure_of_any_session(toy):
    options = ("--participant-label", "01", "--per-session")
    toy.run(*options)
    for total in toy.work.rglob("total.joblib"):
        total.unlink()
    before = last_job()
    toy.run(*options, *toy.plugin("SLURMGraph"), TOY_FAULT="raise:01_ses-2")
    drain()
    assert [job["JobState"] for job in jobs(before)] == ["FAILED", "COMPLETED", "FAILED"]
    assert "a planted fault" in (toy.out / "sub-01.html").read_text()


def test_the_example_job_array(odd_toy, tmp_path):
    toy = odd_toy
    (toy.data / "sub-01 copy").mkdir()
    command = tmp_path / "toy_command.py"
    command.write_text(
        "import sys, tests.bids_app.execution.toy as toy\nsys.exit(toy.main(sys.argv[1:]))\n"
    )
    environment = {"PFMAP": f"{sys.executable} {command}", "THREADS": "1", "GB": "2"}
    subprocess.run(
        [ROOT / "docs/examples/slurm_array.sh", toy.data, toy.out, "--clean-workdir"],
        env={**os.environ, **environment, "PYTHONPATH": str(ROOT)},
        check=True,
    )
    drain()
    expected = {"sub-01_subnetworks": 3, "sub-02_subnetworks": 30, "group_subnetworks": 33}
    assert toy.totals() == expected, [log.read_text() for log in toy.out.glob("logs/slurm*")]
