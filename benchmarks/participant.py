"""A full-size simulated participant, from CIFTI to named maps through the command."""

import shutil
import subprocess

from benchmarks.graph import allowed_pairs, sgemm_seconds
from benchmarks.harness import CACHE, PFMAP, THREADS, Row, command_cost, main
from pfmap.core.graph.forbidden import ForbiddenPairs
from pfmap.core.io.work_files import load
from pfmap.core.series import RestSeries
from pfmap.core.simulate.study import simulate_study


def _estimate(words: list[object]) -> str:
    command = [PFMAP, *map(str, words), "--dry-run"]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return printed.strip().rpartition(": ")[2].rstrip(".")


def run(quick: bool) -> list[Row]:
    """The work directory is kept, for `benchmarks.memory`."""
    folder = CACHE / "participant"
    shutil.rmtree(folder, ignore_errors=True)
    density, runs, frames = ("3k", 2, 300) if quick else ("32k", 10, 800)
    simulate_study(folder / "data", runs=runs, frames=frames, density=density)
    # With no censoring the graph has its full size.
    options = ["--analyses", "networks", "--denoise-fd-threshold", 100, "--mem-gb", 10]
    side = 1024 if quick else 4096
    before = sgemm_seconds(1, runs * frames, side)
    words = [folder / "data", folder / "out", "participant", "-w", folder / "work"]
    words += ["--nprocs", THREADS, *options]
    estimate = _estimate(words)
    seconds, gb = command_cost(*words)
    shape = load(next(folder.rglob("join/series.joblib")), RestSeries).values.shape
    pairs = allowed_pairs(load(next(folder.rglob("forbidden.joblib")), ForbiddenPairs))
    floor = pairs * min(before, sgemm_seconds(1, runs * frames, side)) * shape[1] / (runs * frames)
    case = f"Participant, {shape[0]:,} nodes × {shape[1]:,} frames in {runs} runs, to named maps"
    ratio = seconds / floor
    return [
        Row(
            case,
            f"{seconds:.0f} s",
            f"SGEMM floor, {floor:.0f} s",
            f"{ratio:.2f} × the time",
            "at most 4 ×",
            None if quick else ratio <= 4,
        ),
        Row(
            "The same, memory", f"{gb:.1f} GB", "", "", "at most 10 GB", None if quick else gb <= 10
        ),
        Row(
            "The same, as `--dry-run` foresaw it",
            estimate,
            "",
            f"it took {seconds / 60:.0f} minutes",
        ),
    ]


if __name__ == "__main__":
    main(run)
