"""What users stored with one release must open in every later one.

The group's values are checked against the people's own files, read by NiBabel and pandas.
"""

import json
import tomllib
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

from pfmap.bids_app.config import read_config
from pfmap.core.errors import InputError
from pfmap.core.io.overrides import read_overrides
from pfmap.core.outputs.stored import FORMAT_VERSION, stored_results
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.templates.rules import load_priors, load_rules
from tests.bids_app.bids_rules import bids_faults
from tests.core.outputs.store_output import ANALYSES, STORED, TERMS, unpack

PEOPLE = ("sub-01", "sub-02")


def restore(version, folder):
    parts = sorted(STORED.glob(f"format{version}.tar.xz.*"))
    assert parts, "Run `python -m tests.core.outputs.store_output`."
    unpack(parts, folder)
    return folder


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def out(request, tmp_path_factory):
    return restore(request.param, tmp_path_factory.mktemp("stored") / "out")


@pytest.fixture(scope="module")
def group(out, pfmap):
    for name in PEOPLE:
        (out.parent / "data" / name).mkdir(parents=True)
    pfmap(out.parent / "data", out, "group", "--config", out / "code" / "pfmap.toml")
    return out / "group"


def only(folder, ending):
    (path,) = (path for path in folder.rglob(f"*_{ending}") if "res-dwi" not in path.name)
    return path


def table(folder, ending):
    return pd.read_table(only(folder, ending))


def peoples(out, ending):
    return pd.concat(table(out / name, ending) for name in PEOPLE)


def test_a_stored_config_opens(out):
    path = out / "code" / "every_setting.toml"
    values = read_config(path)
    for section, entries in tomllib.loads(path.read_text()).items():
        for name, stored in entries.items():
            value = values[f"{section}.{name}"]
            if isinstance(value, Path):
                assert value == path.parent / stored
            else:
                assert value == (tuple(stored) if isinstance(stored, list) else stored)
    assert len(values) > 100


def test_stored_overrides_open(out):
    names = {key: [rule.name for rule in rules] for key, rules in load_rules().items()}
    rows = pd.read_table(out / "code" / "overrides.tsv")
    (found,) = read_overrides(out / "code" / "overrides.tsv", names, ["01"]).values()
    expected = rows[["map", "community", "name", "size"]].to_numpy().tolist()
    assert [[each.map, each.community, each.name, each.size] for each in found] == expected
    assert (rows["name"] != rows["automatic"]).sum() == 1


def test_stored_priors_open(out):
    path = only(out / "code", "probseg.dscalar.nii")
    result = stored_results(out, "sub-01", "networks")[0]
    own = result.parcellation(seg="striatal", desc=None)
    priors = load_priors(own.nodes, result.anatomy(), NetworksSettings(priors=(path,)))
    image, cortex = nb.load(path), own.nodes.is_cortex
    maps = zip(image.header.get_axis(0).name, image.get_fdata(), strict=True)
    for prior, (name, shares) in zip(priors["striatal"], maps, strict=True):
        assert prior.rule.name == name and shares[cortex].any()
        # Of two people, one is enough for a vertex to count fully.
        np.testing.assert_array_equal(prior.landmarks[0, cortex], shares[cortex] > 0)


def test_a_later_format_is_refused(tmp_path):
    assert len(stored_results(restore(FORMAT_VERSION, tmp_path), analysis="networks")) == 2
    path = tmp_path / "sub-02/logs/sub-02_networks.json"
    later = {**json.loads(path.read_text()), "FormatVersion": FORMAT_VERSION + 1}
    path.write_text(json.dumps(later))
    with pytest.raises(InputError, match="Upgrade pfmap"):
        stored_results(tmp_path)


