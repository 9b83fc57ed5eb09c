"""The schedulers against stand-ins for their commands; plugin files; and the budget."""

import os
import shlex
from pathlib import Path

import pytest

from pfmap.bids_app.config import make_request
from pfmap.bids_app.execution.resources import Budget, allowance, budget
from pfmap.bids_app.execution.schedulers import SCHEDULERS
from pfmap.bids_app.parser import build_parser
from pfmap.bids_app.plugin_options import Execution, read_execution
from pfmap.core.errors import InputError
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.nodes import step_node
from tests.bids_app.execution.toy import Read

# Each scheduler's commands, its answer to a submission, and what a job of 3 threads, 1 GB and 20
# minutes of processor time must ask for.
CASES = {
    "SLURM": ("sbatch squeue scancel", "71;main", "--cpus-per-task=3 --mem=1024M --time=90"),
    "SGE": ("qsub qstat qdel", "71", "-pe smp 3 -l mem_free=342M,h_rt=01:30:00"),
    "PBS": ("qsub qstat qdel", "71.head", "-l select=1:ncpus=3:mem=1024mb -l walltime=01:30:00"),
    "LSF": (
        "bsub bjobs bkill",
        "Job <71> is submitted to default queue <normal>.",
        "-n 3 -R 'span[hosts=1] rusage[mem=1024MB]' -M 1024MB -W 90",
    ),
}
# Jobs 11 and 12 are running and queued; 13 is listed but will never run.
QUEUES = {
    "SGE": "job-ID prior name user state submit/start at queue slots\n-------\n"
    "  11 0.5 sub_01.sum me r 01/02/2026 10:00:00 all.q@n1 1\n"
    "  12 0.5 sub_01.sum me qw 01/02/2026 10:00:00 1\n"
    "  13 0.5 sub_01.sum me Eqw 01/02/2026 10:00:00 1",
    "PBS": "Job id Name User Time Use S Queue\n------ ---- ---- -------- - -----\n"
    "11.head sub_01.sum me 00:00:01 R workq\n12.head sub_01.sum me 0 Q workq\n"
    "13.head sub_01.sum me 00:00:09 C workq",
    "LSF": "JOBID USER STAT QUEUE FROM_HOST EXEC_HOST JOB_NAME SUBMIT_TIME\n"
    "11 me RUN normal head n1 sub_01.sum Jan 2 10:00\n"
    "12 me PEND normal head - sub_01.sum Jan 2 10:00\n"
    "13 me EXIT normal head n1 sub_01.sum Jan 2 10:00",
}


@pytest.mark.parametrize("plugin", CASES)
def test_jobs_ask_for_their_resources_and_names_stay_text(odd_toy, install, tmp_path, plugin):
    programs, answer, resources = CASES[plugin]
    submit, *others = programs.split()
    keep = f"printf '%s\\0' \"$@\" >> {tmp_path}/arguments\ntee {tmp_path}/script"
    install(submit, f'{keep} | sh >&2\necho "{answer}"')
    for name in others:
        install(name, "")
    install("container", f'echo "$SITE $1" >> {tmp_path}/entered\nshift\nexec "$@"')
    toy, chosen = odd_toy, ("--participant-label", "01", "--nprocs", 3)
    # The readers are then reused, which leaves one job.
    toy.run(*chosen, expect=1, TOY_FAULT="raise:01")
    # As in Nipype, a template's last line may start the job's command.
    template = "export SITE=here\nenv TOY_FAULT=talk:01 \\"
    file = toy.plugin(plugin, template=template, **{f"{submit}_args": "-q 'long one'"})
    run = toy.run(*chosen, *file, "--job-prefix", "container 'my image.sif'")
    assert "add: job 71\n" in run.log and run.steps("done") == {"01 add"}
    assert (tmp_path / "entered").read_text() == "here my image.sif\n"
    assert toy.totals() == {"sub-01_subnetworks": 3}

    arguments = os.fsdecode((tmp_path / "arguments").read_bytes()).split("\0")[:-1]
    assert shlex.join(arguments).endswith(f"{resources} -q 'long one'")
    lines = (tmp_path / "script").read_text(encoding="ascii").splitlines()
    assert len(lines) == 4 and [line for line in lines if line[0] == "#"] == ["#!/bin/bash"]
    log = next(toy.work.rglob("*.add.sh")).with_suffix(".log")
    if plugin == "SLURM":
        assert "--output=" + str(log).replace("%", "%%") in arguments
    else:
        assert os.devnull in arguments and "MARKER" not in "".join(arguments)
        assert log.read_text() == "Hello\n"


