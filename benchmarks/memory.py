"""Declared against measured memory and time: `python -m benchmarks.memory WORK_DIR …`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from pfmap.interfaces.usage import USAGE_FILE, Usage, read_usage


def print_usages(usages: Sequence[Usage]) -> bool:
    """Print a Markdown table. True if every step declares between one and two times its peak."""
    print("| Step | Declared GB | Peak GB | Ratio | 1 to 2 | Declared CPU s | CPU s | Wall s |")
    print("|---|---|---|---|---|---|---|---|")
    within = 0
    for usage in usages:
        ratio = usage.declared_gb / usage.peak_gb
        within += (met := 1 <= ratio <= 2)
        print(
            f"| {usage.label} | {usage.declared_gb:.2f} | {usage.peak_gb:.2f} | {ratio:.2f} "
            f"| {'yes' if met else 'no'} | {60 * usage.declared_minutes:.0f} "
            f"| {usage.cpu_seconds:.0f} | {usage.wall_seconds:.0f} |"
        )
    print(f"\n{within} of {len(usages)} steps declare between one and two times their peak.")
    return within == len(usages)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.memory")
    parser.add_argument("folders", nargs="+", type=Path, metavar="WORK_DIR")
    paths = (path for folder in parser.parse_args().folders for path in folder.rglob(USAGE_FILE))
    # Steps that declare no time run inside the command, and ask for nothing.
    usages = [usage for usage in map(read_usage, sorted(paths)) if usage.declared_minutes]
    if not usages:
        parser.error("no step has finished there")
    print_usages(usages)
