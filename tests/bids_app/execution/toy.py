"""The real command with two instant analyses in place of the science, for provoking faults.

`subnetworks` adds up each person's numbers, one step a session; `lags` doubles that sum. The group
adds up everyone's. TOY_FAULT=<fault>:<subject> makes one person's adding go wrong.
"""

import json
import multiprocessing
import os
import re
import signal
import sys
import time
from functools import partial
from pathlib import Path
from typing import TypedDict

import pandas as pd
from nipype import Workflow

from pfmap.bids_app import cli, planning
from pfmap.bids_app.analyses.base import Analysis, Stage
from pfmap.bids_app.execution import local, work
from pfmap.bids_app.execution import run as _run  # noqa: F401  (loaded once, in the fork server)
from pfmap.bids_app.inputs.study import Study
from pfmap.core.io.work_files import load
from pfmap.core.outputs.stored import StoredResult, stored_results
from pfmap.core.scope import Scope
from pfmap.interfaces.base import Step
from pfmap.workflows.costs.base import Cost
from pfmap.workflows.nodes import gather, ports, step_node

ROOT = Path(__file__).resolve().parents[3]
# Read as anything but text, this creates the file $MARKER, or sends the job's log elsewhere.
ODD_NAME = os.fsdecode(
    'it\'s "é脳" $(touch $MARKER) `touch $MARKER`; touch $MARKER & %j %J {log} [a]* a:b,c'.encode()
    + b"\n#$ -q x\n#SBATCH -p x\n#PBS -q x\n#BSUB -q x\n\xe9"
)


class Read(Step):
    class Outputs(TypedDict):
        number: Path

    def compute(self, path: Path) -> Outputs:
        return {"number": self.save("number", int(path.read_text()))}


class Add(Step):
    class Outputs(TypedDict):
        total: list[Path]

    def compute(self, numbers: list[Path], scope: Scope, factor: int = 1) -> Outputs:
        fault, _, subject = os.environ.get("TOY_FAULT", "").partition(":")
        total = factor * sum(load(path, int) for path in numbers)
        out = self.derivatives(scope)
        out.table(pd.DataFrame({"total": [total]}), "total", desc=f"times{factor}")
        if subject == scope.prefix.removeprefix("sub-"):
            self._go_wrong(fault, out)
        return {"total": [self.save("total", total)]}

    def _go_wrong(self, fault, out):
        if fault == "memory":
            # What the kernel does to a process when memory runs out.
            os.kill(os.getpid(), signal.SIGKILL)
        elif fault == "exit":
            os._exit(3)
        elif fault == "raise":
            raise ZeroDivisionError("a planted fault")
        elif fault == "large":
            out.path("large", ".bin").write_bytes(bytes(3 << 20))
        elif fault == "talk":
            print("Hello", flush=True)
        elif fault == "wait":
            print(f"waiting in {os.getpid()}", file=sys.stderr, flush=True)
            time.sleep(300)


class Pool(Step):
    def compute(self, results: list[StoredResult], scope: Scope) -> None:
        total = sum(result.table("total")["total"][0] for result in results)
        self.derivatives(scope).table(
            pd.DataFrame({"total": [total]}), "total", desc=results[0].analysis
        )


def _sum(job):
    workflow = Workflow("sum")
    request, scope = job.study.request, Scope(job.subject, job.session)
    sessions = [job.session] if job.session else request.sessions or "*"
    patterns = (f"sub-{job.subject}/ses-{session}/func/*.txt" for session in sessions)
    paths = sorted(path for pattern in patterns for path in request.bids_dir.glob(pattern))
    readers = [step_node(Read(path=path), f"read_{path.parts[-3]}", Cost(gb=0.1)) for path in paths]
    add = step_node(Add(scope=scope), "add", Cost(gb=0.6, threads=job.threads, minutes=20))
    numbers = gather(workflow, "numbers", [(node, "number") for node in readers])
    workflow.connect(numbers, "out", add, "numbers")
    workflow.connect(add, "total", ports("outputnode", "total"), "total")
    return Stage(workflow)


