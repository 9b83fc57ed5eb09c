"""What every benchmark uses: clocks, memory, real data and the table."""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, TypeVar

from pfmap.core.io.work_files import load
from pfmap.core.series import RestSeries
from pfmap.core.surface.mesh import Anatomy

T = TypeVar("T")
THREADS = 2
PFMAP = str(Path(sys.executable).with_name("pfmap"))
REAL_SCANS = ("bold-mni", "rest-fsaverage5")
DATA = Path(os.environ.get("PFMAP_TEST_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
CACHE = Path(os.environ.get("PFMAP_BENCHMARK_CACHE", Path(tempfile.gettempdir(), "pfmap-bench")))


@dataclass(frozen=True)
class Row:
    """One comparison, as text with units. `met` is None where there is no target."""

    case: str
    pfmap: str
    peer: str
    result: str
    target: str = ""
    met: bool | None = None


def timed(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    """The result, and the wall time in seconds."""
    start = time.perf_counter()
    return function(*args), time.perf_counter() - start


def _measure(function: Callable[..., T], args: Sequence[Any]) -> tuple[T, float, float]:
    result, seconds = timed(function, *args)
    # Unlike ru_maxrss, this starts afresh in a new program.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return result, seconds, int(peak) * 1024 / 1e9


def isolated(function: Callable[..., T], *args: Any) -> tuple[T, float, float]:
    """Run a module-level function in a new process: its result, seconds and peak resident GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, args).result()


def _tree_kb(root: int) -> int:
    """Proportional resident memory, so that pages shared by workers count once."""
    children: dict[int, list[Path]] = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
            children.setdefault(parent, []).append(folder)
    total, tree = 0, [Path(f"/proc/{root}")]
    for folder in tree:
        tree += children.get(int(folder.name), [])
        with suppress(OSError, IndexError):
            total += int((folder / "smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return total


def command_cost(*args: object, every: float = 2.0) -> tuple[float, float]:
    """Run `pfmap`: wall seconds, and the peak GB of all its processes, sampled `every` seconds."""
    start, peak = time.perf_counter(), 0
    command = [PFMAP, *map(str, args)]
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            peak = max(peak, _tree_kb(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(every)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak * 1024 / 1e9


def real_series(name: str) -> tuple[RestSeries, Anatomy]:
    """`bold-mni` or `rest-fsaverage5`, sampled and denoised by the command; cached."""
    work = CACHE / name / "work"
    if not list(work.rglob("join/series.joblib")):
        task = ["--task-id", "perception"] if name == "bold-mni" else []
        command = [PFMAP, DATA / name, CACHE / name / "out"]
        options = ["--analyses", "subnetworks", "--graph-trials", "1", "-w", work]
        subprocess.run([*command, "participant", *task, *options], check=True)
    series, anatomy = (
        max(work.rglob(file), key=lambda path: path.stat().st_mtime)
        for file in ("join/series.joblib", "anatomy.joblib")
    )
    return load(series, RestSeries), load(anatomy, Anatomy)


def print_rows(rows: Iterable[Row]) -> None:
    """Print a Markdown table."""
    print("| Case | pfmap | Peer | Result | Target | Met |\n|---|---|---|---|---|---|")
    for row in rows:
        verdict = {None: "", True: "yes", False: "no"}[None if row.met is None else bool(row.met)]
        print("| " + " | ".join([*astuple(row)[:-1], verdict]) + " |", flush=True)


def main(run: Callable[[bool], list[Row]]) -> None:
    """The command line of one benchmark."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    print_rows(run(parser.parse_args().quick))
