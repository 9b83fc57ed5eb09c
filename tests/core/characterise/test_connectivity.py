from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from pfmap.core.characterise.connectivity import (
    closest_networks,
    subnetwork_connectivity,
    summed_series,
)
from pfmap.core.characterise.spring import spring_graph
from pfmap.core.io.gexf import write_gexf
from pfmap.reports.figures.characterise import plot_profiles


def span(start, stop):
    return (np.arange(40) >= start) & (np.arange(40) < stop)


def test_a_network_does_not_count_the_subnetworks_own_nodes():
    series = np.random.default_rng(0).standard_normal((40, 500)).astype(np.float32)
    series[30:] += series[10:20]
    subnetworks = {"A": span(0, 10), "B": span(10, 20)}
    networks = {"Parent": span(0, 15), "Same": span(0, 10), "Far": span(30, 40)}
    table = subnetwork_connectivity(series, subnetworks, networks)
    z = table.set_index(["subnetwork", "target"])["z"]

    def expected(first, second):
        return pytest.approx(np.arctanh(np.corrcoef(first.mean(0), second.mean(0))[0, 1]), abs=1e-6)

    assert z["A", "Parent"] == expected(series[:10], series[10:15])
    assert z["B", "Parent"] == expected(series[10:20], series[:10])
    assert z["B", "Far"] == expected(series[10:20], series[30:])
    assert z["A", "B"] == expected(series[:10], series[10:20])
    assert np.isnan(z["A", "Same"])
    assert closest_networks(table[table["subnetwork"] == "B"], 1) == ["Far"]


def patches(link):
    """Two cliques of ten patches, whose signals correlate at about `link`."""
    rng = np.random.default_rng(0)
    first, other = rng.standard_normal((2, 2000))
    signals = np.repeat([first, link * first + np.sqrt(1 - link**2) * other], 10, axis=0)
    return signals + 0.5 * rng.standard_normal(signals.shape), ["A"] * 10 + ["B"] * 10


def test_density_rises_in_steps_until_every_network_is_attached():
    graph = spring_graph(*patches(0.4), density=0.15, step=0.05, seed=0)
    # The cliques hold 90 of the 190 pairs, 47%.
    assert (graph.density, len(graph.edges), graph.detached) == (0.5, 95, ())
    centres = graph.positions.reshape(2, 10, 2).mean(axis=1)
    nearest = np.linalg.norm(graph.positions[:, None] - centres, axis=2).argmin(axis=1)
    assert nearest.tolist() == [0] * 10 + [1] * 10


def test_density_stays_where_all_are_attached_already():
    graph = spring_graph(patches(0.4)[0], ["A"] * 20, density=0.15, step=0.05, seed=0)
    assert (graph.density, len(graph.edges)) == (0.15, 29)


def test_negative_correlations_never_attach_a_network():
    graph = spring_graph(*patches(-0.4), density=0.15, step=0.05, seed=0)
    assert graph.detached == ("B",)
    assert graph.weights.min() > 0


def test_gexf_keeps_names_colours_places_and_weights(tmp_path):
    graph = spring_graph(*patches(0.4), density=0.15, step=0.05, seed=0)
    table = pd.DataFrame({"name": ['<A> & "é"'] * 20, "color": "#ff8000", "area": 25.0})
    write_gexf(tmp_path / "g.gexf", graph, table)
    root = ElementTree.parse(tmp_path / "g.gexf").getroot()
    node = root.findall(".//{*}node")[3]
    assert node.get("label") == '<A> & "é"'
    assert [node.find("{*}color").get(c) for c in "rgb"] == ["255", "128", "0"]
    assert float(node.find("{*}position").get("x")) == pytest.approx(500 * graph.positions[3, 0])
    edges = {
        (int(edge.get("source")), int(edge.get("target"))): float(edge.get("weight"))
        for edge in root.findall(".//{*}edge")
    }
    assert edges == dict(zip(map(tuple, graph.edges.tolist()), graph.weights, strict=True))


def test_two_spokes_are_drawn_as_bars():
    table = pd.DataFrame({"subnetwork": list("BABA"), "target": list("YYXX"), "z": [1, 2, 3, -4]})
    figure = plot_profiles(table, "target", "z", {"A": "#ff0000", "B": "#0000ff"}, "z")
    drawn = {axes.get_title(): [bar.get_width() for bar in axes.patches] for axes in figure.axes}
    assert drawn == {"Y": [1, 2], "X": [3, -4]}


def test_many_rows_are_summed_in_blocks():
    series, rows = np.random.default_rng(0).random((200, 5), np.float32), np.arange(1, 200, 3)
    np.testing.assert_allclose(summed_series(series, rows), series[rows].sum(axis=0), rtol=1e-6)


def test_the_main_graph_is_the_largest_component():
    courses, names = patches(-0.4)
    graph = spring_graph(courses[6:], names[6:], density=0.6, step=0.05, seed=0)
    assert graph.attached.tolist() == [False] * 4 + [True] * 10
