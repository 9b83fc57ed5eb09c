"""Maps on the inflated cortex."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pfmap.core.arrays import Array
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.surface.mesh import Anatomy, Surface
from pfmap.reports.figures.key import make_key, shorten
from pfmap.reports.figures.picture import show_picture
from pfmap.reports.figures.raster import Raster, rasterise
from pfmap.reports.figures.style import MUTED, PIXELS, WIDTH, new_figure, styled

# Each view's hemisphere, and whether the eye is on the person's left.
VIEWS = {
    "Left lateral": ("L", True),
    "Right lateral": ("R", False),
    "Left medial": ("L", False),
    "Right medial": ("R", True),
}
GRID = [["Left lateral", "Right lateral"], ["Left medial", "Right medial"]]
BARE, NO_DATA = 226, 178  # grey levels of cortex without a value, and without a node
_MARGIN = 1.05


def cortex_views(inflated: Mapping[str, Surface], width: int) -> dict[str, Raster]:
    """Each of `VIEWS` of the surfaces for `L` and `R`, on one scale and `width` pixels wide."""
    _, length, height = np.max([np.ptp(mesh.vertices, axis=0) for mesh in inflated.values()], 0)
    scale = width / (_MARGIN * float(length))
    shape = (int(scale * height + width * (1 - 1 / _MARGIN)), width)
    return {
        name: rasterise(inflated[side], from_left=from_left, shape=shape, scale=scale)
        for name, (side, from_left) in VIEWS.items()
        if side in inflated
    }


def _vertex_colors(nodes: Grayordinates, rgba: Array, side: str, size: int) -> Array:
    """(size + 1, 3) colours of a mesh's vertices, then white for the pixels off the mesh."""
    rows = nodes.hemisphere(side)
    if len(rows) and nodes.mesh_sizes[nodes.structure[rows[0]]] != size:
        raise ValueError(f"The map is not on the anatomy's mesh of {size} vertices.")
    colors = np.full((size + 1, 3), NO_DATA, np.uint8)
    colors[nodes.vertex[rows]] = np.where(rgba[rows, 3:] > 0, rgba[rows, :3], BARE)
    colors[-1] = 255
    return colors


def _pictures(
    anatomy: Anatomy, views: Mapping[str, Raster], nodes: Grayordinates, rgba: Array
) -> dict[str, Array]:
    colors = {
        side: _vertex_colors(nodes, rgba, side, len(hemisphere.cortex))
        for side, hemisphere in anatomy.hemispheres.items()
    }
    pictures = {
        name: (colors[VIEWS[name][0]].take(view.vertex, 0) * view.shade[..., None]).astype(np.uint8)
        for name, view in views.items()
    }
    blank = np.full_like(next(iter(pictures.values())), 255)
    return {name: pictures.get(name, blank) for name in VIEWS}


def _draw(
    anatomy: Anatomy,
    nodes: Grayordinates,
    maps: Mapping[str, Array],
    layout: list[list[str]],
    table: pd.DataFrame | None,
    unit: str,
    limits: tuple[float, float] | None,
    threshold: float | None,
) -> Figure:
    """One panel for each map, with the views arranged as in `layout`."""
    bare = (
        "No label" if table is not None else "Zero or under threshold" if threshold else "No value"
    )
    cortex, greys = nodes.is_cortex, {bare: BARE, "No data": NO_DATA}
    key = make_key([m[cortex] for m in maps.values()], table, unit, None, limits, threshold, greys)
    inflated = {side: hemisphere.inflated for side, hemisphere in anatomy.hemispheres.items()}
    views = cortex_views(inflated, PIXELS // len(layout[0]))
    rows = len(layout) * len(next(iter(views.values())).vertex)
    figure = new_figure(WIDTH, len(maps) * (WIDTH * rows / PIXELS + 0.25 * any(maps)) + key.height)
    panels = figure.subplots(len(maps), squeeze=False)[:, 0]
    for axes, (name, values) in zip(panels, maps.items(), strict=True):
        pictures = _pictures(anatomy, views, nodes, key.paint(np.asarray(values)))
        show_picture(axes, np.vstack([np.hstack([pictures[v] for v in row]) for row in layout]))
        if name:
            axes.set_title(shorten(name, 100), fontweight="bold", pad=2, y=1)
        for x, side in enumerate(("left", "right")):
            mark = side[0].upper()
            axes.text(x, 1, mark, ha=side, va="top", color=MUTED, size=11, transform=axes.transAxes)
    key.draw(figure)
    return figure


@styled
def plot_cortex(
    anatomy: Anatomy,
    nodes: Grayordinates,
    values: Array,
    *,
    table: pd.DataFrame | None = None,
    unit: str = "",
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Lateral and medial views of both hemispheres, coloured by (nodes,) `values`.

    With a label `table` the values are labels and get a legend; without, they are scalars and get
    a colour bar named `unit`. Light grey is cortex with an unlisted label or NaN. Darker grey is
    outside `nodes`, as the medial wall is.
    """
    return _draw(anatomy, nodes, {"": values}, GRID, table, unit, limits, None)


@styled
def plot_cortex_rows(
    anatomy: Anatomy,
    nodes: Grayordinates,
    maps: Mapping[str, Array],
    *,
    table: pd.DataFrame | None = None,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    threshold: float | None = None,
) -> Figure:
    """As `plot_cortex`, with one row of views for each named map and one key for them all.

    Magnitudes under `threshold` are not drawn.
    """
    layout = [["Left lateral", "Left medial", "Right medial", "Right lateral"]]
    return _draw(anatomy, nodes, maps, layout, table, unit, limits, threshold)
