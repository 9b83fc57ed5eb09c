"""What makes a step's result stale, and what does not."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from nipype import Workflow

from pfmap.bids_app.analyses.base import Stage
from pfmap.bids_app.config import make_request
from pfmap.bids_app.execution.work import expand, work_folder
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.parser import parse_command
from pfmap.bids_app.planning import _provenance, _recorded
from pfmap.bids_app.version import code_version
from pfmap.core.bold_files import BoldRun, BoldVolume
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import series_image
from pfmap.core.io.nifti import volume_image
from pfmap.core.loading.reference_run import ReferenceRun
from pfmap.core.scope import Scope
from pfmap.interfaces.hashing import fingerprint
from pfmap.workflows.costs.base import Cost
from pfmap.workflows.nodes import step_node
from tests.bids_app.execution.toy import ROOT, Read


@dataclass(frozen=True)
class Holder:
    files: object
    aside: int = field(default=0, compare=False)


@pytest.mark.parametrize("as_folder", [False, True])
def test_a_file_counts_by_its_size_and_time_wherever_it_is_held(tmp_path, as_folder):
    file, keys = tmp_path / "input", []
    value = Holder({"a": [tmp_path if as_folder else file]})
    for text, nanoseconds in (("1", 0), ("1", 1), ("12", 1), ("1", 0)):
        file.write_text(text)
        os.utime(file, ns=(0, 10**18 + 1000 * nanoseconds))
        keys.append(fingerprint(value))
    assert len(set(keys)) == 3 and keys[0] == keys[3] == fingerprint(replace(value, aside=1))


def test_different_values_have_different_keys():
    long = np.zeros(10_000, np.float32)
    values = [long, np.where(np.arange(10_000) == 5000, 1, long), long.reshape(100, 100)]
    values += [long.view(np.int32), 1, "1", [1, 2], [2, 1], {1, 2}, {"a": 1}, {"b": 1}, None]
    assert len(set(map(fingerprint, values))) == len(values)
    with pytest.raises(TypeError, match="work file"):
        fingerprint(object())


def test_a_file_among_the_settings_is_recorded_by_its_content(tmp_path):
    for name, text in (("a", "1"), ("b", "1"), ("c", "2")):
        (tmp_path / name).write_text(text)
    a, b, c = _recorded(tuple(tmp_path / name for name in "abc"))
    assert a == b != c


def reading(path):
    workflow = Workflow("stage")
    workflow.add_nodes([step_node(Read(path=path), "read", Cost(gb=0))])
    return workflow


def test_a_node_is_reused_only_with_its_inputs_and_files_intact(tmp_path):
    def node():
        (made,) = expand(Scope("01"), reading(tmp_path / "number"), tmp_path, tmp_path).graph
        return made

    (tmp_path / "number").write_text("1")
    for changed in ("number", "number.joblib"):
        assert not node().is_reusable and node().attempt() is None and node().is_reusable
        next(tmp_path.rglob(changed)).write_text("22")
    assert not node().is_reusable


def test_a_result_is_known_by_its_seed_settings_files_and_basis(tmp_path):
    def key(*flags, upstream=()):
        words = [str(tmp_path), "out", "participant", *flags]
        study, workflow = Study(make_request(parse_command(words))), reading(tmp_path / "number")
        return _provenance(study, Scope("01"), "lags", Stage(workflow, ["graph"]), dict(upstream))

    (tmp_path / "number").write_text("1")
    first = key()
    assert key("--nprocs", "3", "--tracts-samples", "7") == first
    others = [key("--random-seed", "1"), key("--graph-trials", "7"), key(upstream={"a": first})]
    (tmp_path / "number").write_text("22")
    assert len({each.fingerprint for each in (first, *others, key())}) == 5


def test_other_code_of_the_same_version_works_in_another_folder(tmp_path):
    """As when pfmap is installed from two commits."""
    for package in ("bids_app", "workflows", "interfaces", "reports", "core"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, tmp_path / "pfmap" / package, ignore=ignore)

    def version():
        script = "from pfmap.bids_app.version import code_version; print(code_version())"
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    # Python's caches and an editor's files are not code.
    (tmp_path / "pfmap/core/naming/data/.rules.toml.swp").touch()
    seen = [version()]
    assert version() == seen[0] == code_version()
    for name in ("core/graph/tiles.py", "core/naming/data/rules.toml"):
        with (tmp_path / "pfmap" / name).open("a") as stream:
            stream.write("# changed\n")
        seen.append(version())
    assert len(set(seen)) == 3
    assert work_folder(tmp_path, Workflow("w")).parent.name.endswith(seen[0].partition("+")[2])


def keys_of(runs):
    return [fingerprint(ReferenceRun.of(run)) for run in runs]


def test_only_its_grayordinates_tell_one_cifti_reference_from_another(tmp_path):
    def run(number, vertices=(0, 1), mesh=9, voxel=(0, 1, 0), mm=2.0, name="PUTAMEN_LEFT"):
        grid = np.diag([mm, mm, mm, 1]), (3, 3, 3)
        cortex = Grayordinates.from_vertices("CORTEX_LEFT", np.array(vertices), mesh)
        nodes = Grayordinates.join([cortex, Grayordinates.from_voxels(name, [voxel], *grid)])
        path = tmp_path / f"{number}.dtseries.nii"
        series_image(nodes, np.full((3, 2 + number), number, np.float32), 2).to_filename(path)
        return BoldRun({"ses": str(number)}, "cifti", 2, 2 + number, cifti=path)

    others = [run(2, vertices=(0, 2)), run(3, mesh=10), run(4, voxel=(1, 0, 0)), run(5, mm=3.0)]
    others += [run(6, name="CAUDATE_LEFT"), replace(run(7), cifti_space="Talairach")]
    first, *rest = keys_of([run(0), run(1), *others])
    assert first == rest[0] and len(set(rest)) == len(rest)


def test_only_its_grid_and_labels_tell_one_volume_reference_from_another(tmp_path):
    def run(number, size=3, mm=2.0, space="T1w", code=12, label_mm=1.0):
        bold, labels = tmp_path / f"{number}_bold.nii", tmp_path / f"{number}_dseg.nii"
        values = np.full((size, 3, 3, 2 + number), number, np.float32)
        volume_image(values, np.diag([mm, mm, mm, 1])).to_filename(bold)
        volume_image(np.full((2, 2, 2), code), np.diag([label_mm, 1, 1, 1])).to_filename(labels)
        volume = BoldVolume(bold, space, segmentation=labels)
        return BoldRun({"ses": str(number)}, "volume", 2, 2 + number, volume=volume)

    others = [run(2, size=4), run(3, mm=3.0), run(4, space="MNI305"), run(5, code=11)]
    first, *rest = keys_of([run(0), run(1), *others, run(6, label_mm=2.0)])
    assert first == rest[0] and len(set(rest)) == len(rest)
