"""Running nodes as a scheduler's jobs, while the command waits."""

import logging
import os
import pickle
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from nipype import Node

from pfmap.bids_app.execution.dispatch import Ended
from pfmap.bids_app.execution.nodes import input_digest, label, locked, run_node
from pfmap.bids_app.execution.schedulers import SCHEDULERS, SchedulerError, call
from pfmap.bids_app.execution.work import Work
from pfmap.bids_app.plugin_options import Execution
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.atomic import write_json, write_text
from pfmap.core.io.text import read_json
from pfmap.interfaces.failure import Failure

log = logging.getLogger("pfmap")
_SUBMITTED = "submitted.txt"
# How long the scheduler may fail to answer before its jobs count as lost.
_PATIENCE_SECONDS = 1800


@dataclass(frozen=True)
class JobFiles:
    """One job's script, task, log and outcome, in `jobs` under its scope's work folder."""

    folder: Path
    name: str

    @classmethod
    def of(cls, node: Node, work: Work) -> "JobFiles":
        """Those of a node's job."""
        return cls(work.folder / "jobs", node.fullname.split(".", 2)[2])

    def path(self, extension: str) -> Path:
        """One of the files."""
        return self.folder / f"{self.name}.{extension}"

    def note(self, failure: Failure | None) -> None:
        """Leave the outcome."""
        write_json(self.path("json"), asdict(failure) if failure else {})

    def outcome(self) -> Failure | None:
        """Why the job, which has ended, failed; None if it succeeded."""
        if self.path("json").is_file():
            return Failure(**noted) if (noted := read_json(self.path("json"))) else None
        lines = []
        with suppress(OSError):
            lines = self.path("log").read_text(errors="replace").strip().splitlines()
        cause = (
            "Its job ended without a result. If it ran out of memory or time, raise memory_factor "
            f"or time_factor with --use-plugin. Its log is {self.path('log')}"
        )
        return Failure("\n".join([cause, *lines[-5:]]))


def run_job(files: JobFiles, trivial: Sequence[Node], node: Node) -> int:
    """A job's task: the `trivial` nodes that lead to `node`, and then that."""
    # Other jobs run the same trivial nodes, so their results are read under the lock.
    with locked(files.folder / "trivial.lock"):
        failure = next(filter(None, map(run_node, trivial)), None)
        if not failure:
            input_digest(node)
    if failure := failure or run_node(node):
        log.error("%s\n%s FAILED\n%s", failure.trace, label(node), failure.cause)
    files.note(failure)
    return int(bool(failure))


