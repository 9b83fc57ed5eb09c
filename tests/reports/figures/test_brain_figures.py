"""Figures put each value where it lies in the brain, in the colour that the key gives it."""

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import pdist

from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.surface.mesh import Surface
from pfmap.core.templates.bundled import template_anatomy, template_subcortex
from pfmap.reports.figures.cortex import plot_cortex, plot_cortex_rows
from pfmap.reports.figures.key import make_key
from pfmap.reports.figures.planes import Layer, cut, positions_through
from pfmap.reports.figures.raster import rasterise
from pfmap.reports.figures.slices import has_striatum, plot_slice_rows, plot_slices, plot_striatum
from pfmap.reports.figures.style import new_figure
from tests.reports.figures.reading import BLUE, RED, legend, legend_colors, pictures, places

TABLE = pd.DataFrame({"index": [3, 70], "name": ["red", "blue"], "color": ["#ff0000", "#0000ff"]})


@pytest.fixture(scope="module")
def anatomy():
    return template_anatomy("3k")


@pytest.fixture(scope="module")
def nodes(anatomy):
    joined = Grayordinates.join([anatomy.cortex_nodes(), template_subcortex(4.0)])
    return joined[np.random.default_rng(0).permutation(len(joined))]


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 1000), st.booleans())
def test_rasteriser_sees_what_a_ray_hits_first(seed, from_left):
    vertices = np.random.default_rng(seed).uniform(-10, 10, (30, 3))
    vertices -= (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    faces = np.arange(30).reshape(10, 3)
    raster = rasterise(Surface(vertices, faces), from_left=from_left, shape=(15, 17), scale=1.0)
    eye = -1 if from_left else 1
    for row, column in np.ndindex(15, 17):
        origin, hits = np.array([eye * 50, eye * (column - 8), 7 - row]), [(np.inf, -1)]
        for face in faces:
            a, b, c = vertices[face]
            t, u, v = np.linalg.solve(np.column_stack([[eye, 0, 0], b - a, c - a]), origin - a)
            if min(u, v, 1 - u - v) >= 0:
                hits.append((t, face[np.argmax([1 - u - v, u, v])]))
        assert raster.vertex[row, column] == min(hits)[1]


def test_cortex_is_never_mirrored(anatomy, nodes):
    _, y, z = nodes.coords.T
    labels = 3 * ((nodes.side == "L") & (y > 45)) + 70 * ((nodes.side == "R") & (y < -85) & (z < 0))
    figure = plot_cortex(anatomy, nodes, labels, table=TABLE)
    (picture,) = pictures(figure)
    assert {t.get_text(): t.get_position()[0] for t in figure.axes[0].texts} == {"L": 0, "R": 1}
    key = {"red": "#ff0000", "blue": "#0000ff", "No label": "#e2e2e2", "No data": "#b2b2b2"}
    assert legend_colors(figure) == key
    # Lit cortex has nearly the colour of the legend.
    assert picture[..., RED][picture[..., BLUE] == 0].max() > 240
    lateral, medial = np.split(picture, 2)
    assert places(lateral, RED)[0].max() < 0.15
    assert places(medial, RED)[0].min() > 0.35 and places(medial, RED)[0].max() < 0.5
    assert places(lateral, BLUE)[0].min() > 0.5 and places(lateral, BLUE)[0].max() < 0.65
    assert places(medial, BLUE)[0].min() > 0.85 and places(medial, BLUE)[1].mean() > 0.55


def test_rows_share_one_scale_set_by_the_cortex(anatomy, nodes):
    weak = np.where(nodes.is_cortex, np.where(nodes.side == "L", -1.0, 1), 100)
    figure = plot_cortex_rows(anatomy, nodes, {"weak": weak, "strong": -4 * weak}, unit="z")
    assert figure.axes[-1].get_xlim() == (-4, 4)
    assert figure.axes[-1].get_xlabel() == "z"
    halves = [[half.mean(axis=(0, 1)) for half in np.hsplit(p, 2)] for p in pictures(figure)]
    assert [[rgb[RED] > rgb[BLUE] for rgb in row] for row in halves] == [[0, 1], [1, 0]]


def test_a_map_on_another_mesh_is_refused(anatomy):
    other = Grayordinates.from_vertices("CORTEX_LEFT", np.arange(10), 642)
    with pytest.raises(ValueError, match="mesh"):
        plot_cortex(anatomy, other, np.ones(10))


def slices(volume, affine, **options):
    return plot_slices(volume, affine, background=np.zeros(volume.shape, bool), **options)


def blocks():
    """Red is left, anterior and superior; blue is in the opposite corner."""
    volume = np.zeros((12, 9, 7), np.int16)
    volume[1:4, 6:8, 4:6], volume[8:11, 1:4, 1:3] = 3, 70
    return nb.Nifti1Image(volume, nb.affines.from_matvec(np.diag([1.5, 2, 3]), [-9, -8, -6]))


@pytest.mark.parametrize("degrees", [0, 15])
def test_slices_show_left_on_the_left_and_superior_on_top(degrees):
    image = blocks()
    turn = nb.affines.from_matvec(nb.eulerangles.euler2mat(*np.radians([degrees] * 3)))
    figure = slices(image.get_fdata(), turn @ image.affine, table=TABLE)
    for axes, picture, red_on_left in zip(figure.axes, pictures(figure), (1, 1, 0), strict=True):
        *positions, left, right = (text.get_text() for text in axes.texts)
        n = len(positions)
        assert left + right == ("LR" if red_on_left else "PA")
        (red_x, red_y), (blue_x, blue_y) = places(picture, RED), places(picture, BLUE)
        assert ((n * red_x % 1).mean() < (n * blue_x % 1).mean()) == red_on_left
        assert red_y.mean() < blue_y.mean()
    if not degrees:
        marks = [text.get_text() for text in figure.axes[0].texts]
        assert marks == ["z = −3 mm", "z = 0 mm", "z = 6 mm", "z = 9 mm", "L", "R"]


@pytest.mark.parametrize("codes", ["LAS", "PSL", "IRP"])
def test_slices_do_not_depend_on_the_order_of_the_voxels(codes):
    turned = blocks().as_reoriented(nb.orientations.axcodes2ornt(codes))
    expected, found = (
        pictures(slices(image.get_fdata(), image.affine, table=TABLE))
        for image in (blocks(), turned)
    )
    for one, other in zip(expected, found, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("degrees", [0, 25])
def test_a_slice_is_the_nearest_voxel_at_each_pixel(degrees):
    volume = np.random.default_rng(0).integers(0, 255, (5, 6, 7))
    turn = nb.eulerangles.euler2mat(*np.radians([degrees] * 3))
    affine = nb.affines.from_matvec(turn @ np.diag([-2, 1.5, 1]), [4, -3, -3])
    layer = Layer(volume, affine, lambda v: np.column_stack([v, v, v, v + 1]))
    picture = cut([layer], "coronal", 0.9, np.array([[-8.0] * 3, [8] * 3]), 0.32)
    x, z = np.meshgrid(np.linspace(-7.84, 7.84, 50), np.linspace(7.84, -7.84, 50))
    at = nb.affines.apply_affine(np.linalg.inv(affine), np.stack([x, 0 * x + 0.9, z], -1))
    expected = map_coordinates(volume, np.moveaxis(at, -1, 0), None, 0, "grid-constant", 255)
    np.testing.assert_array_equal(picture[..., 0], expected)


def test_slices_spread_evenly_over_those_that_hold_data():
    points = np.zeros((16, 3))
    points[:, 2] = np.repeat([-4, -2, 0, 2, 4, 20, 22, 24], 2)
    assert positions_through(points, np.diag([1, 1, 2, 1]), "axial", 3).tolist() == [0, 4, 22]


def test_a_background_on_another_grid_lines_up():
    image = blocks()
    fine = np.kron(image.get_fdata() > 0, np.ones((2, 2, 2), bool))
    affine = image.affine @ nb.affines.from_matvec(np.eye(3) / 2, [-0.25] * 3)
    volumes = {"all": image.get_fdata(), "none": np.zeros(image.shape)}
    figure = plot_slice_rows(
        volumes, image.affine, table=TABLE, background=fine, background_affine=affine
    )
    coloured, bare = pictures(figure)
    assert (bare == 222).any()
    np.testing.assert_array_equal(coloured[..., 1] == 0, bare[..., 1] == 222)


def test_a_single_striatal_voxel_is_found_in_every_view(nodes):
    labels = 70 * nodes.within("CORTEX", "THALAMUS_LEFT") + 3 * nodes.within("THALAMUS_RIGHT")
    labels[np.flatnonzero(nodes.within("PUTAMEN_LEFT"))[0]] = 3
    figure = plot_striatum(nodes, labels, table=TABLE)
    axial, coronal, sagittal = (places(picture, RED)[0] for picture in pictures(figure))
    assert max(axial.max(), coronal.max()) < 0.5 and len(sagittal)
    assert legend(figure) == ["red", "Rest of the striatum", "Other structures"]
    assert has_striatum(nodes) and not has_striatum(nodes[nodes.is_cortex])


@pytest.mark.parametrize("table", [None, TABLE, TABLE[:0]])
def test_empty_maps_are_drawn_bare(anatomy, nodes, table):
    empty = np.full(len(nodes), np.nan if table is None else 0)
    for figure in (
        plot_cortex(anatomy, nodes, empty, table=table),
        plot_striatum(nodes, empty, table=table),
        slices(np.zeros((4, 4, 4)), np.eye(4), table=table),
    ):
        assert all(np.ptp(picture, axis=2).max() == 0 for picture in pictures(figure))


def test_threshold_hides_small_magnitudes_of_either_sign():
    values = np.array([-3, -0.9, 0, 0.9, 1, np.nan, np.inf])
    opaque = make_key([values], threshold=1).paint(values)[:, 3] > 0
    assert opaque.tolist() == [True, False, False, False, True, False, False]


def test_an_outlier_does_not_set_the_scale_and_gets_an_arrow():
    figure = new_figure()
    make_key([np.r_[np.linspace(-2, 2, 400), 50]]).draw(figure)
    (bar,) = figure.axes
    assert bar.get_xlim() == pytest.approx((-2, 2), abs=0.02)
    figure = new_figure()
    make_key([np.array([0.0, 3])], limits=(0, 1)).draw(figure)
    (arrow,) = figure.axes[0].patches
    assert arrow.get_path().vertices[:, 0].min() == 1


def test_a_long_legend_keeps_the_largest_labels_and_counts_the_rest():
    index = np.arange(1, 101)
    table = pd.DataFrame({"index": index, "name": index.astype(str), "color": label_colors(100)})
    assert make_key([np.repeat(index, index)], table).names == [
        *map(str, index[68:]),
        "+68 smaller",
    ]


def test_label_colours_are_distinct_stable_and_not_grey():
    colors = label_colors(300)
    rgb = np.array([list(bytes.fromhex(color[1:])) for color in colors])
    assert len(set(colors)) == 300 and pdist(rgb[:30]).min() > 30
    assert np.ptp(rgb, axis=1).min() >= 30
    assert all(label_colors(n) == colors[:n] for n in (0, 1, 10, 11, 50))
