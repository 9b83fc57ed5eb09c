"""Print the whole table: `python -m benchmarks [--quick] [NAME …]`."""

import argparse
import pkgutil
from importlib import import_module

import benchmarks
from benchmarks.harness import print_rows

# The rest are tools, not benchmarks.
_TOOLS = ("__main__", "full_size", "harness", "memory", "simulate")

if __name__ == "__main__":
    known = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name not in _TOOLS]
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that they run")
    args = parser.parse_args()
    modules = (import_module(f"benchmarks.{name}") for name in args.names or known)
    print_rows(row for module in modules for row in module.run(args.quick))
