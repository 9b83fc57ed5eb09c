"""Nipype's plugin for each scheduler, with the commands that it runs."""

import os
import re
import shlex
import signal
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from nipype.pipeline.plugins import LSFPlugin, PBSPlugin, SGEPlugin, SLURMPlugin

from pfmap.bids_app.execution.cluster import ClusterPlugin, SchedulerError, call, option_values
from pfmap.bids_app.plugin_options import Execution
from pfmap.interfaces.failure import Failure


class SLURM(ClusterPlugin, SLURMPlugin):  # type: ignore[misc]
    """Follows the user's choice of clusters, and of the way to ask for memory."""

    submit = "sbatch --parsable --job-name={name} --output={log}"
    resources = "--nodes=1 --cpus-per-task={threads} --mem={mb}M --time={minutes}"
    queue = f"squeue --noheader --all --user={os.getuid()} --Format=JobID,StateCompact"
    cancel, job_id = "scancel", r"^(\d+)(;\S+)?$"
    state_column, ended = 1, "CD|CA|F|TO|OOM"
    name_flags = ("-J", "--job-name")

    def __init__(self, execution: Execution, stop: Sequence[signal.Signals] = ()) -> None:
        super().__init__(execution, stop)
        directives = re.findall(r"^#SBATCH([^#\n]*)", execution.template, re.MULTILINE)
        words = [word.strip("'\"") for line in directives for word in line.split()]
        words += shlex.split(f"{execution.resources} {execution.submit_args}")
        if option_values(words, "--mem-per-cpu", "--mem-per-gpu"):
            # Slurm rejects a job that asks for memory in two ways.
            self.resources = self.resources.replace(" --mem={mb}M", "")
        if execution.jobid_re:
            # As in Nipype, it describes sbatch's answer in words.
            self.submit, self.job_id = self.submit.replace(" --parsable", ""), execution.jobid_re
        chosen = [os.environ.get(f"{prefix}_CLUSTERS") for prefix in ("SBATCH", "SLURM")]
        chosen += option_values(words, "-M", "--cluster", "--clusters")
        self.clusters = next(filter(None, reversed(chosen)), "").split(",")

    def log_argument(self, log: Path) -> str:
        # A backslash anywhere turns Slurm's % patterns off.
        name = str(log)
        return name.replace("\\", "\\\\") if "\\" in name else name.replace("%", "%%")

    def job_in(self, answer: str) -> str:
        cluster = re.search(r"(?:^\d+;|\d on cluster )(\S+)$", answer, re.MULTILINE)
        return super().job_in(answer) + (f";{cluster[1]}" if cluster else "")

    def named(self, name: str) -> set[str]:
        if "all" in self.clusters:
            raise SchedulerError("With --clusters=all, look whether it is queued all the same.")
        return set(self.states(f"{self.queue} --name={shlex.quote(name)}", self.clusters))


class _SGEPlugin(SGEPlugin):  # type: ignore[misc]
    def __init__(self, plugin_args: dict[str, Any]) -> None:
        # Skips Nipype's own reader of the queue, which is not used and may take 50 s to start.
        super(SGEPlugin, self).__init__("", plugin_args)


class SGE(ClusterPlugin, _SGEPlugin):
    """Deletes a job in an error state, such as `Eqw`, where it would wait for ever."""

    submit = "qsub -terse -V -S /bin/bash -N {name} -j y -o {log}"
    resources = "-pe smp {threads} -l mem_free={mb_per_thread}M,h_rt={hms}"
    cancel, job_id = "qdel", r"^(\d+)$"
    state_column, ended = 4, "E.*"

    def __init__(self, execution: Execution, stop: Sequence[signal.Signals] = ()) -> None:
        super().__init__(execution, stop)
        self.queue = shlex.quote(execution.qstat)
        self.search = f"{self.queue} -j"

    def active(self, jobs: Collection[str], command: str = "") -> set[str]:
        # A cached listing may be old, so a job that it lacks is sought in a fresh one.
        cached = self.execution.cached_qstat
        if cached and super().active(jobs, shlex.quote(cached)) == set(jobs):
            return set(jobs)
        return super().active(jobs)

    def states(self, command: str, clusters: Iterable[str]) -> dict[str, str]:
        states = super().states(command, clusters)
        for job, files in self._tasks.values():
            if re.fullmatch(self.ended, state := states.get(job, "")):
                lines = [f"Its job, {job}, was in the error state {state}, and has been deleted."]
                with suppress(SchedulerError):
                    lines += re.findall("error reason.*", call([self.execution.qstat, "-j", job]))
                self.cancel_jobs([job])
                with suppress(OSError):
                    files.note(Failure("\n".join(lines)))
        return states


class PBS(ClusterPlugin, PBSPlugin):  # type: ignore[misc]
    """PBS Pro and OpenPBS; Torque with other `resources`."""

    submit = "qsub -V -S /bin/bash -N {name} -j oe -o {log}"
    resources = "-l select=1:ncpus={threads}:mem={mb}mb -l walltime={hms}"
    queue, search = "qstat", "qselect -N"
    cancel, job_id = "qdel", r"^(\d+)(\.\S+)?$"
    state_column, ended = 4, "C|F"


class LSF(ClusterPlugin, LSFPlugin):  # type: ignore[misc]
    """IBM Spectrum LSF."""

    submit = "bsub -J {name} -oo {log}"
    resources = "-n {threads} -R 'span[hosts=1] rusage[mem={mb}MB]' -M {mb}MB -W {minutes}"
    queue, search = "bjobs -w", "bjobs -w -J"
    cancel, job_id = "bkill", r"^Job <(\d+)>"
    state_column, ended = 2, "DONE|EXIT"
    name_flags = ("-J",)


SCHEDULERS: dict[str, type[ClusterPlugin]] = {
    **{"SLURM": SLURM, "SLURMGraph": SLURM},
    **{"SGE": SGE, "PBS": PBS, "LSF": LSF},
}
