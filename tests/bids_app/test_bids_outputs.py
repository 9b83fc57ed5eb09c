"""The output folder as BIDS, on a small one made by the writer that every step uses."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pfmap.bids_app.output_folder import describe_output
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.named_maps import write_named
from pfmap.core.outputs.publishing import Provenance, publish
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from tests.bids_app.bids_rules import bids_faults
from tests.bids_app.inputs.layouts import open_study, rename

INDEX = Path(__file__).parents[2] / "docs" / "outputs.md"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bids")
    (folder / "in").mkdir()
    describe_output(open_study(folder / "in"))
    cortex = Grayordinates.from_vertices("CORTEX_LEFT", np.arange(2), 32_492)
    voxels = Grayordinates.from_voxels("PUTAMEN_LEFT", np.eye(3), np.eye(4), (2, 2, 2))
    table = pd.DataFrame({"index": [1], "name": ["One"], "color": ["#102030"]})
    named = Parcellation(Grayordinates.join([cortex, voxels]), np.ones(5, int), table)
    for scope in (Scope("01", "a", "rest"), Scope()):
        writer = Derivatives(folder / scope.name, scope, "func")
        write_named(writer, "striatal", named, "T1w")
        writer.table(table, "dice", desc="reliability")
        origin = Provenance(scope, "networks", ("bids:preprocessed:x",), {}, 0, "", {})
        publish([writer.root], folder / "out", origin)
    return folder / "out"


def test_a_sound_folder_has_no_faults(out):
    assert bids_faults(out) == []


def test_faults_are_found_even_in_ignored_files(out, tmp_path):
    out = shutil.copytree(out, tmp_path / "out")
    func = out / "sub-01/ses-a/func"
    next(func.glob("*T1w*.json")).write_text('{"Sources": []}')
    next(func.glob("*fsLR*.tsv")).write_text("number\tname\n1\tOne\n")
    (func / "sub-01_ses-a_task-rest_novelty.tsv").write_text("a\n1\n")
    rename(func, "task-rest_desc-reliability", "desc-reliability_task-rest")
    rename(out / "group", "desc-reliability", "desc-split-half")
    next(out.glob("group/*T1w*.json")).write_text('{"Sources": []}')
    found = {
        (code, re.sub(r".*(T1w|fsaverage|novelty|desc).*", r"\1", name), name[:6])
        for code, name, *_ in bids_faults(out)
    }
    assert found == {
        ("SIDECAR_KEY_REQUIRED", "T1w", "sub-01"),
        ("SIDECAR_KEY_REQUIRED", "T1w", "sub-gr"),
        ("TSV_COLUMN_MISSING", "fsaverage", "sub-01"),
        ("NOT_INCLUDED", "novelty", "sub-01"),
        ("NO_SOURCES", "novelty", "sub-01"),
        ("BAD_NAME", "desc", "sub-01"),
        ("BAD_NAME", "desc", "group_"),
    }


def test_the_ignored_suffixes_are_those_of_the_index_that_bids_lacks(out):
    rows = re.findall(r"(?m)^\| (`.+?`) \| (?:person|both) \|", INDEX.read_text())
    ends = re.findall(r"(\{[\w,]+\}|[a-z]+)\.[\w.{},]+`", " ".join(rows))
    listed = {suffix for end in ends for suffix in end.strip("{}").split(",")}
    on_fslr = {"bold", "mask", "midthickness", "inflated", "sphere"}
    ignored = re.findall(r"/\*_([a-z]+)\.\*", (out / ".bidsignore").read_text())
    assert set(ignored) == listed - on_fslr - {"dseg", "probseg"}
