"""Simulated task runs, added to a simulated study."""

from collections.abc import Collection
from pathlib import Path

from pfmap.core.simulate.person import Person
from pfmap.core.simulate.study import run_stem, write_description, write_person
from pfmap.core.simulate.tasks import simulate_task

_RUNS = 3  # of each task


def write_tasks(
    root: Path,
    raw: Path,
    label: str,
    person: Person,
    *,
    tasks: Collection[str] = ("motor", "mixed"),
    frames: int = 150,
) -> None:
    """Add task runs to the derivatives at `root`, and their events to the raw dataset at `raw`."""
    made = [
        simulate_task(person, task, run=number + 1, frames=frames)
        for task in tasks
        for number in range(_RUNS)
    ]
    write_person(root, label, [run for run, _ in made])
    write_description(raw)
    for run, events in made:
        events.to_csv(f"{run_stem(raw, label, run)}_events.tsv", sep="\t", index=False)