def _double(job):
    workflow = Workflow("double")
    add = step_node(Add(scope=Scope(job.subject), factor=2), "double", Cost(gb=0.1))
    workflow.connect(ports("inputnode", "total"), "total", add, "numbers")
    return Stage(workflow)


def _pool(analysis, job):
    workflow = Workflow(f"pool_{analysis}")
    step = Pool(results=job.results(analysis), scope=job.scope)
    workflow.add_nodes([step_node(step, "pool", Cost(gb=0.1))])
    return Stage(workflow)


def main(words):
    analyses = {
        "subnetworks": Analysis(_sum, partial(_pool, "subnetworks")),
        "lags": Analysis(_double, partial(_pool, "lags"), lambda settings: ("subnetworks",)),
    }
    planning.load_analysis = lambda name: analyses.get(name, Analysis())
    Study._sessions = lambda study, subject: sorted(
        path.name[4:] for path in study.request.bids_dir.glob(f"sub-{subject}/ses-*")
    )
    # These steps have no kernels to prepare for.
    local._share_libraries = lambda: None
    if other := os.environ.get("TOY_VERSION"):
        planning.code_version = work.code_version = lambda: other
    return cli.main([*words, *(() if "--analyses" in words else ("--analyses", "subnetworks"))])


def _child(words, environment, log):
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    sys.exit(main(words))


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)
    return found


class Run:
    """One command, in a process forked from a server that has done the slow imports."""

    def __init__(self, words, environment, log):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__])
        log.touch()
        self._log, self.process = (
            log,
            context.Process(target=_child, args=(words, environment, log)),
        )
        self.process.start()

    @property
    def log(self):
        return self._log.read_text()

    def steps(self, verb):
        """The steps that the log says are `done` or `reused`, as `01 add`."""
        found = re.findall(rf"(?:sub-)?(\w+) \w+ (\w+): {verb}", self.log)
        return {" ".join(each) for each in found}

    def wait(self, expect=0):
        self.process.join(240)
        assert self.process.exitcode == expect, self.log
        return self


class Toy:
    """A study of two people, whose numbers add up to 3 and 30."""

    def __init__(self, folder, name="(100%)"):
        self.folder, self.runs = folder, []
        # Names as people give them, which a job's script must quote.
        self.data, self.out, self.work = (folder / f"my {n} {name}" for n in ("data", "out", "w"))
        for subject, session, number in (("01", 2, 1), ("01", 3, 2), ("02", 1, 30)):
            self.write(subject, session, number)

    def write(self, subject, session, number):
        name = f"sub-{subject}/ses-{session}/func/sub-{subject}_ses-{session}_number.txt"
        (self.data / name).parent.mkdir(parents=True, exist_ok=True)
        (self.data / name).write_text(str(number))

    def start(self, *options, level="participant", **environment):
        words = [*map(str, (self.data, self.out, level, "-w", self.work, *options))]
        environment = {**os.environ, "PYTHONPATH": str(ROOT), **environment}
        self.runs.append(Run(words, environment, self.folder / f"{len(self.runs)}.log"))
        return self.runs[-1]

    def run(self, *options, expect=0, **keywords):
        return self.start(*options, **keywords).wait(expect)

    def plugin(self, name, **arguments):
        """The flags for a plugin that looks at its jobs often."""
        arguments = {"poll_seconds": 0.2, "job_finished_timeout": 1, "max_tries": 1, **arguments}
        path = self.folder / "plugin.yml"
        path.write_text(f"plugin: {name}\nplugin_args: {json.dumps(arguments)}\n")
        return "--use-plugin", path

    def totals(self):
        """Every current result, by key."""
        results = stored_results(self.out) + stored_results(self.out, "group")
        return {result.key: result.table("total")["total"][0] for result in results}

    def unlisted(self):
        """Files among the results that no record lists."""
        results = stored_results(self.out) + stored_results(self.out, "group")
        files = {*self.out.glob("sub-*/func/*"), *self.out.glob("group/*.*")}
        return files - {file for result in results for file in result.files}

    def close(self):
        for run in self.runs:
            run.process.terminate()
            run.process.join(30)
