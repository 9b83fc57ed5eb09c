"""Which results stay current when another is published."""

import json
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest

from pfmap.core.errors import InputError
from pfmap.core.outputs import publishing
from pfmap.core.outputs.content import input_digest
from pfmap.core.outputs.publishing import Provenance, publish
from pfmap.core.outputs.stored import stored_results
from pfmap.core.scope import Scope

ALL = {"sub-01_rest", "sub-01_lags", "group_lags"}
NEW_KEYS = ("MethodVersion", "MethodVersionsUpstream", "PlanFingerprint", "InputDigest")


def put(root, provenance, table="1", sidecar="{}", figure="a", carpet="a"):
    name = f"{provenance.scope.prefix}_{provenance.analysis}"
    files = {f"func/{name}.tsv": table, f"func/{name}.json": sidecar, f"figures/{name}.svg": figure}
    with tempfile.TemporaryDirectory() as staged:
        for file, text in (files | {f"figures/{name}.png": carpet}).items():
            path = Path(staged, provenance.scope.name, file)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        publish([Path(staged)], root, provenance)


def rest(folder, plan="first", **changes):
    settings = {"denoise": {"fd": 0.2, "atlas": str(folder / "atlas.nii")}}
    origin = Provenance(Scope("01"), "rest", (), settings, 0, plan, {}, inputs=[folder / "bold"])
    return replace(origin, **changes)


def lags(plan="first"):
    return Provenance(Scope("01"), "lags", (), {}, 0, plan, {"rest": plan}, (), 1, {"rest": 1})


def group(root):
    people = stored_results(root)
    members = {str(each.record.relative_to(root)): each.revision for each in people}
    upstream = {each.key: each.fingerprint for each in people if each.analysis == "lags"}
    return Provenance(Scope(), "lags", (), {}, 0, "group", upstream, members=members)


def current(root):
    return {each.key for each in stored_results(root) + stored_results(root, "group")}


def as_first_release(root):
    """It had none of the new keys, and fingerprints of paths and times."""
    for path in root.rglob("*.json"):
        content = {k: v for k, v in json.loads(path.read_text()).items() if k not in NEW_KEYS}
        if "Fingerprint" in content:
            content["Fingerprint"] = "old" + content["Fingerprint"]
            content["Upstream"] = {k: "old" + v for k, v in content["Upstream"].items()}
        path.write_text(json.dumps(content))


@pytest.fixture
def study(tmp_path):
    (root := tmp_path / "study").mkdir()
    (root / "bold").write_text("series")
    put(root, rest(root))
    put(root, lags())
    put(root, group(root))
    return root


@pytest.mark.parametrize("older", [False, True])
def test_the_same_content_elsewhere_keeps_all_current(study, tmp_path, older):
    if older:
        as_first_release(study)
    copy = shutil.copytree(study, tmp_path / "copy", copy_function=shutil.copy)
    before = [each.fingerprint for each in stored_results(copy)]
    put(copy, rest(copy, "second"), figure="drawn by another version")
    put(copy, lags("second"))
    publishing.set_aside_other_groups(copy, stored_results(copy))
    assert current(copy) == ALL and [each.fingerprint for each in stored_results(copy)] == before
    assert json.loads((copy / "sub-01/func/sub-01_rest.json").read_text())["MethodVersion"] == 1


@pytest.mark.parametrize("older", [False, True])
@pytest.mark.parametrize(
    ("origin", "files"),
    [
        ({}, {"table": "2"}),
        ({}, {"sidecar": '{"Mesh": "32k"}'}),
        ({"seed": 1}, {}),
        ({"method": 2}, {}),
        ({"settings": {"denoise": {"fd": 0.3, "atlas": "/atlas.nii"}}}, {}),
    ],
)
def test_other_content_sets_aside_what_rests_on_it(study, origin, files, older):
    if older:
        as_first_release(study)
    put(study, rest(study, **origin), **files)
    assert current(study) == {"sub-01_rest"}
    assert publishing.superseded(study, "group") == ["group_lags"]
    assert all(file.exists() for file in stored_results(study)[0].files)


@pytest.mark.parametrize(("carpet", "left"), [("a", ALL), ("b", {"sub-01_rest"})])
def test_the_first_releases_series_is_known_by_its_carpet_plots(study, carpet, left):
    as_first_release(study)
    put(study, rest(study, "second"), sidecar='{"SeriesDigest": "1"}', carpet=carpet)
    assert current(study) == left


def test_another_input_counts_even_if_the_published_files_are_the_same(study):
    (study / "bold").write_text("SERIES")
    put(study, rest(study, "second"))
    assert current(study) == {"sub-01_rest"}


@pytest.mark.parametrize(("value", "left"), [("old", ALL), ("new", {"sub-01_rest"})])
def test_a_new_setting_counts_unless_it_keeps_the_earlier_behaviour(study, value, left):
    settings = {"denoise": {**rest(study).settings["denoise"], "way": value}}
    put(study, rest(study, "second", settings=settings, unrecorded={"denoise.way": "old"}))
    assert current(study) == left


def test_a_damaged_output_is_restored_and_outdates_nothing(study):
    (table := study / "sub-01/func/sub-01_rest.tsv").write_text("9")
    put(study, rest(study))
    assert table.read_text() == "1" and current(study) == ALL


def test_a_rerun_digests_no_file(study, monkeypatch):
    for name in ("input_digest", "file_digest", "sidecar_digest"):
        monkeypatch.delattr(publishing, name)
    put(study, rest(study))
    assert current(study) == ALL


def test_a_large_input_is_known_by_its_size_and_both_ends(tmp_path):
    plain, digests = bytes(5 << 20), []
    for number, content in enumerate((plain, plain, b"1" + plain[1:], plain[1:] + b"1", plain[1:])):
        (folder := tmp_path / str(number)).mkdir()
        (folder / f"image{number}").write_bytes(content)
        digests.append(input_digest([folder]))
    assert digests[0] == digests[1] and len(set(digests)) == 4


@pytest.mark.parametrize("tables", [["2"], ["2", "1"]])
def test_a_group_planned_before_a_rerun_is_not_published(study, tables):
    for record in study.glob("sub-01/logs/*.json"):
        os.utime(record, (1e9, 1e9))
    planned = group(study)
    for table in tables:
        put(study, lags(), table=table)
    with pytest.raises(InputError, match=r"(?s)sub-01_lags written again.*group level again"):
        put(study, planned)
    assert current(study) == ALL - {"group_lags"}


def test_a_rerun_just_before_the_groups_record_is_noticed(study, monkeypatch):
    shutil.rmtree(study / "group")
    planned, write = group(study), publishing.write_json

    def overtaken(path, content):
        if "Upstream" in content:
            monkeypatch.undo()
            put(study, rest(study), table="2")
        write(path, content)

    monkeypatch.setattr(publishing, "write_json", overtaken)
    with pytest.raises(InputError, match="group level again"):
        put(study, planned)
    assert current(study) == {"sub-01_rest"}


def test_a_persons_result_is_not_published_onto_another_runs_basis(study):
    put(study, rest(study, "second"), table="2")
    with pytest.raises(InputError, match="participant level again"):
        put(study, lags("first"))
    assert current(study) == {"sub-01_rest"}
