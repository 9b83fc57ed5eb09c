"""Break numerical steps on purpose: `python -m tests.mutation.run [AREA …] [--only TEXT]`.

Each `AREA.toml` beside this file lists faults. A fault replaces `old` by `new` in one source file
and names the `tests` that must then fail. The tree is never changed: a forked process imports a
faulty copy, so only tests that call the code in their own process can see it.
"""

import argparse
import contextlib
import importlib
import importlib.util
import inspect
import multiprocessing
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest
from numba.core.caching import Cache

FOLDER = Path(__file__).parent
ROOT = FOLDER.parents[1]
# Imported once, before forking.
_LIBRARIES = ("hypothesis", "matplotlib.figure", "nibabel", "pandas", "scipy.signal", "sklearn")
_SECONDS = 300


def read_faults(areas=()):
    paths = [FOLDER / f"{area}.toml" for area in areas] or sorted(FOLDER.glob("*.toml"))
    return [fault for path in paths for fault in tomllib.loads(path.read_text())["fault"]]


def faulty_source(fault):
    source = (ROOT / fault["file"]).read_text()
    if (count := source.count(fault["old"])) != 1:
        raise ValueError(f"{fault['file']} holds {fault['old']!r} {count} times, not once")
    source = source.replace(fault["old"], fault["new"])
    compile(source, fault["file"], "exec")
    return source


class _Substitute:
    """An import hook that serves one module from another file."""

    def __init__(self, module, path):
        self._module, self._path = module, path

    def find_spec(self, name, *_):
        if name != self._module:
            return None
        spec = importlib.util.spec_from_file_location(name, self._path)
        # Data files are found beside the real module.
        spec.origin = str(ROOT.joinpath(*name.split(".")[1:]).with_suffix(".py"))
        return spec


def _isolate_kernels(module):
    """Kernels that may have inlined the module are compiled afresh, and none is stored."""
    load = Cache.load_overload

    def load_unaffected(cache, *args):
        affected = module in Path(inspect.getfile(cache._py_func)).read_text()
        return None if affected else load(cache, *args)

    Cache.load_overload, Cache.save_overload = load_unaffected, lambda *_: None


def _test_with(fault, folder):
    module = "pfmap." + fault["file"].removesuffix(".py").replace("/", ".")
    (copy := folder / "faulty.py").write_text(faulty_source(fault))
    sys.meta_path.insert(0, _Substitute(module, copy))
    _isolate_kernels(module)
    options = ["-xq", "--tb=no", "-p", "no:cacheprovider", f"--basetemp={folder / 'tests'}"]
    with (folder / "log").open("w") as log, contextlib.redirect_stdout(log):
        sys.exit(pytest.main([*options, *(str(ROOT / test) for test in fault["tests"])]))


def verdict(fault):
    """`caught` and the test that failed, or why not."""
    with tempfile.TemporaryDirectory() as name:
        context = multiprocessing.get_context("fork")
        process = context.Process(target=_test_with, args=(fault, Path(name)))
        process.start()
        process.join(_SECONDS)
        process.kill()
        process.join()
        log = Path(name, "log")
        lines = log.read_text().splitlines() if log.exists() else []
    failed = [line.split()[1] for line in lines if line.startswith(("FAILED ", "ERROR "))]
    if process.exitcode == pytest.ExitCode.TESTS_FAILED:
        return "caught", failed[0]
    return ("SURVIVED", "") if process.exitcode == 0 else ("BROKEN", " ".join(lines[-3:]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.mutation.run")
    parser.add_argument("areas", nargs="*", metavar="AREA")
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="in file or new")
    args = parser.parse_args()
    for library in _LIBRARIES:
        importlib.import_module(library)
    faults = [
        fault
        for fault in read_faults(args.areas)
        if any(text in fault["file"] or text in fault["new"] for text in args.only)
    ]
    caught = 0
    for fault in faults:
        result, detail = verdict(fault)
        caught += result == "caught"
        print(f"{result:8} {fault['file']}: {fault['new']!r}  {detail}", flush=True)
    print(f"{caught} of {len(faults)} faults were caught.")
    sys.exit(caught < len(faults) or not faults)
