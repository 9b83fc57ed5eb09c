"""`Correlate` and `Infomap` on their own."""

import math

import h5py
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from traits.api import TraitError

from pfmap.core import Grayordinates, InputError
from pfmap.core.denoise.joining import join_runs
from pfmap.core.graph.communities import map_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.io.cifti import scalar_image, series_image
from pfmap.core.series import unit_rows
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.templates.bundled import template_anatomy, template_subcortex
from pfmap.interfaces import Correlate, Infomap

ANATOMY = template_anatomy("3k")
NODES = Grayordinates.join([ANATOMY.cortex_nodes()[::4], template_subcortex(8.0)])


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noise(seed, frames=8):
    return np.random.default_rng(seed).normal(size=(len(NODES), frames)).astype(np.float32)


def written(name, values, nodes=NODES):
    series_image(nodes, values, 2.0).to_filename(f"{name}.dtseries.nii")
    return f"{name}.dtseries.nii"


@pytest.mark.parametrize(
    ("kind", "inputs"),
    [
        (Correlate, {"density": "lots"}),
        (Correlate, {"density": 0}),
        (Correlate, {"density": math.nan}),
        (Correlate, {"in_files": ["absent.dtseries.nii"]}),
        (Correlate, {"num_threads": 0}),
        (Infomap, {"trials": 0}),
        (Infomap, {"densities": [0.1, 200]}),
        (Infomap, {"seed": -1}),
    ],
)
def test_a_wrong_input_is_refused_at_once(kind, inputs):
    with pytest.raises(TraitError):
        kind(**inputs)


def test_the_graph_reads_as_the_manual_says_and_holds_the_strongest_correlations():
    # Another program's runs: in other units, with their means, and one in another order.
    first, second, order = noise(0), noise(1, 12), np.arange(len(NODES))[::-1]
    runs = [written("a", 40 * first + 900), written("b", second[order], NODES[order])]
    graph = Correlate(in_files=runs, density=0.5).run().outputs.out_file
    joined = np.hstack([unit_rows(each) * np.sqrt(each.shape[1]) for each in (first, second)])
    rows = np.arange(0, len(NODES), 97)
    allowed = forbidden_pairs(NODES, ANATOMY.midthickness).allowed(rows)
    r = np.where(allowed, np.corrcoef(joined)[rows], -1)
    with h5py.File(graph) as file:
        count = math.ceil(len(file["vertex"]) * file.attrs["density"] / 100)
        links = file["dense"][()][rows, :count]
        assert file["structure"][()].astype(str).tolist() == NODES.structure.tolist()
        np.testing.assert_array_equal(file["voxel"], NODES.voxel)
    np.testing.assert_allclose(links["weight"], -np.sort(-r)[:, :count], atol=1e-4)
    np.testing.assert_allclose(links["weight"], np.take_along_axis(r, links["node"], 1), atol=1e-4)


def test_each_map_is_what_the_library_gives():
    values, usable = noise(2), np.random.default_rng(0).random(len(NODES)) > 0.1
    scalar_image(NODES, usable, ["usable"]).to_filename("mask.dscalar.nii")
    options = {"density": 2, "exclusion_distance": 40, "mask": "mask.dscalar.nii"}
    graph = Correlate(in_files=written("a", values), **options).run().outputs.out_file
    step = Infomap(in_file=graph, densities=[2, 0.1, 0.3], trials=2, min_size=3, seed=7)
    outputs = step.run().outputs
    image, table = nb.load(outputs.out_file), pd.read_csv(outputs.table, sep="\t")
    assert image.header.get_axis(0).name.tolist() == ["0.1%", "0.3%", "2%"]
    forbidden = forbidden_pairs(NODES, ANATOMY.midthickness, usable, distance=40)
    series, _ = join_runs([unit_rows(values)], 8, ~usable)
    for labels, row in zip(image.get_fdata(), table.itertuples(), strict=True):
        settings = GraphSettings(trials=2, min_size=3)
        expected = map_communities(series, forbidden, row.density, settings=settings, seed=7)
        np.testing.assert_array_equal(labels, expected.labels)
        assert (row.edges, row.collapsed) == (expected.n_edges, expected.collapsed)
        assert row.code_length == pytest.approx(expected.code_length)
        assert labels[usable].any() and not labels[~usable].any()


def test_files_that_do_not_go_together_are_refused():
    run, part = written("a", noise(0)), written("b", noise(1)[5:], NODES[5:])
    scalar_image(NODES, np.zeros(len(NODES)), ["none"]).to_filename(empty := "empty.dscalar.nii")
    graph = Correlate(in_files=run).run().outputs.out_file
    for step, message in (
        (Correlate(in_files=[run, part]), "5 of them missing"),
        (Correlate(in_files=[run, run]), "each run once"),
        (Correlate(in_files=empty), "a series"),
        (Correlate(in_files=run, mask=run), "one map"),
        (Correlate(in_files=run, mask=empty), "signal in the cortex"),
        (Infomap(in_file=run), "a graph from Correlate"),
        (Infomap(in_file=graph, densities=1), "at least 1% density"),
    ):
        with pytest.raises(InputError, match=message):
            step.run()
    with h5py.File(graph, "r+") as file:
        file["sparse"][0, 0] = (len(NODES), 1.0)
    with pytest.raises(InputError, match="links nodes that it does not have"):
        Infomap(in_file=graph).run()
    with h5py.File(graph, "r+") as file:
        file.attrs["version"] = 2
    with pytest.raises(InputError, match="pfmap graph 2"):
        Infomap(in_file=graph).run()
