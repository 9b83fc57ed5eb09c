"""Simulated task runs, added to a simulated study."""

from collections.abc import Collection, Sequence
from pathlib import Path

from pfmap.core.simulate.person import Person
from pfmap.core.simulate.study import run_stem, write_description, write_person
from pfmap.core.simulate.tasks import simulate_task


def write_tasks(
    root: Path,
    raw: Path,
    label: str,
    person: Person,
    *,
    tasks: Collection[str] = ("motor", "mixed"),
    sessions: Sequence[str | None] = (None,),
    runs: int = 3,
    frames: int = 150,
    forms: Collection[str] = ("cifti",),
) -> None:
    """Add task runs to the derivatives at `root`, and their events to the raw dataset at `raw`."""
    made = [
        simulate_task(person, task, session=session, run=number + 1, frames=frames)
        for task in tasks
        for session in sessions
        for number in range(runs)
    ]
    write_person(root, label, [run for run, _ in made], forms)
    write_description(raw)
    for run, events in made:
        events.to_csv(f"{run_stem(raw, label, run)}_events.tsv", sep="\t", index=False)
