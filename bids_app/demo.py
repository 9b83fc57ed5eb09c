"""The `pfmap-demo` command: simulate a small study and run both levels on it."""

import argparse
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from pfmap.bids_app.process import prepare_libraries
from pfmap.core.errors import InputError

_ANALYSES = ("subnetworks", "networks", "clusters", "tracts", "reliability", "lags", "tasks")
_NOTICE = "These data are SIMULATED: nobody was scanned, and every result in them was planted."
# A process of its own for each level, just as if the user had typed the command.
_PFMAP = (sys.executable, "-P", "-c", "import sys, pfmap.bids_app.cli as c; sys.exit(c.main())")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the demo. The status is pfmap's."""
    parser = _parser()
    args = parser.parse_args(argv)
    if not 2 <= args.participants <= 99:
        parser.error("--participants takes a number from 2 to 99")
    options = ["--analyses", *args.analyses]
    for flag, value in (("--nprocs", args.nprocs), ("--mem-gb", args.mem_gb)):
        if value is not None:
            if not value > 0:
                parser.error(f"{flag} takes a number above 0")
            options += [flag, str(value)]
    try:
        return _run(args.output_dir, args.participants, args.analyses, options)
    except KeyboardInterrupt:
        print("pfmap-demo: stopped by SIGINT.", file=sys.stderr)
        return 128 + signal.SIGINT


def _run(folder: Path, participants: int, analyses: Sequence[str], options: Sequence[str]) -> int:
    prepare_libraries()
    from pfmap.bids_app.demo_study import DemoStudy

    study = DemoStudy(folder.expanduser().resolve(), participants)
    try:
        study.check_folder()
        print(f"{_NOTICE}\n\nSimulating the study in {study.data}", flush=True)
        study.write(analyses)
    except (InputError, OSError) as error:
        print(f"pfmap-demo: cannot write the study.\n\n{error}", file=sys.stderr)
        return 2
    options = ["--config", str(study.config), "--participant-label", *study.labels, *options]
    # The people are simulated on the built-in templates, so a TemplateFlow cache must not count.
    environment = {**os.environ, "TEMPLATEFLOW_HOME": str(study.results / ".work" / "no-cache")}
    for level in ("participant", "group"):
        if status := _pfmap([str(study.data), str(study.results), level, *options], environment):
            return status if status > 0 else 1
    print(f"\n{_NOTICE}")
    for label, index in study.recovery().items():
        print(f"sub-{label}: adjusted Rand index with the planted subnetworks {index:.2f}")
    print(f"\nGroup report: {study.results / 'group.html'}")
    print(f"One person's report: {study.results / f'sub-{study.labels[0]}.html'}")
    return 0


def _pfmap(words: Sequence[str], environment: Mapping[str, str]) -> int:
    print(f"\n$ pfmap {shlex.join(words)}", flush=True)
    command = subprocess.Popen([*_PFMAP, *words], env=environment)
    try:
        return command.wait()
    finally:
        # Ctrl-C reaches pfmap too, and `subprocess.run` would kill it while it ends its steps.
        command.wait()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pfmap-demo",
        description="Simulate a small study with planted circuits, and map it at both levels.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("output_dir", type=Path, metavar="OUTPUT_DIR", help="Gets the data and the results.")
    add("--participants", type=int, default=3, metavar="N", help="People (default: %(default)s).")
    add(
        "--analyses",
        nargs="+",
        choices=_ANALYSES,
        default=_ANALYSES,
        metavar="NAME",
        help=f"Any of {', '.join(_ANALYSES)} (default: all).",
    )
    add("--nprocs", type=int, metavar="N", help="Most threads in all.")
    add("--mem-gb", type=float, metavar="G", help="Most memory in all.")
    return parser
