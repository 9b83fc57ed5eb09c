"""The writers of CIFTI and GEXF, read back by nibabel, Workbench and NetworkX."""

import subprocess

import networkx as nx
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from pfmap.core.characterise.spring import SpringGraph
from pfmap.core.io.cifti import label_image, open_cifti, scalar_image, series_image
from pfmap.core.io.gexf import write_gexf
from pfmap.core.parcellation import Parcellation
from tests.core.io.test_image_readers import SEEDS, write_dtseries

NAME, SHOWN = "<a&\x00é]]>", "<a& é]]>"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_dtseries(tmp_path_factory.mktemp("written") / "source.dtseries.nii")


@given(SEEDS)
def test_a_series_in_any_order(source, seed):
    cifti, expected, path = open_cifti(source), nb.load(source), source.with_name("a.dtseries.nii")
    order = np.random.default_rng(seed).permutation(len(cifti.nodes))
    series_image(cifti.nodes[order], cifti.read()[order], np.float64(0.8)).to_filename(path)
    found = nb.load(path)
    frames, models = (found.header.get_axis(i) for i in (0, 1))
    assert frames == expected.header.get_axis(0) and len(list(models.iter_structures())) == 3
    assert np.array_equal(models.affine, cifti.nodes.affine) and models.volume_shape == (4, 5, 6)

    def by_place(image):
        axis = image.header.get_axis(1)
        places = zip(axis.name, axis.vertex, *axis.voxel.T, strict=True)
        return dict(zip(places, image.get_fdata().T.tolist(), strict=True))

    assert by_place(found) == by_place(expected)


@pytest.fixture(scope="module")
def maps(source):
    nodes = open_cifti(source).nodes
    labels = np.arange(len(nodes)) % 2 * 7
    table = pd.DataFrame({"index": [7], "name": [NAME], "color": ["#ff3300"]})
    images = {
        "dlabel": label_image(Parcellation(nodes, labels, table), NAME),
        "dscalar": scalar_image(nodes, np.column_stack([labels, -labels]), [NAME, "b"]),
        "dtseries": series_image(nodes, labels[:, None], 2),
    }
    for kind, image in images.items():
        image.to_filename(source.with_name(f"map.{kind}.nii"))
    return labels, {kind: source.with_name(f"map.{kind}.nii") for kind in images}


def test_labels_and_scalars(source, maps):
    labels, paths = maps
    dlabel, dscalar = nb.load(paths["dlabel"]), nb.load(paths["dscalar"])
    assert dlabel.header.get_axis(1) == nb.load(source).header.get_axis(1)
    assert dlabel.header.get_axis(0).label[0][7] == (SHOWN, (1, 0.2, 0, 1))
    assert list(dscalar.header.get_axis(0).name) == [SHOWN, "b"]
    assert np.array_equal(dscalar.get_fdata(), [labels, -labels])
    assert [nb.load(path).nifti_header["intent_code"] for path in paths.values()] == [
        3007,
        3006,
        3002,
    ]
    found = open_cifti(paths["dlabel"]).parcellation()
    assert np.array_equal(found.labels, labels)
    assert found.table.to_numpy().tolist() == [[7, SHOWN, "#ff3300"]]


def test_workbench_reads_each_kind(tool, maps, tmp_path):
    for path in maps[1].values():
        command = [tool("wb_command"), "-cifti-convert", "-to-text", path, tmp_path / "a.txt"]
        assert not subprocess.run(command, check=True, capture_output=True).stderr
        assert np.array_equal(np.loadtxt(tmp_path / "a.txt", ndmin=2)[:, 0], maps[0])


def test_values_that_do_not_fit_are_not_written(source):
    nodes = open_cifti(source).nodes
    with pytest.raises(ValueError, match="do not fit"):
        scalar_image(nodes, np.zeros((len(nodes), 2)), ["one name"])


def test_a_graph_keeps_its_names_places_and_weights(tmp_path):
    patches = pd.DataFrame({"name": [NAME, "b"], "color": "#ff3300", "area": [16.0, 81.0]})
    places, edges = np.array([[0.5, -1], [0, 1]]), np.array([[0, 1]])
    write_gexf(
        tmp_path / "a.gexf",
        SpringGraph(edges, np.array([0.3]), places, 1.0, np.ones(2, bool), ()),
        patches,
    )
    graph = nx.read_gexf(tmp_path / "a.gexf")
    first = graph.nodes["0"]
    assert first["label"] == SHOWN and graph.edges["0", "1"]["weight"] == 0.3
    assert first["viz"]["position"] == {"x": 250, "y": -500, "z": 0}
    assert first["viz"]["color"] == {"r": 255, "g": 51, "b": 0, "a": 1}
