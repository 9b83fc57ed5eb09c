"""The manual's uses of Apptainer, by a user without privileges. `apptainer.sh` builds the image."""

import os
import pwd
import shlex
import shutil
import signal
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import pytest

from tests.bids_app.execution.slurm import drain, jobs, last_job, results_of, running_slurm
from tests.bids_app.execution.toy import ROOT, wait_for

SCRATCH = Path(os.environ["SCRATCH_DIR"])
DATA, IMAGE = SCRATCH / "data", SCRATCH / "image"
USER = pwd.getpwnam("nobody")
# Those of image.sh, whose results are the reference.
OPTIONS = ("--analyses", "networks", "--graph-trials", 1, "--graph-network-densities", 0.5)


@pytest.fixture(scope="module", autouse=True)
def slurm(tool):
    with running_slurm(tool):
        yield


@pytest.fixture
def home():
    # Not pytest's folder, which other users cannot enter.
    with tempfile.TemporaryDirectory(dir=SCRATCH) as name:
        os.chown(name, USER.pw_uid, USER.pw_gid)
        yield Path(name)


def start(home, *words, **environment):
    inherited = {name: os.environ[name] for name in ("PATH", "SLURM_CONF")}
    with (home / "log").open("w") as log:
        return subprocess.Popen(
            list(map(str, words)),
            env={**inherited, "HOME": str(home), **environment},
            cwd=home,
            stdout=log,
            stderr=log,
            user=USER.pw_uid,
            group=USER.pw_gid,
            extra_groups=[],
            start_new_session=True,
        )


def finish(home, process, expect=0):
    status, log = process.wait(900), (home / "log").read_text()
    assert status == expect, log
    return log


def assert_same_results(out, *scopes):
    for scope in scopes:
        assert results_of(out, scope) == results_of(SCRATCH / "out", scope) != {}
        assert (out / f"{scope}.html").stat().st_uid == USER.pw_uid


def test_a_stopped_run_says_so_and_resumes(home):
    binds = ("-B", f"{DATA}:/in:ro", "-B", f"{home}:/out")
    command = ("apptainer", "run", "--cleanenv", *binds, IMAGE, "/in", "/out/maps", "participant")
    # A terminal signals the whole group; `kill`, the process that was started.
    stops = ((os.killpg, signal.SIGINT, "join"), (os.kill, signal.SIGTERM, "correlate"))
    for send, number, step in stops:
        process = start(home, *command, *OPTIONS)
        wait_for(lambda step=step: f"{step}: done" in (home / "log").read_text())
        send(process.pid, number)
        finish(home, process, 128 + number)
        assert not list(home.glob("maps/sub-01/func/*_seg-networks_*"))
    assert "correlate: reused" in finish(home, start(home, *command, *OPTIONS))
    assert_same_results(home / "maps", "sub-01")


def test_the_example_job_array(home):
    script = shutil.copy(ROOT / "docs/examples/slurm_array.sh", home)
    environment = {"PFMAP": f"apptainer run --cleanenv -B {SCRATCH} {IMAGE}", "THREADS": "2"}
    finish(home, start(home, script, DATA, home / "maps", *OPTIONS, GB="4", **environment))
    drain()
    assert_same_results(home / "maps", "sub-01", "group")
    logs = [log.read_text() for log in home.glob("maps/logs/slurm-*.txt")]
    assert ["2 threads, 4.0 GB" in log for log in logs] == [True, True]


def test_each_step_is_a_job_inside_the_image(home, tool):
    libraries = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH"))
    binds = [
        *map(tool, ("sbatch", "squeue", "scancel", "sinfo")),
        *(libraries / "slurm-wlm", libraries / "libmunge.so.2", "/etc/passwd"),
        *(Path(os.environ["SLURM_CONF"]).parent, SCRATCH),
    ]
    command = ("apptainer", "run", "-B", ",".join(map(str, binds)), IMAGE, DATA, home / "maps")
    prefix = shlex.join([tool("apptainer"), "exec", "-B", str(SCRATCH), str(IMAGE)])
    for level, plugin in (("participant", "SLURM"), ("group", "SLURMGraph")):
        before, chosen = last_job(), ("--plugin", plugin, "--job-prefix", prefix)
        finish(home, start(home, *command, level, *OPTIONS, *chosen))
        drain()
        assert {job["JobState"] for job in jobs(before)} == {"COMPLETED"}
    assert_same_results(home / "maps", "sub-01", "group")
