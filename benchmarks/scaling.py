"""How the whole command grows with frames and with participants, on simulated people.

The usual size is one half-hour scan on all 91,282 grayordinates. Ten of those are one person of the
Midnight Scan Club. Infomap's time does not depend on either, so it gets one trial.
"""

import tempfile
from pathlib import Path

from benchmarks.harness import THREADS, Row, command_cost, main
from pfmap.core.simulate.study import simulate_study


def _cost(participants: int, runs: int, quick: bool) -> tuple[float, float]:
    density, frames = ("3k", 120) if quick else ("32k", 900)
    flags = ("--analyses", "subnetworks", "--graph-trials", 1, "--surface-density", density)
    with tempfile.TemporaryDirectory() as name:
        data, out, work = (Path(name, part) for part in ("data", "out", "work"))
        simulate_study(data, participants=participants, runs=runs, frames=frames, density=density)
        options = ("-w", work, "--clean-workdir", "--nprocs", THREADS)
        return command_cost(data, out, "participant", *flags, *options, every=0.5)


def run(quick: bool) -> list[Row]:
    """Time may grow with the job. Memory may grow with the frames, but not with the people."""
    times = 2 if quick else 10
    seconds, gb = _cost(1, 1, quick)
    rows = [Row("One person, one run, to subnetworks", f"{seconds:.0f} s, {gb:.2f} GB", "", "")]
    # Several people keep every worker busy at once, which one person may not.
    for case, size, most in (
        (f"{times} × the frames", (1, times), times),
        (f"{times} × the participants", (times, 1), THREADS),
    ):
        more_seconds, more_gb = _cost(*size, quick)
        slower, larger = more_seconds / seconds, more_gb / gb
        measured = f"{more_seconds:.0f} s, {more_gb:.2f} GB"
        result = f"{slower:.1f} × the time, {larger:.1f} × the memory"
        met = None if quick else slower <= times and larger <= most
        rows.append(Row(case, measured, "", result, f"at most {times} × and {most} ×", met))
    return rows


if __name__ == "__main__":
    main(run)
