"""`name_networks`, the public function."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pfmap.core import name_networks
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import label_image
from pfmap.core.outputs.stored import stored_results
from pfmap.core.parcellation import Parcellation
from pfmap.core.templates.networks import load_template
from tests.core.outputs.store_output import STORED, unpack

ATLAS = load_template("yeo7")


def communities(labels, nodes=ATLAS.nodes):
    return Parcellation(nodes, np.asarray(labels), pd.DataFrame())


def test_the_commands_communities_give_the_commands_networks(tmp_path):
    unpack(sorted(STORED.glob("format1.*")), tmp_path)
    [stored] = stored_results(tmp_path, "sub-01", "networks")
    named = name_networks(stored.parcellation(seg="communities"))
    expected = stored.parcellation(seg="networks")
    assert len(expected.table) > 5
    assert np.array_equal(named.labels, expected.labels)
    assert named.table.to_dict("list") == expected.table[["index", "name", "color"]].to_dict("list")


def test_the_sparsest_density_names_a_node_in_whatever_order_they_are_given():
    # The denser map's one community is the first network's, but holds some of the second.
    dense = ATLAS.labels == 1
    dense[np.flatnonzero(ATLAS.labels == 2)[:100]] = True
    named = name_networks({5: communities(dense), 0.1: communities(ATLAS.labels == 2)}, "yeo7")
    assert np.array_equal(named.labels, np.where(ATLAS.labels <= 2, ATLAS.labels, 0))


def test_any_whole_numbers_are_named_from_a_file_of_ones_own(tmp_path):
    label_image(ATLAS, "own").to_filename(path := tmp_path / "own.dlabel.nii")
    named = name_networks(communities(np.where(ATLAS.labels, 1e9 - ATLAS.labels, 0)), path)
    assert np.array_equal(named.labels, ATLAS.labels)
    assert named.table["name"].tolist() == ATLAS.table["name"].tolist()


def test_the_thresholds_take_effect():
    everything = communities(np.ones(len(ATLAS.nodes)))
    assert name_networks(everything, "yeo7").table["name"].tolist() == ["Default"]
    assert name_networks(everything, "yeo7", min_jaccard=0.5).table.empty
    # All of the second network, and a third as much of the first, which chooses first.
    labels = ATLAS.labels == 2
    labels[np.flatnonzero(ATLAS.labels == 1)[: labels.sum() // 3]] = True
    first, second = ATLAS.table["name"][:2]
    for guard, name in ((0.5, second), (0, first)):
        named = name_networks(communities(labels), "yeo7", fragment_guard=guard)
        assert named.table["name"].tolist() == [name]


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ({}, {}, "at least one density"),
        (ATLAS.labels, {}, "as a Parcellation, not ndarray"),
        ({"0.1": ATLAS}, {}, "densities in percent"),
        ({1: ATLAS, 2: replace(ATLAS, nodes=ATLAS.nodes[::-1])}, {}, "at 2% has other nodes"),
        ({1: ATLAS, 2: communities([1], ATLAS.nodes[:1])}, {}, "at 2% has other nodes"),
        (communities([1, 2]), {}, "a label for each"),
        (communities(ATLAS.labels - 1), {}, "whole numbers"),
        (communities(ATLAS.labels / 2), {}, "whole numbers"),
        (communities(ATLAS.labels * np.nan), {}, "whole numbers"),
        (communities([1], Grayordinates.from_vertices("CORTEX_LEFT", [0], 8)), {}, "fsLR-32k"),
        (ATLAS, {"template": "yeo8"}, "the nearest name is yeo7"),
        (ATLAS, {"min_jaccard": 10}, "min_jaccard from 0 to 1"),
    ],
)
def test_bad_input_is_refused(given, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        name_networks(given, **options)