def test_a_plain_log_is_left_to_the_scheduler():
    words = SCHEDULERS["PBS"](Execution()).command("job", Path("/w/a-1.log"), 1, 1, 1)
    assert words[words.index("-o") + 1] == "/w/a-1.log"


def test_a_node_declares_its_data_and_the_interpreter():
    node = step_node(Read(), "read", Cost(gb=SeriesSize(2**17, 2**12).gb, threads=3))
    assert (node.mem_gb, node.n_procs) == (2.4, 3)


def test_factors_multiply_what_a_job_asks_for():
    resources = "{mb} {mb_per_thread} {minutes} {hms}"
    execution = Execution(memory_factor=1.5, time_factor=2.5, resources=resources)
    words = SCHEDULERS["SLURM"](execution).command("job", Path("log"), 3, 1.01, 3.1)
    # 1.01 × 1024 × 1.5 = 1551.4 MB; (10 + 4 × 3.1) × 2.5 = 56 minutes.
    assert words[-4:] == ["1552", "518", "56", "00:56:00"]


@pytest.mark.parametrize("plugin", QUEUES)
def test_the_queue_is_read(install, plugin):
    install(CASES[plugin][0].split()[1], f"cat <<END\n{QUEUES[plugin]}\nEND")
    assert SCHEDULERS[plugin](Execution()).active({"11", "12", "13", "14"}) == {"11", "12"}


def test_a_job_that_vanishes_is_a_failure(toy, install):
    for name, text in (("qsub", "echo 71"), ("qstat", ""), ("qdel", "")):
        install(name, text)
    run = toy.run(*toy.plugin("SGE", job_finished_timeout=0, max_jobs=1), expect=1)
    assert run.log.count("Its job ended without a result") == 3


def test_a_scheduler_that_is_not_installed_is_refused(toy):
    assert "bsub on the PATH" in toy.run("--plugin", "lsf", expect=2, PATH=str(toy.folder)).log
    assert not toy.out.exists()


def execution_of(tmp_path, text, *flags):
    (tmp_path / "plugin.yml").write_text(text)
    words = ["in", "out", "group", "--use-plugin", str(tmp_path / "plugin.yml"), *flags]
    return read_execution(build_parser().parse_args(words))


def test_plugin_files_of_other_programs_are_understood(tmp_path):
    text = "plugin: LegacyMultiProc\nplugin_args: {n_procs: 8, memory_gb: 30, maxtasksperchild: 1}"
    assert execution_of(tmp_path, text) == Execution("MultiProc", n_procs=8, memory_gb=30)
    (tmp_path / "my head.sh").write_text("module load python\n")
    text = "plugin: SLURM\nplugin_args:\n  sbatch_args: --exclusive\n  template: my head.sh\n"
    expected = Execution("SLURMGraph", submit_args="--exclusive", template="module load python\n")
    assert execution_of(tmp_path, text, "--plugin", "SLURMGraph") == expected


