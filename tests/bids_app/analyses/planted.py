"""The planted delays of the study in `conftest.py`, and reading its results."""

import json

from pfmap.core.outputs.stored import read_output

LAGS = {"Action": -0.8, "Decision": 0.0, "Feedback": 0.8}
QUICK = ["--surface-density", "3k", "--graph-trials", "1", "--nprocs", "1"]


def only(folder, pattern):
    (path,) = folder.rglob(pattern)
    return path


def table(folder, pattern):
    return read_output(only(folder, pattern))


def warnings(folder, section):
    return " ".join(
        json.loads(only(folder, f"*desc-{section}_section.json").read_text())["warnings"]
    )
