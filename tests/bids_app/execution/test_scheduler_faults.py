"""What sites and their schedulers do to a run, against stand-ins for the commands."""

import os
import shlex
import signal
from pathlib import Path

import pytest

from pfmap.bids_app.execution import cluster
from pfmap.bids_app.execution.cluster import SchedulerError
from pfmap.bids_app.execution.job_files import JobFiles
from pfmap.bids_app.execution.schedulers import SCHEDULERS, SGE, SLURM
from pfmap.bids_app.plugin_options import Execution
from tests.bids_app.execution.toy import wait_for

ONE = ("--participant-label", "02", "--nprocs", 1)


@pytest.fixture
def mock(install, tmp_path):
    """Install commands, which run in `tmp_path`. Returns what gives the arguments of each call."""

    def write(**commands):
        for name, text in commands.items():
            (tmp_path / f"{name}.calls").touch()
            install(name, f'cd {shlex.quote(str(tmp_path))}\necho "$*" >> {name}.calls\n{text}')
        return lambda name: (tmp_path / f"{name}.calls").read_text().splitlines()

    return write


def submit(plugin, folder, **arguments):
    scheduler = SCHEDULERS[plugin](Execution(retry_timeout=0, **arguments))
    return scheduler.submit_task(JobFiles(folder / "sub_01/jobs", "add"), int, (1, 1.0, 1.0))


@pytest.mark.parametrize(
    ("answer", "listed", "environment", "cancelled"),
    [
        ("71;far", 'case "$*" in *--clusters=far*) echo 71 R;; esac', {}, "--clusters=far 71"),
        (
            "71",
            '[ -n "$SQUEUE_PARTITION" ] || echo 71 R',
            {"SQUEUE_PARTITION": "other", "SCANCEL_PARTITION": "other"},
            "71",
        ),
    ],
    ids=["--clusters", "variables"],
)
def test_a_live_job_is_found_and_cancelled(toy, mock, answer, listed, environment, cancelled):
    cancel = '[ -n "$SCANCEL_PARTITION" ] || touch cancelled'
    calls = mock(sbatch=f"echo '{answer}'", squeue=listed, scancel=cancel)
    run = toy.start(*ONE, *toy.plugin("SLURM", job_finished_timeout=0), **environment)
    wait_for(lambda: len(calls("squeue")) > 5 or not run.process.is_alive())
    assert "FAILED" not in run.log
    os.killpg(run.process.pid, signal.SIGINT)
    run.wait(130)
    assert calls("scancel") == [cancelled] and (toy.folder / "cancelled").exists()
    again = toy.run(*ONE, *toy.plugin("SLURM"), expect=2, **environment)
    assert f"scancel {cancelled}" in again.log


def test_a_graph_stays_on_the_cluster_of_its_first_job(toy, mock):
    calls = mock(sbatch='echo "$(wc -l < sbatch.calls);far"', squeue="", scancel="")
    toy.run(*ONE, *toy.plugin("SLURMGraph", sbatch_args="--clusters=near,far"))
    _, add, report = calls("sbatch")
    assert add.endswith("afterok:1 --kill-on-invalid-dep=yes --clusters=far")
    assert report.endswith("afterany:1:2 --clusters=far")


def test_a_job_that_is_given_up_is_cancelled(toy, mock):
    calls = mock(sbatch="echo 71", squeue="", scancel="")
    run = toy.run(*ONE, *toy.plugin("SLURM", job_finished_timeout=0), expect=1)
    assert "without a result" in run.log and calls("scancel") == ["71"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"submit_args": "--mem-per-cpu=4G"}, ["--mem-per-cpu=4G"]),
        ({"submit_args": "'--mem-per-cpu=4G'"}, ["--mem-per-cpu=4G"]),
        ({"submit_args": "-p gpu --mem-per-gpu 4G"}, ["--mem-per-gpu"]),
        ({"template": "#!/bin/sh\n#SBATCH --mem-per-cpu=4G"}, []),
        ({"template": "##SBATCH --mem-per-cpu=4G"}, ["--mem=1024M"]),
    ],
)
def test_memory_is_asked_for_in_one_way(arguments, expected):
    words = SLURM(Execution(**arguments)).command("job", Path("log"), 2, 1, 1)
    assert [word for word in words if word.startswith("--mem")] == expected
    assert "--cpus-per-task=2" in words