@pytest.mark.parametrize(
    ("plugin", "argument", "why"),
    [
        ("MultiProc", "maxtasksperchild: 5", "a process of its own"),
        ("MultiProc", "non_daemon: false", "may start processes"),
        ("MultiProc", "n_gpu_procs: 2", "no step uses a GPU"),
        ("MultiProc", "status_callback: my.function", "cannot hold a Python function"),
        ("MultiProc", "sbatch_args: -p long", "with MultiProc"),
        ("SLURM", "overwrite: true", "only from a node"),
        ("SLURMGraph", "dont_resubmit_completed_jobs: false", "never submitted again"),
        ("SLURMGraph", "max_jobs: 5", "with SLURMGraph"),
        ("SLURMGraph", "dont_resubmit_completed_jobs: true", None),
        ("SGE", "qstatProgramPath: /opt/qstat", None),
    ],
)
def test_the_user_is_told_of_an_argument_without_effect(
    tmp_path, monkeypatch, plugin, argument, why
):
    told = []
    warning = "pfmap.bids_app.plugin_options.log.warning"
    monkeypatch.setattr(warning, lambda text, *values: told.append(text % values))
    execution_of(tmp_path, f"plugin: {plugin}\nplugin_args: {{{argument}}}")
    assert len(told) == bool(why)
    assert all(f"{argument.split(':')[0]} has no effect" in line and why in line for line in told)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plugin: [", "valid YAML"),
        ("- SLURM", "the keys plugin and plugin_args"),
        ("plugin: SLURM\nsbatch_args: -p long", "the keys plugin and plugin_args"),
        ("plugin: Condor", "one of MultiProc"),
        ("plugin_args: {sbatch_arg: x}", "nearest is sbatch_args"),
        ("plugin_args: {scheduler: fair}", "one of tsort"),
        ("plugin_args: {jobid_re: job}", "in parentheses"),
        ("plugin_args: {jobid_re: 'job ('}", "unterminated"),
        ("plugin_args: {max_jobs: 0}", "at least 1"),
        ("plugin_args: {template: absent.sh}", "absent.sh"),
        ("plugin_args: {resources: '-c {cpus}'}", "cpus"),
        ("plugin_args: {resources: '-t {hms:d}'}", "format code"),
        ('plugin_args: {sbatch_args: "-p \'long"}', "No closing quotation"),
    ],
)
def test_a_bad_plugin_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        execution_of(tmp_path, text)


GB = 2**30
V2, V1 = "0::/job/step", "5:cpu,cpuacct:/docker/ab\n4:memory:/docker/ab"


@pytest.mark.parametrize(
    ("groups", "files", "environment", "expected"),
    [
        (V2, {"job/step/memory.max": "max", "job/step/cpu.max": "max 100000"}, {}, (64, 256)),
        (V2, {"job/memory.max": 8 * GB, "job/step/cpu.max": "250000 100000"}, {}, (2, 8)),
        (V2, {"job/memory.max": 8 * GB, "job/memory.high": 6 * GB}, {}, (64, 6)),
        # A container sees its own group at the top.
        (V1, {"memory/memory.limit_in_bytes": 4 * GB}, {}, (64, 4)),
        (
            V1,
            {"cpu,cpuacct/cpu.cfs_quota_us": 50, "cpu,cpuacct/cpu.cfs_period_us": 100},
            {},
            (1, 256),
        ),
        (
            V1,
            {"cpu,cpuacct/cpu.cfs_quota_us": -1, "cpu,cpuacct/cpu.cfs_period_us": 100},
            {},
            (64, 256),
        ),
        ("", {}, {"SLURM_CPUS_PER_TASK": "4", "SLURM_MEM_PER_NODE": "6144"}, (4, 6)),
        ("", {}, {"SLURM_CPUS_ON_NODE": "3", "SLURM_MEM_PER_CPU": "2048"}, (3, 6)),
        ("", {}, {"SLURM_CPUS_PER_TASK": "2", "SLURM_MEM_PER_CPU": "2048"}, (2, 4)),
        ("", {}, {"SLURM_MEM_PER_NODE": "0", "NSLOTS": "5", "NCPUS": "many"}, (5, 256)),
    ],
)
def test_the_budget_is_the_jobs_not_the_hosts(
    tmp_path, monkeypatch, groups, files, environment, expected
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": GB, "SC_PHYS_PAGES": 256}.get)
    files = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    assert allowance(environment, tmp_path) == Budget(*expected)


def test_the_budget_leaves_room_unless_it_is_given(monkeypatch):
    def of(*flags):
        return budget(make_request(build_parser().parse_args(["in", "out", "group", *flags])))

    monkeypatch.setattr(
        "pfmap.bids_app.execution.resources.allowance", lambda environment: Budget(6, 10)
    )
    assert of() == Budget(6, 9) and of("--nprocs", "8", "--mem-gb", "20") == Budget(8, 20)
