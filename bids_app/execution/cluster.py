"""Running nodes as a scheduler's jobs, while the command waits.

Nipype's own commands are not used: they pass through a shell unquoted, are sent again blindly,
ask about each job singly, and end the whole run when one job is rejected.
"""

import logging
import math
import os
import pickle
import re
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path

from pfmap.bids_app.execution.job_files import JobFiles, run_job
from pfmap.bids_app.execution.nodes import CheckedNode
from pfmap.bids_app.execution.plugin import Plugin
from pfmap.bids_app.plugin_options import Execution
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.atomic import write_text
from pfmap.interfaces.failure import Failure

log = logging.getLogger("pfmap")
_SUBMITTED = "submitted.txt"
_COMMAND_SECONDS, _MAX_JOBS = 120, 200
# How long the scheduler may fail to answer before its jobs count as lost.
_PATIENCE_SECONDS = 1800
# A job's time limit: its estimated processor time with a margin for slow nodes, and for starting.
_TIME_MARGIN, _START_MINUTES = 4, 10
# LSF and SGE call an empty list of jobs an error.
_NO_JOBS = r"No unfinished job|Job <.*> is not found|Following jobs do not exist"


class SchedulerError(RuntimeError):
    """A scheduler's command failed; the message has its own words."""


def call(words: Sequence[str], text: str = "") -> str:
    """Run a scheduler's command with `text` as its input, and return its output."""
    # The user's defaults for these commands would hide jobs from them.
    environment = {k: v for k, v in os.environ.items() if not re.match("SQUEUE_|SCANCEL_", k)}
    try:
        done = subprocess.run(
            words,
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            timeout=_COMMAND_SECONDS,
            env=environment,
            # Ctrl-C must not cut off the number of a job that has been accepted.
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SchedulerError(str(error)) from error
    if done.returncode and not re.search(_NO_JOBS, done.stderr):
        raise SchedulerError((done.stderr + done.stdout).strip() or f"{words[0]} failed.")
    return done.stdout


def option_values(words: Sequence[str], *flags: str) -> list[str]:
    """The values that a command's words give to these flags: after `=`, attached, or next."""
    values = []
    for word, following in pairwise([*words, ""]):
        for flag in flags:
            start = f"{flag}=" if flag.startswith("--") else flag
            if word == flag or word.startswith(start):
                values.append(following if word == flag else word.removeprefix(start))
    return values


class ClusterPlugin(Plugin):
    """A job has ended when it leaves its outcome, or has been off the queue too long without.

    A job is known by its number, or as `number;cluster` if Slurm was asked for a cluster.
    """

    # Commands, as templates. `search` lists the jobs of one name.
    submit: str
    resources: str
    queue: str
    search: str
    cancel: str
    name_flags: tuple[str, ...] = ("-N",)
    # Patterns: of the answer to a submission, and of states that are listed but will never run.
    job_id: str
    ended: str
    state_column: int
    # Where a submission may go; the empty name is the default cluster.
    clusters: Sequence[str] = ("",)

    def __init__(self, execution: Execution, stop: Sequence[signal.Signals] = ()) -> None:
        super().__init__({"max_jobs": execution.max_jobs or _MAX_JOBS}, stop)
        self.execution = execution
        self._asked = self._answered = time.monotonic()
        self._missing_since: dict[str, float] = {}
        self._lost: set[str] = set()
        # Every job seen so far. None is a lost submission, though it may bear the same name.
        self._known: set[str] = set()

    def check(self) -> None:
        """Refuse a scheduler that is not installed."""
        for program in (self.submit.split()[0], shlex.split(self.queue)[0], self.cancel):
            if not shutil.which(program):
                remedy = "Run where jobs are submitted, or choose another --plugin."
                raise InputError(Problem("--plugin", f"{program} on the PATH", "none", remedy))

    def require_idle(self, folders: Iterable[Path]) -> None:
        """Refuse work folders that the jobs of an earlier command are still using."""
        lists = [path for folder in folders if (path := folder / "jobs" / _SUBMITTED).is_file()]
        earlier = {job for path in lists for job in path.read_text().split()}
        with suppress(SchedulerError):
            if busy := self.active(earlier):
                found = f"{len(busy)} still queued or running"
                remedy = f"Wait for them, or: {'; '.join(map(' '.join, self._cancellations(busy)))}"
                raise InputError(Problem(lists[0].parents[2], "no earlier jobs", found, remedy))
            for path in lists:
                path.unlink()

    def log_argument(self, log: Path) -> str | None:
        """How the scheduler is told a job's log; None if it might read the name as a pattern."""
        # Most give meanings to such as `:`, `,`, `$` and `%`, and have no escapes for them.
        return str(log) if re.fullmatch(r"[\w/.+-]+", str(log), re.ASCII) else None

    def command(self, name: str, log: Path, threads: int, gb: float, minutes: float) -> list[str]:
        """What submits one job. minutes: its estimated processor time."""
        execution = self.execution
        mb = math.ceil(gb * 1024 * execution.memory_factor)
        limit = math.ceil((_START_MINUTES + _TIME_MARGIN * minutes) * execution.time_factor)
        values = {
            **{"threads": threads, "mb": mb, "mb_per_thread": math.ceil(mb / threads)},
            **{"minutes": limit, "hms": f"{limit // 60:02d}:{limit % 60:02d}:00", "name": name},
            "log": self.log_argument(log) or os.devnull,
        }
        words = shlex.split(f"{self.submit} {execution.resources or self.resources}")
        return [*(word.format(**values) for word in words), *shlex.split(execution.submit_args)]

    def submit_task(
        self,
        files: JobFiles,
        task: Callable[[], int],
        needs: tuple[int, float, float],
        options: Sequence[str] = (),
    ) -> str:
        """Submit a picklable task that `needs` (threads, GB, minutes), and return its job."""
        files.folder.mkdir(parents=True, exist_ok=True)
        for extension in ("json", "log"):
            files.path(extension).unlink(missing_ok=True)
        files.path("pickle").write_bytes(pickle.dumps(task))
        name = f"{files.folder.parent.name}.{files.name}"[: self.execution.max_jobname_len]
        command = [*self.command(name, files.path("log"), *needs), *options]
        script = files.script(self.execution, not self.log_argument(files.path("log")))
        write_text(files.path("sh"), f"{script}# Submitted with: {shlex.join(command)!r}\n")
        self._known.add(job := self._send(command, script))
        with suppress(OSError), (files.folder / _SUBMITTED).open("a") as stream:
            print(job, file=stream)
        return job

    def submit_node(
        self, node: CheckedNode, trivial: Sequence[CheckedNode] = (), options: Sequence[str] = ()
    ) -> str | Failure:
        """Submit one node: its job, or why it has none."""
        files, needs = JobFiles.of(node), (node.n_procs, node.mem_gb, node.interface.minutes)
        try:
            job = self.submit_task(files, partial(run_job, files, trivial, node), needs, options)
        except (SchedulerError, OSError) as error:
            asked = f"{node.n_procs} threads and {node.mem_gb} GB"
            return Failure(f"Its job, of {asked}, was not accepted: {error}")
        log.info("%s: job %s", node.label, job.partition(";")[0])
        return job

    def _send(self, command: Sequence[str], script: str) -> str:
        """A submission that failed may yet have been accepted, so it is sought before the next."""
        # The user's own arguments may have named it otherwise.
        errors, name = [], option_values(command, *self.name_flags)[-1]
        if not self._known:
            with suppress(SchedulerError):
                self._known.update(self.states(self.queue, self.clusters))
        for attempt in range(self.execution.max_tries + 1):
            try:
                if attempt and (found := self.named(name) - self._known):
                    return max(found)
                if attempt < self.execution.max_tries:
                    return self.job_in(call(command, script))
            except SchedulerError as error:
                errors.append(str(error))
                time.sleep(self.execution.retry_timeout * (attempt < self.execution.max_tries))
        raise SchedulerError("\n".join(dict.fromkeys(errors)))

    def job_in(self, answer: str) -> str:
        """The job that the answer to a submission names."""
        if not (found := re.search(self.job_id, answer, re.MULTILINE)) or not found[1]:
            raise SchedulerError(f"{self.submit.split()[0]} gave no job number: {answer.strip()}")
        return found[1]

    def named(self, name: str) -> set[str]:
        """The jobs in the queue that bear this name."""
        listing = call([*shlex.split(self.search), name])
        return set(re.findall(r"^(?:job_number:)? *(\d+)", listing, re.MULTILINE))

    def states(self, command: str, clusters: Iterable[str]) -> dict[str, str]:
        """The state of each job that the command lists."""
        return {
            f"{number[0]};{cluster}".rstrip(";"): row[self.state_column]
            for cluster in clusters
            for row in map(str.split, call(shlex.split(command) + on(cluster)).splitlines())
            if len(row) > self.state_column and (number := re.match(r"\d+", row[0]))
        }

    def active(self, jobs: Collection[str], command: str = "") -> set[str]:
        """Those of the jobs that are queued or running."""
        states = self.states(command or self.queue, {job.partition(";")[2] for job in jobs})
        self._known.update(states)
        return {job for job in jobs if job in states and not re.fullmatch(self.ended, states[job])}

    def cancel_jobs(self, jobs: Collection[str], warn: bool = True) -> None:
        """Take jobs off the queue."""
        for command in self._cancellations(jobs):
            try:
                call(command)
            except SchedulerError as error:
                if warn:
                    log.warning("Jobs may still be queued. %s: %s", " ".join(command), error)

    def _cancellations(self, jobs: Collection[str]) -> list[list[str]]:
        commands: dict[str, list[str]] = {}
        for number, _, cluster in (job.partition(";") for job in sorted(jobs)):
            commands.setdefault(cluster, [self.cancel, *on(cluster)]).append(number)
        return list(commands.values())

    def _jobs(self) -> set[str]:
        return {job for job, _ in self._tasks.values() if isinstance(job, str)}

    def _submit_job(self, node: CheckedNode, updatehash: bool = False) -> str:
        self._tasks[node.fullname] = self.submit_node(node), JobFiles.of(node)
        return str(node.fullname)

    def _is_pending(self, taskid: str) -> bool:
        job, files = self._tasks[taskid]
        return not (isinstance(job, Failure) or job in self._lost or files.path("json").is_file())

    def _outcome(self, taskid: str) -> Failure | None:
        job, files = self._tasks[taskid]
        return job if isinstance(job, Failure) else files.outcome()

    def _wait(self) -> None:
        time.sleep(min(1.0, self.execution.poll_seconds))
        if (now := time.monotonic()) - self._asked < self.execution.poll_seconds:
            return
        self._asked, missing = now, self._jobs()
        try:
            missing -= self.active(missing)
            self._answered = now
        except SchedulerError as error:
            log.warning("The scheduler did not list its jobs: %s", error)
            if now - self._answered < _PATIENCE_SECONDS:
                return
        self._missing_since = {job: self._missing_since.get(job, now) for job in missing}
        # A shared file system may show a job's files some time after it has ended.
        limit = now - self.execution.job_finished_timeout
        self._lost = {job for job, since in self._missing_since.items() if since < limit}
        # One that is given up must not run on unseen.
        self.cancel_jobs(self._lost, warn=False)

    def _cancel_all(self) -> None:
        self.cancel_jobs(self._jobs())


def on(cluster: str) -> list[str]:
    """The option that sends one of Slurm's commands to a cluster other than the default."""
    return [f"--clusters={cluster}"] if cluster else []