@pytest.mark.slow
def test_the_group_level_reads_every_analysis(out, group):
    results = {result.analysis: result for result in stored_results(out, "group")}
    others = {"connectivity", "cohort", "agreement", "fingerprints"}
    assert set(results) == {*ANALYSES, *others} - {"subnetworks"}
    for name in set(ANALYSES) - {"subnetworks", "annotation"}:
        assert {f"{person}_{name}" for person in PEOPLE} <= set(results[name].upstream)
    people = table(group, "participants.tsv").set_index("participant_id")
    assert people[list(ANALYSES)].eq(True).all(axis=None)
    minutes = {name: table(out / name, "desc-runs_quality.tsv")["minutes"].sum() for name in PEOPLE}
    assert people["minutes"].to_dict() == pytest.approx(minutes)
    assert bids_faults(out) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "keys", "column"),
    [
        ("desc-lag_means.tsv", ["name"], "lag"),
        ("seg-striatal_desc-activation_means.tsv", ["task", "contrast", "subnetwork"], "z"),
        ("seg-striatal_connectivity.tsv", ["subnetwork", "kind", "target"], "z"),
    ],
)
def test_the_groups_means_are_those_of_the_stored_tables(out, group, ending, keys, column):
    found = table(group, ending).query("n > 0").set_index(keys)
    expected = peoples(out, ending).groupby(keys)[column].agg(["mean", "count"]).loc[found.index]
    assert found["n"].tolist() == expected["count"].tolist() and found["n"].max() == 2
    np.testing.assert_allclose(found["mean"], expected["mean"], rtol=1e-4, atol=1e-5)


@pytest.mark.slow
def test_the_groups_networks_and_reliability_are_the_peoples(out, group):
    shares = nb.load(only(group, "seg-networks_probseg.dscalar.nii"))
    named = []
    for name in PEOPLE:
        image = nb.load(only(out / name, "seg-networks_dseg.dlabel.nii"))
        labels = image.header.get_axis(0).label[0]
        named.append([labels[int(label)][0] for label in image.get_fdata()[0]])
    names = shares.header.get_axis(0).name
    expected = (np.array(named)[None] == names[:, None, None]).mean(axis=1)
    cortex = shares.header.get_axis(1).surface_mask
    assert expected.max() == 1
    np.testing.assert_array_equal(shares.get_fdata()[:, cortex], expected[:, cortex])
    ending = "desc-reliability_dice.tsv"
    np.testing.assert_allclose(table(group, ending)["dice"], peoples(out, ending)["dice"])


@pytest.mark.slow
def test_the_groups_connections_are_the_peoples(out, group):
    ending = "desc-targets_probseg.nii.gz"
    own = np.array([nb.load(only(out / name, ending)).get_fdata(dtype="f4") for name in PEOPLE])
    found = nb.load(only(group, ending)).get_fdata(dtype="f4")
    seeds = [nb.load(only(out / name, "seg-seeds_dseg.nii.gz")).get_fdata() for name in PEOPLE]
    both = (seeds[0] == seeds[1]) & (seeds[0] > 0)
    assert found[both].max() > 0.5
    np.testing.assert_allclose(found[both], own.mean(axis=0)[both], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["kmeans", "spectral"])
def test_the_groups_clusters_are_like_the_peoples(out, group, method):
    ending = f"seg-{method}Putamen_desc-k2_dseg.nii.gz"
    found = nb.load(only(group, ending)).get_fdata()
    for name in PEOPLE:
        own = nb.load(only(out / name, ending)).get_fdata()
        both = (own > 0) & (found > 0)
        shared = pd.crosstab(own[both], found[both]).to_numpy()
        assert both.sum() == (own > 0).sum()
        assert shared[linear_sum_assignment(-shared)].sum() > 0.75 * both.sum()


@pytest.mark.slow
def test_the_groups_subnetworks_get_their_planted_terms(group):
    terms = table(group, "seg-striatal_desc-neurosynth_terms.tsv")
    assert dict(zip(terms["subnetwork"], terms["term"], strict=True)) == TERMS
