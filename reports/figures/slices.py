"""Maps on slices. The person's left is always on the left, whatever the order of the voxels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pfmap.core.arrays import Array, Floats, Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.structures import STRIATUM
from pfmap.reports.figures.key import LabelKey, ScalarKey, fold, make_key
from pfmap.reports.figures.picture import show_picture
from pfmap.reports.figures.planes import (
    AXES,
    Layer,
    bounding_box,
    cut,
    position_text,
    positions_through,
    world_points,
)
from pfmap.reports.figures.style import MUTED, PIXELS, WIDTH, new_figure, styled

_FRAME, _GAP = 2, 6  # pixels on each side of a slice
_FRAME_GREY, _MASK_GREY = 208, 222
_ALL_VIEWS = ("axial", "coronal", "sagittal")
_TALLEST = 2.2  # inches
_NUCLEUS_GREYS = dict(zip(STRIATUM, (200, 212, 186, 226), strict=True))
_NEIGHBOUR_GREY = 240


@dataclass(frozen=True, eq=False)
class _Row:
    name: str
    layers: Sequence[Layer]
    view: str
    positions: Floats


def _strip(row: _Row, box: Floats, count: int) -> Array:
    """The row's slices side by side, each in a frame so that none runs into the next."""
    step = float(np.ptp(box, axis=0)[AXES[row.view][1]]) * count / PIXELS
    tiles = np.array([cut(row.layers, row.view, position, box, step) for position in row.positions])
    frame, gap = (_FRAME, _FRAME), (_GAP, _GAP)
    tiles = np.pad(tiles, ((0, 0), frame, frame, (0, 0)), constant_values=_FRAME_GREY)
    return np.hstack(list(np.pad(tiles, ((0, 0), (0, 0), gap, (0, 0)), constant_values=255)))


def _annotate(axes: Axes, row: _Row) -> None:
    for tile, position in enumerate(row.positions):
        place, text = ((tile + 0.5) / len(row.positions), -0.03), position_text(row.view, position)
        axes.text(*place, text, ha="center", va="top", size=7.5, transform=axes.transAxes)
    marks = "PA" if row.view == "sagittal" else "LR"
    for x, mark, align in zip((-0.002, 1.002), marks, ("right", "left"), strict=True):
        axes.text(x, 0.5, mark, ha=align, va="center", color=MUTED, transform=axes.transAxes)
    if row.name:
        axes.set_title(fold(row.name, 100), fontweight="bold", pad=3, y=1)


def _draw(rows: Sequence[_Row], box: Floats, count: int, key: LabelKey | ScalarKey) -> Figure:
    strips = [_strip(row, box, count) for row in rows]
    inches = (WIDTH - 0.4) / (PIXELS + 2 * count * (_FRAME + _GAP))
    heights = [min(inches * len(strip), _TALLEST) for strip in strips]
    text = sum(0.28 + 0.24 * bool(row.name) for row in rows)
    figure = new_figure(WIDTH, sum(heights) + text + key.height)
    panels = figure.subplots(len(rows), squeeze=False, height_ratios=heights)[:, 0]
    for axes, row, strip in zip(panels, rows, strips, strict=True):
        show_picture(axes, strip)
        _annotate(axes, row)
    key.draw(figure)
    return figure


def _greys(levels: Array) -> Array:
    """Map (n,) grey levels to RGBA; 0 is transparent."""
    return np.column_stack([levels, levels, levels, 255 * (levels > 0)]).astype(np.uint8)


