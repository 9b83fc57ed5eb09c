"""The commands of each scheduler."""

import math
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pfmap.bids_app.plugin_options import Execution
from pfmap.core.errors import InputError, Problem

_COMMAND_SECONDS = 120
# A job's time limit: its estimated processor time with a margin for slow nodes, and for starting.
_TIME_MARGIN, _START_MINUTES = 4, 10


class SchedulerError(RuntimeError):
    """A scheduler's command failed; the message has its own words."""


def call(words: Sequence[str], text: str = "") -> str:
    """Run a scheduler's command with `text` as its input, and return its output."""
    try:
        done = subprocess.run(
            words,
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            timeout=_COMMAND_SECONDS,
            # Ctrl-C must not cut off the number of a job that has been accepted.
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SchedulerError(str(error)) from error
    # Some versions of LSF call an empty queue an error.
    if done.returncode and "No unfinished job" not in done.stderr:
        raise SchedulerError((done.stderr + done.stdout).strip() or f"{words[0]} failed.")
    return done.stdout


@dataclass(frozen=True)
class Scheduler:
    """Commands as templates. `ended` matches states that are listed, but will never run."""

    submit: str
    resources: str
    job_id: str
    queue: str
    state_column: int
    ended: str
    cancel: str

    def check(self) -> None:
        """Refuse a scheduler that is not installed."""
        for program in (self.submit.split()[0], self.queue.split()[0], self.cancel):
            if not shutil.which(program):
                remedy = "Run where jobs are submitted, or choose another --plugin."
                raise InputError(Problem("--plugin", f"{program} on the PATH", "none", remedy))

    def log_argument(self, log: Path) -> str | None:
        """How the scheduler is told a job's log; None if it might read the name as a pattern."""
        name = str(log)
        if self is not SLURM:
            # They give meanings to such as `:`, `,`, `$` and `%`, and have no escapes for them.
            return name if re.fullmatch(r"[\w/.+-]+", name, re.ASCII) else None
        # A backslash anywhere turns Slurm's % patterns off.
        return name.replace("\\", "\\\\") if "\\" in name else name.replace("%", "%%")

    def command(
        self, execution: Execution, name: str, log: Path, threads: int, gb: float, minutes: float
    ) -> list[str]:
        """What submits one job. minutes: its estimated processor time."""
        mb = math.ceil(gb * 1024 * execution.memory_factor)
        limit = math.ceil((_START_MINUTES + _TIME_MARGIN * minutes) * execution.time_factor)
        values = {
            **{"threads": threads, "mb": mb, "mb_per_thread": math.ceil(mb / threads)},
            **{"minutes": limit, "hms": f"{limit // 60:02d}:{limit % 60:02d}:00", "name": name},
            "log": self.log_argument(log) or os.devnull,
        }
        words = shlex.split(f"{self.submit} {execution.resources or self.resources}")
        return [*(word.format(**values) for word in words), *shlex.split(execution.submit_args)]

    def send(self, command: Sequence[str], script: str) -> str:
        """Submit a script, and return its job's number."""
        answer = call(command, script)
        if not (found := re.search(self.job_id, answer, re.MULTILINE)):
            raise SchedulerError(f"{command[0]} gave no job number: {answer.strip()}")
        return found[1]

    def active(self) -> set[str]:
        """The numbers of the jobs that are queued or running."""
        listing = call(self.queue.format(uid=os.getuid()).split())
        rows = (line.split() for line in listing.splitlines())
        return {
            number[0]
            for row in rows
            if len(row) > self.state_column
            and (number := re.match(r"\d+", row[0]))
            and not re.fullmatch(self.ended, row[self.state_column])
        }


SLURM = Scheduler(
    "sbatch --parsable --job-name={name} --output={log}",
    "--nodes=1 --cpus-per-task={threads} --mem={mb}M --time={minutes}",
    r"^(\d+)(;\S+)?$",
    "squeue --noheader --all --user={uid} --Format=JobID,StateCompact",
    1,
    "CD|CA|F|TO|OOM",
    "scancel",
)
SCHEDULERS = {
    "SLURM": SLURM,
    "SLURMGraph": SLURM,
    "SGE": Scheduler(
        "qsub -terse -V -S /bin/bash -N {name} -j y -o {log}",
        "-pe smp {threads} -l mem_free={mb_per_thread}M,h_rt={hms}",
        r"^(\d+)$",
        "qstat",
        4,
        "E.*",
        "qdel",
    ),
    "PBS": Scheduler(
        "qsub -V -S /bin/bash -N {name} -j oe -o {log}",
        "-l select=1:ncpus={threads}:mem={mb}mb -l walltime={hms}",
        r"^(\d+)(\.\S+)?$",
        "qstat",
        4,
        "C|F",
        "qdel",
    ),
    "LSF": Scheduler(
        "bsub -J {name} -oo {log}",
        "-n {threads} -R 'span[hosts=1] rusage[mem={mb}MB]' -M {mb}MB -W {minutes}",
        r"^Job <(\d+)>",
        "bjobs -w",
        2,
        "DONE|EXIT",
        "bkill",
    ),
}
