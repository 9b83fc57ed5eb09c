"""Figures of tractography keep sides, directions and depth."""

import io

import numpy as np
import pandas as pd
from nibabel.affines import from_matvec
from PIL import Image

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.grid import Grid
from pfmap.core.parcellation import Parcellation
from pfmap.core.tracking.field import FibreField
from pfmap.core.tracking.regions import Legend, Regions
from pfmap.reports.figures.relays import plot_relays
from pfmap.reports.figures.style import figure_files
from pfmap.reports.figures.tracts import (
    plot_directions,
    plot_profile_counts,
    plot_spectral_stability,
)
from tests.reports.figures.reading import BLUE, GREEN, RED, legend_colors, pictures, places

# Stored from right to left.
GRID = Grid((9, 5, 5), from_matvec(np.diag([-2.0, 2, 2]), [8, -4, -4]))


def test_a_nearer_relay_hides_a_farther_one_on_its_own_side():
    """Red lies over green on the left, and blue is on the right."""
    sides = {"PUTAMEN_LEFT": [[7, 2, 3], [7, 2, 1]], "PUTAMEN_RIGHT": [[1, 2, 2]]}
    nodes = [Grayordinates.from_voxels(n, v, GRID.affine, GRID.shape) for n, v in sides.items()]
    table = {"index": [1, 2, 3], "name": list("rgb"), "color": ["#ff0000", "#00ff00", "#0000ff"]}
    relays = Parcellation(Grayordinates.join(nodes), np.array([1, 2, 3]), pd.DataFrame(table))
    figure = plot_relays(GRID, {"long": relays}, {})
    above = np.asarray(Image.open(io.BytesIO(figure_files(figure)[".png"])))[:, :600]
    red, green, blue = (places(above, channel)[0] for channel in (RED, GREEN, BLUE))
    assert max(red.max(), green.max()) < 0.5 < blue.min()
    assert len(green) < 0.7 * len(red) and above[..., RED][above[..., BLUE] == 0].max() > 230
    assert {t.get_text(): t.get_position()[0] for t in figure.axes[0].texts} == {"L": -6, "R": 6}


def test_fibre_directions_have_their_colours_on_their_sides():
    voxels = np.argwhere(np.ones(GRID.shape))
    x = GRID.world(voxels)[:, 0]
    fibres = np.zeros((len(voxels), 1, 1, 4), np.float32)
    fibres[x < 0, ..., 0], fibres[x > 0, ..., 2] = -1, 1
    field = FibreField(GRID, voxels, fibres, np.ones(len(x), np.float32), np.ones(len(x), bool))
    labels = np.ones(GRID.shape, int)
    labels[2, 2, 2] = 2
    figure = plot_directions(field, Regions(GRID, labels, Legend(("target",), ("seed",), {})))
    assert legend_colors(figure)["Left–right"] == "#ff0000"
    assert legend_colors(figure)["Up–down"] == "#0000ff" and len(pictures(figure)) == 2
    for picture in pictures(figure):
        assert places(picture, RED)[0].max() < 0.5 < places(picture, BLUE)[0].min()
        assert np.nonzero((picture == 255).all(axis=2))[1].min() > picture.shape[1] / 2


def test_profile_counts_run_from_rostral_to_caudal_on_each_side():
    table = {
        "position": [0.9, 0.1, 0.5],
        "voxels_caudate_L": [7, 2, 0],
        "voxels_caudate_R": [0, 0, 4],
    }
    figure = plot_profile_counts(pd.DataFrame({**table, "color": "#ff0000"}), ("caudate",))
    found = {a.get_title(): [s[1, 1] for s in a.collections[0].get_segments()] for a in figure.axes}
    assert found == {"caudate, L: 2 profiles": [2, 7], "caudate, R: 1 profile": [4]}


def test_split_half_curves_belong_to_their_hemispheres():
    table = pd.DataFrame({"hemisphere": list("RRLL"), "k": [2, 3, 2, 3]})
    for scale, name in enumerate(("cramers_v", "dice", "nmi", "vi"), 1):
        table[name], table[f"{name}_sd"] = scale * np.array([1, 2, 3, 4]), 0.1
    for scale, axes in enumerate(plot_spectral_stability({"striatum": (table, 3)}).axes, 1):
        found = {c.get_label(): list(c.lines[0].get_ydata() / scale) for c in axes.containers}
        assert found == {"L": [3, 4], "R": [1, 2]} and axes.lines[0].get_xdata() == [3, 3]
