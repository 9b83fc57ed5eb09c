"""A figure's PNG and SVG files show the same thing, and are fit for a paper."""

import base64
import io
import re
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from pfmap.core.templates.bundled import template_anatomy, template_subcortex
from pfmap.reports.figures.cortex import plot_cortex_rows
from pfmap.reports.figures.picture import show_picture
from pfmap.reports.figures.radar import plot_radar
from pfmap.reports.figures.slices import plot_striatum
from pfmap.reports.figures.style import figure_files, new_figure


def embedded(svg):
    """Each picture in an SVG, and the matrix that takes its pixels to points from the top left."""
    for image in ElementTree.fromstring(svg).findall(".//{*}image"):
        if found := re.fullmatch(r"matrix\((.*)\)", image.get("transform")):
            data = image.get("{http://www.w3.org/1999/xlink}href").split(",")[1]
            pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(data))))
            yield pixels, np.array(found[1].split(), float).reshape(3, 2)


def test_a_picture_is_upright_and_in_its_place_in_both_files():
    picture = np.random.default_rng(0).integers(0, 255, (3, 4, 3), np.uint8)
    figure = new_figure(2, 1)
    figure.set_layout_engine("none")
    show_picture(figure.add_axes((0.5, 0.25, 0.5, 0.75)), picture)
    files = figure_files(figure)
    expected = np.full((200, 400, 3), 255)
    expected[:150, 200:] = picture.repeat(50, axis=0).repeat(50, axis=1)
    np.testing.assert_array_equal(Image.open(io.BytesIO(files[".png"])), expected)
    ((pixels, matrix),) = embedded(files[".svg"])
    for row, column in np.ndindex(3, 4):
        x, y = np.array([column + 0.5, row + 0.5, 1]) @ matrix * 200 / 72
        np.testing.assert_array_equal(pixels[row, column], expected[int(y), int(x)])


@pytest.mark.parametrize("part", ["cortex", "striatum"])
def test_brains_have_300_dpi_on_a_journals_page(part):
    if part == "cortex":
        anatomy = template_anatomy("3k")
        nodes = anatomy.cortex_nodes()
        figure = plot_cortex_rows(anatomy, nodes, {"x": nodes.coords[:, 0]})
    else:
        nodes = template_subcortex(4.0)
        figure = plot_striatum(nodes, nodes.coords[:, 0])
    svg = figure_files(figure)[".svg"]
    root = ElementTree.fromstring(svg)
    *_, width, height = map(float, root.get("viewBox").split())
    assert root.get("width") == "180mm"
    assert float(root.get("height")[:-2]) == pytest.approx(180 * height / width, rel=1e-3)
    dpi = [width / matrix[0, 0] / (180 / 25.4) for _, matrix in embedded(svg)]
    assert dpi and min(dpi) >= 300


def test_names_stay_editable_text_and_files_repeat_to_the_byte():
    names = [r"$\nonsense{$", "_hidden", "<b>&"]
    with mpl.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        first, second = (figure_files(plot_radar(pd.DataFrame(np.eye(3), names))) for _ in "12")
    assert first == second and b"dc:date" not in first[".svg"]
    texts = [text.text for text in ElementTree.fromstring(first[".svg"]).findall(".//{*}text")]
    assert texts[-3:] == names
