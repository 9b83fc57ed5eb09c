"""`python -m benchmarks.full_size [CASE …]`, which fails if a ratio is outside 1 to 2."""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.full_size.cases import CASES, Case
from benchmarks.harness import CACHE, PFMAP, THREADS, isolated
from benchmarks.memory import print_usages
from pfmap.bids_app.config import make_request
from pfmap.bids_app.execution.work import expand
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.parser import parse_command
from pfmap.bids_app.planning import plan_group, plan_participants
from pfmap.interfaces.base import Interface
from pfmap.interfaces.usage import USAGE_FILE, Usage, read_usage
from pfmap.workflows.compose import init_scope_wf

_ROOT = CACHE / "steps"


def _run(case: Case, folder: Path, plugin: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    isolated(case.write, folder)
    # Compiling takes memory too, so the first case to use a kernel must do it.
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(_ROOT / "kernels")}
    subprocess.run([PFMAP, *case.words(folder), "--plugin", plugin], check=True, env=environment)


def _usages(case: Case, folder: Path) -> Iterator[tuple[type[Interface], Usage]]:
    """Each step's recorded peak, beside what the code now declares."""
    request = make_request(parse_command(case.words(folder)))
    for plan in (plan_group if case.level == "group" else plan_participants)(
        Study(request), THREADS
    ):
        workflow = init_scope_wf(plan, request.output_dir)
        for node in expand(plan.scope, workflow, request.work_dir, request.output_dir).graph:
            if isinstance(step := node.interface, Interface) and step.minutes:
                # The work folder's name changes with the code.
                (path,) = request.work_dir.glob(
                    f"*/{node.fullname.partition('.')[2].replace('.', '/')}"
                )
                usage = read_usage(path / USAGE_FILE)
                declared = {"declared_gb": step.gb, "declared_minutes": step.minutes}
                yield type(step), replace(usage, label=f"{folder.name}: {step.label}", **declared)


def _kinds(base: type[Interface] = Interface) -> set[type[Interface]]:
    return {kind for each in base.__subclasses__() for kind in _kinds(each) or {each}}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.full_size")
    parser.add_argument("names", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--recorded", action="store_true", help="use the peaks of the last run")
    parser.add_argument("--plugin", default="MultiProc", help="any but SLURMGraph")
    args = parser.parse_args()
    if unknown := set(args.names) - set(CASES):
        parser.error(f"there is no case {', '.join(sorted(unknown))}")
    if not args.names and not args.recorded:
        shutil.rmtree(_ROOT, ignore_errors=True)
    found = []
    for name in args.names or CASES:
        if not args.recorded:
            _run(CASES[name], _ROOT / name, args.plugin)
        found += _usages(CASES[name], _ROOT / name)
    met = print_usages([usage for _, usage in found])
    if not args.names:
        unused = sorted(kind.__name__ for kind in _kinds() - {kind for kind, _ in found})
        print(f"Never sent to a worker: {', '.join(unused)}.")
    sys.exit(not met)
