"""What goes wrong on a cluster, provoked through the real command with instant steps."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from pfmap.interfaces.failure import noted_failure, noting_failure
from tests.bids_app.execution.toy import ODD_NAME, wait_for

BOTH = {"sub-01_subnetworks": 3, "sub-02_subnetworks": 30}
ONE = ("--participant-label", "01")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def waiting_step(run):
    return int(wait_for(lambda: re.search(r"waiting in (\d+)\n", run.log))[1])


@pytest.mark.parametrize(
    ("fault", "plugin", "cause"),
    [
        ("memory", "MultiProc", "killed (SIGKILL), most likely for lack of memory"),
        ("memory", "Linear", "killed (SIGKILL)"),
        ("exit", "MultiProc", "ended with status 3"),
        ("raise", "MultiProc", "ZeroDivisionError: a planted fault"),
    ],
)
def test_a_dead_step_fails_one_person_and_a_rerun_resumes(toy, fault, plugin, cause):
    options = ("--plugin", plugin, "--clean-workdir")
    assert cause in toy.run(*options, expect=1, TOY_FAULT=f"{fault}:01").log
    assert toy.totals() == {"sub-02_subnetworks": 30} and not toy.unlisted()
    (crash,) = toy.out.glob("logs/crash-*")
    assert crash.suffix == ".txt" and cause in crash.read_text()
    assert ("in _go_wrong" in crash.read_text()) == (fault == "raise")
    assert cause in (toy.out / "sub-01.html").read_text()

    again = toy.run(*ONE, *options)
    assert again.steps("done") == {"01 add"} and toy.totals() == BOTH
    assert cause not in (toy.out / "sub-01.html").read_text()
    assert not toy.work.exists()


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [
        (os.killpg, signal.SIGINT, 130),
        (os.kill, signal.SIGTERM, 143),
        (os.kill, signal.SIGKILL, -9),
    ],
    ids=["ctrl-c", "time limit", "kill"],
)
def test_a_stopped_command_leaves_no_process_and_the_earlier_results(toy, send, number, status):
    toy.run(*ONE)
    toy.write("01", 3, 5)
    run = toy.start(*ONE, TOY_FAULT="wait:01")
    step = waiting_step(run)
    send(run.process.pid, number)
    wait_for(lambda: not is_running(step), 60)
    assert "Traceback" not in run.wait(status).log
    assert status < 0 or f"Stopped by {number.name}" in run.log
    assert toy.totals() == {"sub-01_subnetworks": 3} and not toy.unlisted()
    assert toy.run(*ONE).steps("done") == {"01 add"}
    assert toy.totals() == {"sub-01_subnetworks": 6}


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("Only root can mount a disk small enough to fill.")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("full", ["work", "out"])
@pytest.mark.parametrize("when", ["during", "before"])
def test_a_full_disk_keeps_the_earlier_results(toy, small_disk, full, when):
    setattr(toy, full, small_disk / full)
    toy.run(*ONE)
    toy.write("01", 3, 5)
    if when == "before":
        with pytest.raises(OSError, match="No space"):
            (small_disk / "filler").write_bytes(bytes(3 << 20))
    run = toy.run(*ONE, expect=1, TOY_FAULT="large:01")
    assert "No space left on device" in run.log and "Traceback" not in run.log
    assert toy.totals() == {"sub-01_subnetworks": 3} and not toy.unlisted()
    assert not list(toy.out.rglob("*.partial"))

    subprocess.run(["mount", "-o", "remount,size=20m", small_disk], check=True)
    assert "01 read_ses_2" in toy.run(*ONE).steps("reused")
    assert toy.totals() == {"sub-01_subnetworks": 6}


def test_two_commands_do_not_work_on_one_person_but_may_on_two(toy):
    first = toy.start(*ONE, TOY_FAULT="wait:01")
    waiting_step(first)
    assert "Another pfmap is working" in toy.run(expect=1).log
    assert toy.totals() == {"sub-02_subnetworks": 30}


def test_folders_of_any_name_get_a_report_and_a_crash_file(odd_toy):
    next(odd_toy.data.glob("sub-02/*/func/*.txt")).write_text("1 2")
    assert "Traceback" not in odd_toy.run(expect=1).log
    (crash,) = odd_toy.out.glob("logs/crash-*.txt")
    assert "invalid literal" in crash.read_text() and "$(touch $MARKER)" in crash.read_text()
    assert "invalid literal" in (odd_toy.out / "sub-02.html").read_text()
    assert odd_toy.totals() == {"sub-01_subnetworks": 3}


def test_a_failure_that_names_a_file_keeps_the_name(tmp_path):
    with pytest.raises(ValueError), noting_failure(tmp_path):
        raise ValueError(ODD_NAME)
    assert noted_failure(tmp_path).cause == f"ValueError: {ODD_NAME}"


def test_a_step_that_cannot_fit_is_refused_before_anything_runs(toy):
    run = toy.run(expect=2, SLURM_MEM_PER_NODE="1024")
    assert "expected: 1.0 GB" in run.log and "found:    0.9 GB" in run.log
    assert not toy.out.exists()
