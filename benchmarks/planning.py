"""Checking the inputs and building the executable graph, for few and for many participants."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.harness import Row, isolated, main
from pfmap.bids_app.config import make_request
from pfmap.bids_app.execution.work import expand
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.parser import build_parser
from pfmap.bids_app.planning import plan_participants
from pfmap.bids_app.process import start_log
from pfmap.core.simulate.study import simulate_study
from pfmap.workflows.compose import init_scope_wf

# The time a person may grow by this much and still count as linear.
_TOLERANCE = 1.5


def _multiply(source: Path, root: Path, people: int) -> None:
    """A dataset of many people, whose files are all links to the one person's of `source`."""
    root.mkdir()
    (root / "dataset_description.json").symlink_to(source / "dataset_description.json")
    files = [path for path in (source / "sub-01").rglob("*") if path.is_file()]
    for number in range(people):
        for path in files:
            link = root / str(path.relative_to(source)).replace("sub-01", f"sub-{number:04d}")
            link.parent.mkdir(parents=True, exist_ok=True)
            link.hardlink_to(path)


def _build(root: Path) -> tuple[float, float, int]:
    """Processor seconds until the first step could start, and until the last; and the nodes."""
    start_log()
    words = [str(root), str(root / "out"), "participant", "--analyses", "networks"]
    request = make_request(build_parser().parse_args(words))
    # Leaves the imports, and what is read once for everyone, out of the time.
    plan_participants(Study(replace(request, participants=("0000",))), 2)
    start = time.process_time()
    plans = plan_participants(Study(request), 2)
    workflows = {plan.scope: init_scope_wf(plan, request.output_dir) for plan in plans}
    planned = time.process_time()
    works = (expand(*each, request.work_dir, request.output_dir) for each in workflows.items())
    nodes = sum(len(work.graph) for work in works)
    return planned - start, time.process_time() - start, nodes


def run(quick: bool) -> list[Row]:
    """The time for each person must not grow with their number."""
    rows, first = [], 0.0
    with tempfile.TemporaryDirectory() as name:
        simulate_study(Path(name, "one"), runs=2, frames=150)
        for people in (3, 12) if quick else (50, 1000):
            _multiply(Path(name, "one"), root := Path(name, str(people)), people)
            (planned, seconds, nodes), _, gb = isolated(_build, root)
            each = seconds / people
            rows.append(
                Row(
                    f"Graph for {people:,} participants, {nodes:,} nodes",
                    f"{seconds:.1f} CPU s ({planned:.1f} before the first step), {gb:.2f} GB",
                    "",
                    f"{1000 * each:.0f} ms a person",
                    f"at most {_TOLERANCE} × the row above" if first else "",
                    each <= _TOLERANCE * first if first and not quick else None,
                )
            )
            first = first or each
    return rows


if __name__ == "__main__":
    main(run)
