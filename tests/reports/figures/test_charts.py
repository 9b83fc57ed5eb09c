"""Charts show each number under its own name."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from scipy.spatial.distance import pdist

from pfmap.reports.figures.characterise import plot_lags, plot_spring, plot_word_clouds
from pfmap.reports.figures.clusters import plot_agreement, plot_connections, plot_stability
from pfmap.reports.figures.networks import plot_people, plot_reliability
from pfmap.reports.figures.radar import plot_radar
from tests.reports.figures.reading import BLUE, RED, legend, legend_colors, pictures, rows


def read_radar(axes, points):
    """Each point's value, by the rings' labels, and the name at the end of its spoke."""
    rings = [text for text in axes.texts if not text.get_text().isalpha()]
    numbers = [float(text.get_text().replace("−", "-")) for text in rings]
    scale = np.polyfit([text.get_position()[1] for text in rings], numbers, 1)
    names = {t.get_text(): t.get_position() for t in axes.texts if t not in rings}
    spokes = [max(names, key=lambda name: np.dot(names[name], point)) for point in points]
    return spokes, np.polyval(scale, np.linalg.norm(points, axis=1))


def test_radar_puts_each_value_on_its_own_spoke_on_one_scale():
    values = np.random.default_rng(0).uniform(-0.4, 2, (5, 4))
    values[0, 2], values[1, 0] = np.nan, -0.4
    profiles = pd.DataFrame(values, list("pqrst"), list("abcd"))
    figure = plot_radar(profiles)
    assert [axes.get_title() for axes in figure.axes] == list("pqrst")
    for axes in figure.axes:
        points = axes.lines[0].get_xydata()[:-1]
        spokes, found = read_radar(axes, points[np.isfinite(points[:, 0])])
        expected = profiles.loc[axes.get_title()].dropna()
        assert spokes == list(expected.index)
        # The rings' labels hang 1% of the radius under their rings.
        np.testing.assert_allclose(found, expected, atol=0.04)


def test_a_radar_band_is_one_error_wide_on_each_side():
    profiles = pd.DataFrame([[2.0, 3, 4]], ["p"], list("abc"))
    figure = plot_radar(profiles, errors=profiles / 4, colors=["#ff0000"])
    (axes,) = figure.axes
    spokes, found = read_radar(axes, axes.collections[1].get_paths()[0].vertices[:4])
    assert spokes == list("aabb") and legend_colors(figure) == {"p": "#ff0000"}
    np.testing.assert_allclose(found, [1.5, 2.5, 3.75, 2.25], atol=0.07)


def bars(axes):
    return {rows(axes)[round(bar.get_center()[1])]: bar for bar in axes.patches}


def test_people_are_dots_around_their_mean_in_the_named_row():
    panels = {"x": pd.DataFrame({"a": [0, 0, 3.0], "b": [1, np.nan, 3]})}
    panels["y"] = pd.DataFrame({"b": [5.0, 7]})
    first, second = plot_people(panels, marked=[("y", "b")]).axes
    assert {name: bar.get_width() for name, bar in bars(first).items()} == {"a": 1, "b": 2}
    x, y = second.collections[0].get_offsets().T
    assert x.tolist() == [5, 7] and {rows(first)[round(place)] for place in y} == {"b"}
    assert not first.texts and rows(first)[second.texts[0].get_position()[1]] == "b"


def test_reliability_pairs_each_dice_with_its_minutes():
    (axes,) = plot_reliability({"": pd.DataFrame({5: [0.1, 0.3], 20: [0.6, 0.8]})}, dots="x").axes
    dots = sorted(axes.collections[0].get_offsets().tolist())
    assert dots == [[5, 0.1], [5, 0.3], [20, 0.6], [20, 0.8]]
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[5, 0.2], [20, 0.7]])


def test_delays_are_sorted_with_their_errors_and_colours():
    lags, errors = pd.DataFrame({"late": [1.0, 3], "early": [-2, 0]}), {"late": 0.5, "early": 0.25}
    (axes,) = plot_lags(lags, pd.Series(errors), {"late": "#ff0000", "early": "#0000ff"}).axes
    found = {name: (b.get_width(), to_hex(b.get_facecolor())) for name, b in bars(axes).items()}
    assert found == {"early": (-1, "#0000ff"), "late": (2, "#ff0000")}
    assert axes.yaxis_inverted() and rows(axes)[0] == "early"
    spans = [line[:, 0].tolist() for line in axes.collections[0].get_segments()]
    assert spans == [[-1.25, -0.75], [1.5, 2.5]]


def test_a_spring_graph_keeps_its_distances():
    graph = SimpleNamespace(edges=np.array([[0, 2]]), positions=np.array([[0, 0], [1, 5], [3, 9]]))
    kinds, colors = ["network", "network", "subnetwork"], ["#ff0000", "#ff0000", "#0000ff"]
    patches = pd.DataFrame({"name": list("aab"), "kind": kinds, "color": colors, "area": 9})
    figure = plot_spring(graph, patches)
    edges, *dots = figure.axes[0].collections
    drawn = np.vstack([each.get_offsets() for each in dots])
    np.testing.assert_allclose(pdist(drawn), pdist(graph.positions))
    np.testing.assert_allclose(edges.get_segments()[0], drawn[[0, 2]])
    assert figure.axes[0].get_aspect() == 1
    assert legend_colors(figure) == {"a": "#ff0000", "b": "#0000ff"}
    assert [mark.get_marker() for mark in figure.legends[0].legend_handles] == ["o", "D"]


def test_only_corrected_terms_are_in_colour():
    terms = {"term": ["pain", "reward", "noise"], "F": [30, 6, 1], "p": [0.001, 0.02, 0.4]}
    table = pd.DataFrame({**terms, "q": [0.01, 0.2, 0.9], "subnetwork": "a"})
    figure = plot_word_clouds(table, {"a": "#ff0000", "b": "#0000ff"}, 0.05)
    (pain, reward), (nothing,) = (axes.texts for axes in figure.axes)
    assert [text.get_text() for text in (pain, reward, nothing)] == ["pain", "reward", "no term"]
    assert pain.get_color() == "#ff0000" != reward.get_color()
    assert pain.get_size() > reward.get_size()
    boxes = [text.get_window_extent() for text in (pain, reward)]
    assert all(figure.axes[0].bbox.count_contains(box.corners()) >= 2 for box in boxes)


def test_connections_keep_the_strongest_targets_and_mark_the_significant():
    table = {"seed": list("sssttt"), "target": list("zyxzyx"), "mean": [-1, 0.1, 0.5, 0.2, 0, 0.7]}
    figure = plot_connections(pd.DataFrame({**table, "q": [1, 0, 0.01, 1, 0, 1]}), 0.05, most=2)
    axes, (picture,) = figure.axes[0], pictures(figure)
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["z", "x"]
    assert rows(axes) == {0: "s", 1: "t"} and axes.lines[0].get_xydata().tolist() == [[1, 0]]
    assert (picture[..., RED] > picture[..., BLUE]).tolist() == [[False, True], [True, True]]


def test_stability_marks_the_optimal_k_and_joins_clusters_to_their_parents():
    summary = pd.DataFrame({"k": [2, 3], "vi": [0.9, 0.4], "vi_sd": 0.1, "ari": [-0.3, 0.8]})
    solutions = {2: np.array([1, 1, 2, 2, 2]), 3: np.array([1, 1, 2, 2, 3])}
    division = SimpleNamespace(summary=summary, solutions=solutions, minima=[], optimal=3)
    figure = plot_stability(division)
    left, middle, right = figure.axes
    assert left.lines[-1].get_xydata().tolist() == [[3, 0.4]] and "Optimal K" in legend(figure)
    assert middle.lines[0].get_ydata().tolist() == [-0.3, 0.8] and middle.get_ylim()[0] < -0.3
    names = {text.get_position(): text.get_text() for text in right.texts}
    joined = {"".join(names[tuple(end)] for end in line.get_xydata()) for line in right.lines[:3]}
    assert joined == {"11", "22", "23"}


def test_agreement_below_chance_stays_on_the_axes():
    scores = {"ari": [-0.2, 0.5], "ari_null": 0.1, "ari_null_95": 0.2, "ari_geometry": 0.3}
    scores |= {"dice": [0.4, 0.6], "dice_null": 0.25, "dice_null_95": 0.35}
    names = {"participant_id": ["sub-01", "mean"], "first": "a", "second": "b"}
    ari, dice = plot_agreement(pd.DataFrame(names | scores)).axes
    assert [line.get_ydata().tolist() for line in (*ari.lines, *dice.lines)] == [
        [-0.2],
        [0.3],
        [0.4],
    ]
    assert dice.collections[0].get_segments()[0][:, 1] == pytest.approx([0.25, 0.35])
    assert ari.get_ylim()[0] < -0.2