class Submitter:
    """Turns tasks into jobs."""

    def __init__(self, execution: Execution) -> None:
        self.execution, self.scheduler = execution, SCHEDULERS[execution.plugin]

    def require_idle(self, folders: Iterable[Path]) -> None:
        """Refuse work folders that the jobs of an earlier command are still using."""
        lists = [path for folder in folders if (path := folder / "jobs" / _SUBMITTED).is_file()]
        earlier = {number for path in lists for number in path.read_text().split()}
        with suppress(SchedulerError):
            if busy := sorted(earlier and earlier & self.scheduler.active()):
                found = f"{len(busy)} still queued or running"
                remedy = f"Wait for them, or: {self.scheduler.cancel} {' '.join(busy)}"
                raise InputError(Problem(lists[0].parents[2], "no earlier jobs", found, remedy))
            for path in lists:
                path.unlink()

    def submit(
        self,
        files: JobFiles,
        task: Callable[[], int],
        needs: tuple[int, float, float],
        options: Sequence[str] = (),
    ) -> str:
        """Submit a picklable task that `needs` (threads, GB, minutes); returns the job's number."""
        files.folder.mkdir(parents=True, exist_ok=True)
        for extension in ("json", "log"):
            files.path(extension).unlink(missing_ok=True)
        files.path("pickle").write_bytes(pickle.dumps(task))
        name = f"{files.folder.parent.name}.{files.name}"
        command = self.scheduler.command(self.execution, name, files.path("log"), *needs)
        command += options
        script = self._script(files)
        write_text(files.path("sh"), f"{script}# Submitted with: {shlex.join(command)!r}\n")
        number = self._send(command, script)
        with suppress(OSError), (files.folder / _SUBMITTED).open("a") as stream:
            print(number, file=stream)
        return number

    def submit_node(
        self, node: Node, work: Work, trivial: Sequence[Node] = (), options: Sequence[str] = ()
    ) -> str | Failure:
        """Submit one node: its job's number, or why it has none."""
        files = JobFiles.of(node, work)
        needs = node.n_procs, node.mem_gb, node.interface.minutes
        try:
            number = self.submit(files, partial(run_job, files, trivial, node), needs, options)
        except (SchedulerError, OSError) as error:
            asked = f"{node.n_procs} threads and {node.mem_gb} GB"
            return Failure(f"Its job, of {asked}, was not accepted: {error}")
        log.info("%s: job %s", label(node), number)
        return number

    def cancel(self, numbers: Sequence[str]) -> None:
        """Take jobs off the queue."""
        try:
            if numbers:
                call([self.scheduler.cancel, *numbers])
        except SchedulerError as error:
            log.warning("Jobs %s may still be queued: %s", " ".join(numbers), error)

    def _send(self, command: Sequence[str], script: str) -> str:
        for _ in range(self.execution.max_tries - 1):
            with suppress(SchedulerError):
                return self.scheduler.send(command, script)
            time.sleep(self.execution.retry_timeout)
        return self.scheduler.send(command, script)

    def _script(self, files: JobFiles) -> str:
        head = self.execution.template.strip()
        head = head if head.startswith("#!") else f"#!/bin/bash\n{head}".strip()
        words = [*shlex.split(self.execution.job_prefix), sys.executable, "-P", "-m"]
        words += [f"{__package__}.job", str(files.path("pickle"))]
        line = " ".join(map(_quoted, words))
        if not self.scheduler.log_argument(files.path("log")):
            line += f" >{_quoted(str(files.path('log')))} 2>&1"
        return f"{head}\n{line}\n"


def _quoted(word: str) -> str:
    """One word of a script, in ASCII and on one line: schedulers read lines as directives."""
    if word.isascii() and word.isprintable():
        return shlex.quote(word)
    plain = (
        chr(b) if re.fullmatch(rb"[\w/.]", bytes([b])) else f"\\{b:03o}" for b in os.fsencode(word)
    )
    return f"\"$(printf '{''.join(plain)}')\""


@dataclass
class _Job:
    number: str
    files: JobFiles
    last_listed: float


class BatchLauncher:
    """A job has ended when it leaves its outcome, or has been off the queue too long without."""

    def __init__(self, submitter: Submitter) -> None:
        self._submitter, self._execution = submitter, submitter.execution
        self._jobs: dict[Node, _Job] = {}
        self._ended: Ended = []
        self._asked = self._answered = time.monotonic()

    def has_room(self, node: Node) -> bool:
        return len(self._jobs) < self._execution.max_jobs

    def start(self, node: Node, work: Work) -> None:
        number = self._submitter.submit_node(node, work)
        if isinstance(number, Failure):
            self._ended.append((node, number))
        else:
            self._jobs[node] = _Job(number, JobFiles.of(node, work), time.monotonic())

    def collect(self) -> Ended:
        ended, self._ended = self._ended, []
        if not ended:
            time.sleep(min(1.0, self._execution.poll_seconds))
        lost = self._lost()
        for node, job in list(self._jobs.items()):
            if job.number in lost or job.files.path("json").is_file():
                ended.append((node, self._jobs.pop(node).files.outcome()))
        return ended

    def cancel(self) -> None:
        self._submitter.cancel([job.number for job in self._jobs.values()])
        self._jobs.clear()

    def _lost(self) -> set[str]:
        now = time.monotonic()
        if now - self._asked < self._execution.poll_seconds:
            return set()
        self._asked = now
        try:
            active, self._answered = self._submitter.scheduler.active(), now
        except SchedulerError as error:
            log.warning("The scheduler did not list its jobs: %s", error)
            if now - self._answered < _PATIENCE_SECONDS:
                return set()
            active = set()
        # A shared file system may show a job's files some time after it has ended.
        grace = self._execution.poll_seconds + self._execution.job_finished_timeout
        for job in self._jobs.values():
            job.last_listed = now if job.number in active else job.last_listed
        return {job.number for job in self._jobs.values() if now - job.last_listed > grace}