def _plot_volumes(
    volumes: Mapping[str, Array],
    affine: Floats,
    background: Mask,
    background_affine: Floats,
    views: Sequence[str],
    count: int,
    key: LabelKey | ScalarKey,
) -> Figure:
    shown = np.zeros(next(iter(volumes.values())).shape, bool)
    for volume in volumes.values():
        present = volume != 0
        shown[present] |= key.paint(volume[present])[:, 3] > 0
    points = world_points(shown if shown.any() else ~shown, affine)

    def paint(values: Array) -> Array:
        return np.asarray(key.paint(values) * (values != 0)[:, None])

    under = Layer(background, background_affine, lambda inside: _greys(_MASK_GREY * inside))
    positions = {view: positions_through(points, affine, view, count) for view in views}
    rows = [
        _Row(name, [under, Layer(volume, affine, paint)], view, positions[view])
        for name, volume in volumes.items()
        for view in views
    ]
    return _draw(rows, bounding_box(points, affine, 0.04), count, key)


@styled
def plot_slices(
    volume: Array,
    affine: Floats,
    *,
    background: Mask,
    table: pd.DataFrame | None = None,
    views: Sequence[str] = _ALL_VIEWS,
    unit: str = "",
    cmap: str | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """A row of six slices for each view, through an (x, y, z) volume and cropped to its data.

    With a label `table` the values are labels and get a legend; without, they are scalars and get
    a colour bar named `unit`. Zeros and NaN are not drawn. `background` is shown in grey.
    """
    key = make_key([volume[volume != 0]], table, unit, cmap, limits)
    return _plot_volumes({"": volume}, affine, background, affine, views, 6, key)


@styled
def plot_slice_rows(
    volumes: Mapping[str, Array],
    affine: Floats,
    *,
    background: Mask,
    background_affine: Floats | None = None,
    table: pd.DataFrame | None = None,
    count: int = 6,
    unit: str = "",
    limits: tuple[float, float] | None = None,
) -> Figure:
    """As `plot_slices`, with the same axial slices in a row for each named volume, and one key.

    `background` is on the volumes' grid unless it has its own affine.
    """
    key = make_key([v[v != 0] for v in volumes.values()], table, unit, limits=limits)
    grid = affine if background_affine is None else background_affine
    return _plot_volumes(volumes, affine, background, grid, ["axial"], count, key)


def has_striatum(nodes: Grayordinates) -> bool:
    """Whether `plot_striatum` has anything to draw."""
    return bool((nodes.within(*STRIATUM) & nodes.is_voxel).any())


def structure_greys(nodes: Grayordinates) -> Array:
    """(nodes,) grey levels that tell the striatal nuclei apart; their neighbours are paler."""
    inside = [nodes.within(name) for name in _NUCLEUS_GREYS]
    return np.select(inside, list(_NUCLEUS_GREYS.values()), _NEIGHBOUR_GREY).astype(np.uint8)


@styled
def plot_striatum(
    nodes: Grayordinates,
    values: Array,
    *,
    table: pd.DataFrame | None = None,
    unit: str = "",
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Slices through the striatum's share of (nodes,) `values`, over the nuclei in grey.

    The keywords are those of `plot_slices`, but a scalar 0 is drawn like any other value.
    """
    if nodes.affine is None or not has_striatum(nodes):
        raise ValueError("These grayordinates have no striatal voxels.")
    striatum = nodes.within(*STRIATUM) & nodes.is_voxel
    greys = {"Rest of the striatum": _NUCLEUS_GREYS["CAUDATE"], "Other structures": _NEIGHBOUR_GREY}
    key = make_key([values[striatum]], table, unit, limits=limits, greys=greys)
    shown = striatum & (key.paint(values)[:, 3] > 0)
    layers = [
        Layer(nodes.to_volume(structure_greys(nodes)), nodes.affine, _greys),
        Layer(nodes.to_volume(np.where(shown, values, np.nan), np.nan), nodes.affine, key.paint),
    ]
    points = nodes.coords[shown if shown.any() else striatum]
    rows = [_Row("", layers, v, positions_through(points, nodes.affine, v, 6)) for v in _ALL_VIEWS]
    return _draw(rows, bounding_box(nodes.coords[striatum], nodes.affine, 0.01), 6, key)
