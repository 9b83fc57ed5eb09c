"""What docs/python.md promises."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import nibabel as nb
import pytest
from nipype.interfaces.base import traits
from sklearn.metrics import adjusted_rand_score

import pfmap.core
import pfmap.interfaces
import pfmap.workflows
from pfmap.core.simulate.study import simulate_study

PAGE = (Path(__file__).parents[2] / "docs/python.md").read_text()
ARRAYS, WORKFLOW = re.findall(r"```python\n(.*?)```", PAGE, re.S)
PACKAGES = {"Arrays": pfmap.core, "Interfaces": pfmap.interfaces, "Builders": pfmap.workflows}


@pytest.fixture
def person(tmp_path):
    """With their files under the examples' names."""
    (person,) = simulate_study(tmp_path / "study").values()
    endings = ("bold.dtseries.nii", "bold.json", "timeseries.tsv", "timeseries.json")
    for run in (1, 2):
        for ending in endings:
            (path,) = tmp_path.glob(f"study/sub-01/func/*_run-{run}_*{ending}")
            path.rename(tmp_path / f"run-{run}_{ending.replace('timeseries', 'confounds')}")
    return person


def recovery(person, path, index=0):
    labels = nb.load(path).get_fdata()[index]
    planted = (person.truth.labels > 0) & person.nodes.is_cortex & ~person.low_signal
    return adjusted_rand_score(person.truth.labels[planted], labels[planted])


def test_the_example_on_arrays_finds_the_planted_subnetworks(person, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(ARRAYS, names := {})
    assert recovery(person, "subnetworks.dlabel.nii") >= 0.9
    assert "Default" in set(names["networks"].table["name"])


def test_the_example_workflow_finds_the_planted_subnetworks(person, tmp_path):
    (tmp_path / "example.py").write_text(WORKFLOW)
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)
    (dlabel,) = tmp_path.glob("results/*.dlabel.nii")
    assert recovery(person, dlabel) >= 0.9
    counts = [float(word) for word in (tmp_path / "results/counts.txt").read_text().split()]
    assert counts == nb.load(dlabel).get_fdata().max(axis=1).tolist() and len(counts) == 2


@pytest.mark.parametrize("heading", PACKAGES)
def test_only_the_documented_names_are_public(heading):
    package, section = PACKAGES[heading], PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = dict(re.findall(r"^\| `(\w+)([^`]*)`", section, re.M))
    assert sorted(rows) == package.__all__ == dir(package)
    for name, arguments in rows.items():
        value = getattr(package, name)
        assert value.__name__ == name
        if arguments:
            shown = re.findall(r"(?:\(|, )\**([a-z]\w*)", arguments)
            assert shown == list(inspect.signature(value).parameters)


@pytest.mark.parametrize("name", pfmap.interfaces.__all__)
def test_every_public_trait_is_typed_and_described(name):
    kind = getattr(pfmap.interfaces, name)
    for trait_name, trait in (*kind.input_spec().items(), *kind.output_spec().items()):
        assert trait.desc and not isinstance(trait.trait_type, traits.Any), trait_name


def test_importing_leaves_the_logging_and_the_environment_as_nipype_does():
    script = """
import logging, os, nipype

def state():
    loggers = [logging.getLogger(name) for name in (None, "nipype", "nipype.workflow", "pfmap")]
    return dict(os.environ), [(l.handlers[:], l.level, l.propagate, l.disabled) for l in loggers]

before = state()
from pfmap.core import *
from pfmap.interfaces import *
from pfmap.workflows import *
assert state() == before
"""
    names = ("PATH", "HOME", "PYTHONPATH")
    clean = {name: os.environ[name] for name in names if name in os.environ}
    subprocess.run([sys.executable, "-c", script], check=True, env=clean)
