"""What a step declared that it needs, and what it used."""

import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from pfmap.core.io.atomic import write_json
from pfmap.core.io.text import read_json

USAGE_FILE = "usage.json"


@dataclass(frozen=True)
class Usage:
    """One step's record. Memory is resident memory, mapped files included."""

    label: str
    threads: int
    declared_gb: float
    declared_minutes: float
    peak_gb: float
    cpu_seconds: float
    wall_seconds: float


def _peak_gb() -> float:
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20
    unit = 2**30 if sys.platform == "darwin" else 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


@contextmanager
def measuring(folder: Path, label: str, threads: int, gb: float, minutes: float) -> Iterator[None]:
    """Record the block's use of the machine in `folder`, if it succeeds."""
    # Resets Linux's high-water mark, which an earlier step in this process may have raised.
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    cpu, wall = time.process_time(), time.monotonic()
    yield
    seconds = time.process_time() - cpu, time.monotonic() - wall
    usage = Usage(label, threads, gb, minutes, _peak_gb(), *seconds)
    write_json(folder / USAGE_FILE, asdict(usage))


def read_usage(path: Path) -> Usage:
    """Open a step's record."""
    return Usage(**read_json(path))
