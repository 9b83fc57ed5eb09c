"""The command, on simulated people whose subnetworks have known delays and task responses."""

import json
import shutil

import networkx as nx
import numpy as np
import pytest

from pfmap.core.io.cifti import label_image, open_cifti
from pfmap.core.outputs.stored import read_output
from pfmap.core.parcellation import Parcellation
from pfmap.core.simulate.person import Levels, simulate_person
from pfmap.core.simulate.run import simulate_rest
from pfmap.core.simulate.study import write_person
from pfmap.core.simulate.study_tasks import write_tasks
from pfmap.core.simulate.tasks import DRIVEN
from tests.bids_app.bids_rules import bids_faults

pytestmark = pytest.mark.slow
LAGS = {"Action": -0.8, "Decision": 0.0, "Feedback": 0.8}
QUICK = ["--surface-density", "3k", "--graph-trials", "1", "--nprocs", "1"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    for seed, label in enumerate(["01", "02"]):
        person = simulate_person(seed, levels=Levels(shared=0.6))
        write_person(root / "bids", label, simulate_rest(person, runs=1, frames=1200, lags=LAGS))
        write_tasks(root / "bids", root / "raw", label, person, frames=200)
        table = person.truth.table[person.truth.table["name"].isin(LAGS)]
        labels = person.truth.labels * np.isin(person.truth.labels, table["index"])
        own = label_image(Parcellation(person.nodes, labels, table), "mine")
        own.to_filename(root / f"{label}.dlabel.nii")
    return root


@pytest.fixture(scope="module")
def out(study, pfmap, real_data):
    labels = study / "{subject}.dlabel.nii"
    for level in ("participant", "group"):
        pfmap(
            *(study / "bids", study / "out", level, *QUICK),
            *("--analyses", "lags", "tasks", "annotation", "--derivatives", f"raw={study / 'raw'}"),
            *("--connectivity-labels", labels, "--lags-networks", "Cingulo-opercular"),
            *("--annotation-database", real_data / "neurosynth"),
            *("--annotation-maps", "custom", "--annotation-min-studies", "60"),
        )
    return study / "out"


def only(folder, pattern):
    (path,) = folder.rglob(pattern)
    return path


def table(folder, pattern):
    return read_output(only(folder, pattern))


def warnings(folder, section):
    return " ".join(
        json.loads(only(folder, f"*desc-{section}_section.json").read_text())["warnings"]
    )


def test_the_outputs_follow_bids(out):
    assert bids_faults(out) == []


def test_subnetworks_are_closest_to_their_planted_network(out):
    planted = {"Posterior putamen": "Hand", "Dorsal caudate": "Frontoparietal"}
    rows = table(out / "group", "*seg-striatal_connectivity.tsv").query("kind == 'network'")
    best = rows.loc[rows.groupby("subnetwork")["mean"].idxmax()].set_index("subnetwork")["target"]
    assert best[list(planted)].to_dict() == planted
    pairs = table(out / "group", "*seg-custom_connectivity.tsv").query("kind == 'subnetwork'")
    assert pairs["mean"].between(0.4, 0.9).tolist() == [True] * 3


def test_the_spring_graph_holds_the_subnetworks(out):
    graph = nx.read_gexf(only(out / "sub-01", "*seg-cinguloopercular_desc-spring_graph.gexf"))
    main = max(nx.connected_components(graph), key=len)
    assert {graph.nodes[node]["name"] for node in main} >= {"Decision", "Action", "Feedback"}
    assert min(area for _, area in graph.nodes(data="area")) > 20
    assert nx.density(graph) >= 0.15


def test_delays_of_the_cinguloopercular_subnetworks_keep_their_order(out):
    means = table(out / "group", "*desc-lag_means.tsv").set_index("name")["mean"]
    assert means["Action"] < means["Decision"] < means["Feedback"]
    assert means["Feedback"] - means["Action"] == pytest.approx(1.6, abs=0.3)
    assert table(out / "group", "*desc-lag_anova.tsv")["df_effect"].tolist() == [2, 2]
    assert "Delays come from all frames" in warnings(out / "sub-01", "lags")


def test_each_condition_activates_its_own_subnetwork(out):
    for scope, value in (("sub-01", "z"), ("group", "mean")):
        for key in ("custom", "cinguloopercular"):
            rows = table(out / scope, f"*seg-{key}_desc-activation_means.tsv")
            best = rows.loc[rows.groupby(["task", "contrast"])[value].idxmax()]
            found = dict(zip(best["contrast"], best["subnetwork"], strict=True))
            assert found == DRIVEN["motor"] | DRIVEN["mixed"]
    assert open_cifti(only(out / "sub-01", "*task-motor*stat-z*.nii")).names == ["hand", "tongue"]


def test_group_annotation_finds_the_motor_subnetwork_and_says_what_to_relax(out):
    terms = table(out / "group", "*seg-custom_desc-neurosynth_terms.tsv").set_index("term")
    assert terms.loc["17_motor_cortex_hand", "subnetwork"] == "Action"
    assert "--annotation-region-share" in warnings(out / "group", "annotation")


def test_all_faults_of_events_are_listed_before_computing(study, pfmap, tmp_path):
    raw = shutil.copytree(study / "raw", tmp_path / "raw")
    missing, empty, unknown, late = sorted(raw.glob("sub-01/func/*_events.tsv"))[:4]
    missing.unlink()
    empty.write_text("")
    unknown.write_text("onset\tduration\ttrial_type\nn/a\tn/a\tn/a\n")
    late.write_text("onset\tduration\ttrial_type\n15000\t500\thand\n")

    def refusal(raw, *options):
        start = (study / "bids", tmp_path / "out", "participant", "--analyses", "tasks", *QUICK)
        return pfmap(*start, "--derivatives", f"raw={raw}", *options, expect=2).stderr

    said = refusal(raw)
    for words in (missing.name, "an empty file", "n/a in one", "15000"):
        assert words in said
    assert "unknown condition 'foot'" in refusal(study / "raw", "--tasks-contrasts", "hand - foot")
    assert not list(tmp_path.glob("out/sub-*/func"))


def test_lags_run_on_a_real_scan(real_data, pfmap, tmp_path):
    pfmap(
        real_data / "rest-fsaverage5",
        tmp_path,
        "participant",
        "--analyses",
        "networks",
        "lags",
        *QUICK,
    )
    delays = open_cifti(only(tmp_path, "*desc-lag_boldmap.dscalar.nii")).read()[:, 0]
    networks = open_cifti(only(tmp_path, "*seg-networks_dseg.dlabel.nii")).parcellation()
    names = networks.table.set_index("index")["name"].reindex(networks.labels).to_numpy()
    assert np.isfinite(delays[names == "Hand"]).all()
    assert np.isnan(delays[names == "Visual"]).all()
    # Every delay enters twice, with opposite signs.
    assert abs(np.nanmean(delays)) < 0.05 < np.nanstd(delays) < 1
