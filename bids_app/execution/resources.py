"""How much of the machine a run may use."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from nipype import Workflow

from pfmap.bids_app.execution.cluster import SchedulerError, call
from pfmap.bids_app.execution.schedulers import SCHEDULERS, SLURM
from pfmap.bids_app.request import Request
from pfmap.core.errors import Problem, Problems
from pfmap.core.scope import Scope
from pfmap.workflows.compose import steps

# Leaves room for the command itself.
_MEMORY_SHARE = 0.9
# Wider jobs wait longer in a queue than they save.
_JOB_THREADS = 4
# Set inside the jobs of Slurm, SGE, PBS and LSF.
_JOB_PROCESSORS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "NCPUS",
    "LSB_DJOB_NUMPROC",
)


@dataclass(frozen=True)
class Budget:
    """Threads and memory, over all steps running at once; with a scheduler, for one job."""

    threads: int
    mem_gb: float

    def __str__(self) -> str:
        memory = f", {self.mem_gb:.1f} GB" if math.isfinite(self.mem_gb) else ""
        return f"{self.threads} thread{'s' * (self.threads > 1)}{memory}"


def budget(request: Request) -> Budget:
    """What the user allows; else what this process may use, or what suits one job."""
    execution = request.execution
    threads, mem_gb = request.nprocs or execution.n_procs, request.mem_gb or execution.memory_gb
    if execution.is_local:
        allowed = allowance(os.environ)
        return Budget(threads or allowed.threads, mem_gb or _MEMORY_SHARE * allowed.mem_gb)
    scheduler, widest = SCHEDULERS[execution.plugin], _JOB_THREADS
    scheduler(execution).check()
    if scheduler is SLURM and not threads:
        with suppress(SchedulerError, ValueError):
            widest = max(map(int, re.findall(r"\d+", call(["sinfo", "-h", "-e", "-o", "%c"]))))
    return Budget(threads or min(_JOB_THREADS, widest), mem_gb or math.inf)


def allowance(environment: Mapping[str, str], root: Path = Path("/")) -> Budget:
    """The least of the machine, this process's control groups and the job that it runs in."""
    affinity = getattr(os, "sched_getaffinity", None)
    processors: list[float] = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    memory: list[float] = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for folder in _control_groups(root):
        memory += _numbers(folder, "memory.max", "memory.high", "memory.limit_in_bytes")
        quota = _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        processors += [quota[0] / quota[1]] if len(quota) == 2 else []
    job = {key: int(text) for key, text in environment.items() if re.fullmatch(r"\d{1,9}", text)}
    given = [job[key] for key in _JOB_PROCESSORS if job.get(key)]
    per_cpu = job.get("SLURM_MEM_PER_CPU", 0) * job.get("SLURM_CPUS_ON_NODE", min(given or [1]))
    memory += [mb * 2**20 for mb in (job.get("SLURM_MEM_PER_NODE"), per_cpu) if mb]
    return Budget(max(1, int(min(processors + list(given)))), min(memory) / 2**30)


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of our groups and all above them, whose limits hold too; versions 1 and 2."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = PurePosixPath(name.lstrip("/"))
            for level in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controllers / level


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in those of the files that exist. `max` and -1, for no limit, are left out."""
    numbers = []
    for name in names:
        with suppress(OSError):
            numbers += [int(word) for word in (folder / name).read_text().split() if word.isdigit()]
    return numbers


def check_memory(workflows: Mapping[Scope, Workflow], limits: Budget) -> None:
    """Refuse, before starting, any step that cannot fit."""
    problems = Problems()
    for workflow in workflows.values():
        largest = max((node for _, node in steps(workflow)), key=lambda node: node.mem_gb)
        if largest.mem_gb > limits.mem_gb:
            # Rounded apart, so that the figure asked for is enough and the two differ.
            expected = f"{math.ceil(10 * largest.mem_gb) / 10} GB of memory"
            found = f"{math.floor(10 * limits.mem_gb) / 10} GB"
            remedy = "Give the job more memory, raise --mem-gb, or use fewer runs or analyses."
            problems.append(Problem(largest.interface.label, expected, found, remedy))
    problems.raise_any()