TIMED_OUT = "touch accepted; echo 'Socket timed out on send/recv operation' >&2; exit 1"
# The command that submits, the one that finds a job by name, and the latter's answer.
SEARCHES = {
    "SLURM": ("sbatch", "squeue", "71 PD"),
    "SGE": ("qsub", "qstat", "job_number:                 71"),
    "PBS": ("qsub", "qselect", "71.head"),
    "LSF": ("bsub", "bjobs", "71 me PEND normal head - sub_01.add Jan 2 10:00"),
}


@pytest.mark.parametrize("plugin", SEARCHES)
def test_a_submission_that_timed_out_but_was_accepted_is_not_sent_again(mock, tmp_path, plugin):
    send, search, answer = SEARCHES[plugin]
    mock(qstat="")
    calls = mock(**{send: TIMED_OUT, search: f"[ ! -e accepted ] || echo '{answer}'"})
    assert submit(plugin, tmp_path) == "71"
    assert len(calls(send)) == 1 and calls(search)[-1].endswith("sub_01.add")


@pytest.mark.parametrize(
    ("plugin", "words"),
    [
        ("SLURM", "--job-name=mine"),
        ("SLURM", "-N 1 -Jmine"),
        ("SGE", "-N mine"),
        ("LSF", "-J mine"),
    ],
)
def test_a_job_is_sought_under_the_name_that_the_user_gave_it(mock, tmp_path, plugin, words):
    send, search, answer = SEARCHES[plugin]
    calls = mock(**{send: TIMED_OUT, search: f"case \"$*\" in *mine) echo '{answer}';; esac"})
    assert submit(plugin, tmp_path, submit_args=words) == "71" and len(calls(send)) == 1


def test_a_submission_that_hangs_is_sought_on_its_cluster(mock, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_COMMAND_SECONDS", 2)
    listed = 'case "$*" in *--name=*--clusters=far) echo 71 PD;; esac'
    calls = mock(sbatch="exec sleep 60", squeue=listed)
    assert submit("SLURM", tmp_path, submit_args="-M near,far") == "71;far"
    assert len(calls("sbatch")) == 1


def test_a_submission_is_sent_again_only_if_it_is_known_to_be_absent(mock, tmp_path):
    # Job 5 is another study's, of the same name.
    calls = mock(sbatch=f"[ ! -e accepted ] || exec echo 72\n{TIMED_OUT}", squeue="echo 5 R")
    assert submit("SLURM", tmp_path) == "72" and len(calls("sbatch")) == 2
    mock(sbatch=TIMED_OUT, squeue="echo Unable to contact >&2; exit 1")
    with pytest.raises(SchedulerError, match=r"timed out.*\nUnable to contact"):
        submit("SLURM", tmp_path, max_tries=3)
    assert len(calls("sbatch")) == 3


def test_an_sge_job_in_an_error_state_is_deleted_and_explained(toy, mock):
    listed = (
        'if [ "$1" = -j ]; then echo "error reason 1: cannot chdir"; else echo 71 0 n me Eqw; fi'
    )
    calls = mock(qsub="echo 71", qstat=listed, qdel="")
    toy.run(*ONE, *toy.plugin("SGE"), expect=1)
    page = (toy.out / "sub-02.html").read_text()
    assert calls("qdel") == ["71"] and "Eqw" in page and "cannot chdir" in page


def test_jobid_re_and_max_jobname_len_take_effect(mock, tmp_path):
    calls = mock(sbatch="echo 2026; echo Queued as 71 on cluster far", squeue="")
    assert submit("SLURM", tmp_path, jobid_re=r"Queued as (\d+)", max_jobname_len=8) == "71;far"
    assert calls("sbatch")[0].startswith("--job-name=sub_01.a ")


def test_sges_own_programs_list_the_queue(mock):
    calls = mock(cached="echo 11 0 n me r", fresh="echo 11 0 n me r; echo 12 0 n me qw")
    scheduler = SGE(Execution(qstat="fresh", cached_qstat="cached"))
    assert scheduler.active({"11"}) == {"11"} and not calls("fresh")
    assert scheduler.active({"11", "12", "13"}) == {"11", "12"}
