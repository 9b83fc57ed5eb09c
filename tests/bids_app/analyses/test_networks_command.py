"""`networks` and `reliability` from the command line, at both levels."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import nibabel as nb
import numpy as np
import pandas as pd
import pytest

from pfmap.core import name_networks
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti, scalar_image
from pfmap.core.outputs.named_maps import sidecar_of
from pfmap.core.outputs.stored import stored_results
from pfmap.core.simulate.study import simulate_study
from pfmap.core.templates.networks import load_template, template_digest
from pfmap.core.templates.rules import label_names, priors_digest
from tests.core.naming.cohort import graded, write_gifti_labels

pytestmark = pytest.mark.slow

QUICK = ["--graph-trials", 1, "--graph-network-densities", 0.1, 1, 5]


@pytest.fixture(scope="module")
def study(tmp_path_factory, pfmap):
    root = tmp_path_factory.mktemp("networks")
    people = simulate_study(root / "bids", participants=3)

    def run(out, level, *options, analysis="networks", expect=0):
        words = [root / "bids", out, level, "-w", root / "work", "--analyses", analysis]
        return pfmap(*words, *QUICK, *options, expect=expect)

    lengths = ["--reliability-minutes", 5, 100, "--reliability-draws", 2]
    run(root / "out", "participant", "--participant-label", "01", *lengths, analysis="reliability")
    run(root / "out", "participant", "--participant-label", "02")
    return SimpleNamespace(root=root, people=people, run=run, out=root / "out")


@pytest.fixture
def out(study, tmp_path):
    return shutil.copytree(study.out, tmp_path / "out")


@pytest.fixture(scope="module")
def group(study):
    """The group level, on results that have moved away from their work directory."""
    out = shutil.copytree(study.out, study.root / "moved")
    study.run(out, "group", analysis="reliability")
    return out


def result(out, scope="sub-01", analysis="networks"):
    [found] = stored_results(out, scope, analysis)
    return found


def test_the_files_hold_the_planted_names(study):
    stored, truth = result(study.out), study.people["01"].truth
    communities = result(study.out, analysis="subnetworks").parcellation(seg="subnetworks")
    labels = communities.labels[communities.nodes.find(truth.nodes)]
    table = graded(stored.table("names"), labels, truth)
    assert (table["name"] == table["expected"]).sum() >= 0.9 * max(len(table), 13)
    level = stored.parcellation(seg="communities", desc="density0p1")
    assert (level.labels == communities.labels).all()

    striatal, image = (
        stored.parcellation(seg="striatal"),
        nb.load(stored.find("dseg", ".nii.gz", seg="striatal")),
    )
    voxels = striatal.nodes.is_voxel
    ijk = nb.affines.apply_affine(np.linalg.inv(image.affine), striatal.nodes.coords[voxels])
    assert (image.get_fdata()[tuple(np.rint(ijk).astype(int).T)] == striatal.labels[voxels]).all()


def test_the_public_function_gives_the_same_networks(study):
    stored, densities = result(study.out), {0.1: "density0p1", 1: "density1", 5: "density5"}
    levels = {d: stored.parcellation(seg="communities", desc=desc) for d, desc in densities.items()}
    assert np.array_equal(name_networks(levels).labels, stored.parcellation(seg="networks").labels)


def test_clear_signals_are_reliable(study):
    stored = result(study.out, analysis="reliability")
    dice = stored.table("dice").query("map == 'striatal'")
    assert set(zip(dice["minutes"], dice["draw"], strict=True)) == {(5, 1), (5, 2)}
    assert 0.8 < dice["dice"].mean() < 1
    kept = open_cifti(stored.find("boldmap", ".dscalar.nii", seg="striatal")).read()[:, 0]
    named = result(study.out).parcellation(seg="striatal")
    assert (np.isnan(kept) == (named.labels == 0)).all()
    assert set(kept[named.labels > 0]) <= {0, 0.5, 1}
    assert 0.8 < np.nanmean(kept) < 1


def test_an_edited_table_renames_without_recomputing(study, out, tmp_path):
    path, one = result(out).find("names", ".tsv"), ("--participant-label", "01")
    table = pd.read_csv(path, sep="\t")
    table["name"] = table["name"].replace({"Dorsal caudate": "Noise"})
    table.to_csv(path, sep="\t", index=False)
    assert "would overwrite" in study.run(out, "participant", *one, expect=2).stderr

    before = label_names(result(out).parcellation(seg="striatal"))
    times = {file: file.stat().st_mtime_ns for file in (study.root / "work").rglob("*.joblib")}
    study.run(out, "participant", *one, "--networks-overrides", shutil.copy(path, tmp_path))
    after = label_names(result(out).parcellation(seg="striatal"))
    assert (after == np.where(before == "Dorsal caudate", "Noise", before)).all()
    assert (after != before).any()
    redone = {file for file, time in times.items() if file.stat().st_mtime_ns != time}
    assert {file.parent.name for file in redone if "connectivity" not in file.parts} == {"name"}


def test_an_unknown_community_gets_its_row_and_loses_nothing(study, out, tmp_path):
    path = tmp_path / "names.tsv"
    path.write_text("participant_id\tmap\tcommunity\tname\nsub-01\tstriatal\t999\tNoise\n")
    options = ("--participant-label", "01", "--networks-overrides", path)
    message = study.run(out, "participant", *options, expect=2).stderr
    assert "community 999 on row 2" in message
    assert "nearest valid value" in message
    assert result(out).table("names").equals(result(study.out).table("names"))


def test_group_maps_and_measures_are_those_of_its_people(study, group):
    stored = result(group, "group")
    people = [result(group, f"sub-{label}").parcellation(seg="striatal") for label in ("01", "02")]
    image = open_cifti(stored.find("probseg", ".dscalar.nii", seg="striatal"))
    for name, probability in zip(image.names, image.read().T, strict=True):
        assert (probability == np.mean([label_names(each) == name for each in people], 0)).all()
    measures = stored.table("measures").set_index(["participant_id", "map", "name", "measure"])
    expected = ((label_names(people[1]) == "Dorsal caudate") & people[1].nodes.is_cortex).sum()
    assert measures.loc[("sub-02", "striatal", "Dorsal caudate", "vertices"), "value"] == expected
    assert set(stored.parcellation(seg="matched").table["striatal"].dropna()) >= set(image.names)
    assert "sub-03" in (group / "group.html").read_text()


def test_group_maps_name_a_new_person(study, group, tmp_path):
    stored = result(group, "group")
    priors = [stored.find("probseg", ".dscalar.nii", seg=key) for key in ("striatal", "matched")]
    study.run(tmp_path, "participant", "--participant-label", "03", "--networks-priors", *priors)
    new, truth = result(tmp_path, "sub-03"), study.people["03"].truth
    communities = result(tmp_path, "sub-03", "subnetworks").parcellation(seg="subnetworks")
    labels = communities.labels[communities.nodes.find(truth.nodes)]
    table = graded(new.table("names").query("map == 'striatal'"), labels, truth)
    assert (table["name"] == table["expected"]).sum() >= 0.9 * max(len(table), 10)
    assert (new.parcellation(seg="matched").labels > 0).mean() > 0.9

    moved = [Path(shutil.copy(path, tmp_path)) for path in priors[::-1]]
    assert sidecar_of(new, "networks")["PriorsDigest"] == priors_digest(moved)
    shutil.copytree(study.out / "sub-01", tmp_path / "sub-01")
    assert "expected: the built-in rules" in study.run(tmp_path, "group", expect=2).stderr


def test_priors_on_another_mesh_are_refused_before_computing(study, tmp_path):
    path = tmp_path / "group_seg-striatal_probseg.dscalar.nii"
    nodes = Grayordinates.from_vertices("CORTEX_LEFT", np.arange(9), 59_292)
    scalar_image(nodes, np.ones(9), ["Dorsal caudate"]).to_filename(path)
    options = ("--networks-priors", path, "--participant-label", "01")
    assert (
        "59,292 vertices" in study.run(tmp_path / "out", "participant", *options, expect=2).stderr
    )


def test_an_override_renames_one_session_under_a_template_of_ones_own(pfmap, tmp_path):
    simulate_study(tmp_path / "bids", sessions=2, runs=1, frames=200)
    power = load_template("power2011")
    for side in "LR":
        labels = power.nodes.to_mesh(power.labels, side)
        write_gifti_labels(tmp_path / f"own.{side}.label.gii", labels, power.table["name"])

    def run(session, *options, expect=0):
        rows = ["participant_id,session_id,map,community,name", "sub-01,ses-01,striatal,2,Noise"]
        rows.append(f"sub-01,{session},striatal,1,Noise")
        (tmp_path / "names.tsv").write_text("\n".join(rows).replace(",", "\t"))
        # Relative paths, which a step cannot follow from its own folder.
        given = ("--networks-template", "own.L.label.gii", "--networks-overrides", "names.tsv")
        words = ("bids", "out", "participant", "--analyses", "networks", *QUICK, *given, *options)
        return pfmap(*words, cwd=tmp_path, expect=expect).stderr

    assert "nearest valid value is ses-02" in run("ses-2", "--per-session", expect=2)
    assert "whose communities" in run("n/a", "--per-session", expect=2)
    assert "Add --per-session" in run("ses-02", expect=2)
    run("ses-02", "--per-session", "--session-label", "02")
    [stored] = stored_results(tmp_path / "out", analysis="networks")
    communities = stored.parcellation(seg="communities", desc="density0p1").labels
    assert (
        (label_names(stored.parcellation(seg="striatal")) == "Noise") == (communities == 1)
    ).all()
    assert set(stored.table("names")["session_id"]) == {"ses-02"}
    assert "Default" in stored.parcellation(seg="networks").table["name"].tolist()


def test_people_named_from_different_templates_are_not_mixed(study, out):
    sidecar = result(out, "sub-02").find("dseg", ".json", seg="networks")
    other = {"Template": "yeo7", "TemplateDigest": template_digest(load_template("yeo7"))}
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | other))
    message = study.run(out, "group", expect=2).stderr
    assert "template power2011" in message
    assert "template yeo7" in message
