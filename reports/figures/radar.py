"""Radar plots of connectivity fingerprints.

They are drawn on plain axes, on a circle of radius 1, because polar axes are slow to lay out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pfmap.core.arrays import Array
from pfmap.core.colors import label_colors
from pfmap.reports.figures.key import add_legend, fold, legend_height, shorten
from pfmap.reports.figures.style import FAINT, MUTED, WIDTH, new_figure, styled

_MOST_OVERLAID = 4
_MOST_LEVEL_NAMES = 18


def _directions(count: int) -> Array:
    """(count + 1, 2) unit vectors clockwise from the top; the last is the first again."""
    angles = np.linspace(0, 2 * np.pi, count + 1)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _outline(radii: Array) -> Array:
    return np.asarray(np.append(radii, radii[0])[:, None] * _directions(len(radii)))


def _rings(values: Array) -> Array:
    """Round values that span these and 0; the first is at the centre."""
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    return np.round(MaxNLocator(4).tick_values(low, high if high > low else 1.0), 12)


def _web(axes: Axes, spokes: Sequence[str], rings: Array, size: float) -> None:
    """Draw the rings and the spokes; where there are many, their names run along them."""
    ends, radii = _directions(len(spokes))[:-1], np.linspace(0, 1, len(rings))[1:]
    lines = [np.array([(0, 0), end]) for end in ends] + [r * _directions(90) for r in radii]
    colors = [FAINT] * len(ends) + [FAINT if ring else MUTED for ring in rings[1:]]
    axes.add_collection(LineCollection(lines, colors=colors, linewidths=0.8, zorder=1))
    for ring, radius in zip(rings[1:], radii, strict=True):
        text = f"{ring + 0:g}".replace("-", "−")
        axes.text(0.02, radius - 0.01, text, size=size - 1, color=MUTED, va="top")
    for (x, y), name in zip(ends.round(6), spokes, strict=True):
        style: dict[str, Any] = {"ha": ("center", "left", "right")[int(np.sign(x))]}
        style["va"] = "center" if abs(y) < 0.9 else "bottom" if y > 0 else "top"
        text = fold(name, 14)
        if len(spokes) > _MOST_LEVEL_NAMES:
            turn = np.degrees(np.arctan2(y, x)) + 180 * (x < 0)
            style = {"ha": "right" if x < 0 else "left", "va": "center", "rotation": turn}
            text = shorten(name, 22)
        axes.text(1.05 * x, 1.05 * y, text, size=size, rotation_mode="anchor", **style)


def _trace(axes: Axes, radii: Array, errors: Array, color: str) -> None:
    line = _outline(radii)
    axes.plot(*line.T, color=color, marker="o", markersize=2.5)
    inner, outer = (radii - errors, radii + errors) if errors.any() else (0 * radii, radii)
    low, high = _outline(inner), _outline(outer)
    wedges = np.stack([low[:-1], high[:-1], high[1:], low[1:]], axis=1)
    whole = list(wedges[np.isfinite(wedges).all(axis=(1, 2))])
    alpha = 0.25 if errors.any() else 0.08
    axes.add_collection(PolyCollection(whole, facecolors=color, alpha=alpha, linewidths=0))


@styled
def plot_radar(
    profiles: pd.DataFrame,
    *,
    colors: Sequence[str] | None = None,
    errors: pd.DataFrame | None = None,
    title: str = "",
    unit: str = "",
) -> Figure:
    """Draw each row of `profiles` as a closed line, with one spoke for each column.

    `errors`, of the same shape, gives a band on either side. A missing value leaves a gap, and
    with negative values a darker ring marks 0. More than four rows get a panel each, on one scale.
    """
    if profiles.empty:
        raise ValueError("A radar plot needs at least one row and one column.")
    names, spokes = list(map(str, profiles.index)), list(map(str, profiles.columns))
    values = profiles.to_numpy(float)
    spread = np.zeros_like(values) if errors is None else np.nan_to_num(errors.to_numpy(float))
    palette = label_colors(len(names)) if colors is None else list(colors)
    rings = _rings(np.stack([values - spread, values + spread]))
    radii, widths = (values - rings[0]) / np.ptp(rings), spread / np.ptp(rings)
    separate, turned = len(names) > _MOST_OVERLAID, len(spokes) > _MOST_LEVEL_NAMES
    columns = 1 if not separate else 3 if len(spokes) <= 12 else 2
    rows = -(-len(names) // columns) if separate else 1
    radius, size = ((1.9, 8.5), (1.3 - 0.35 * turned, 6.5), (0.82, 6.5))[columns - 1]
    # Inches from a panel's centre to its sides, foot and top.
    side, foot = WIDTH / columns / 2, radius + (0.17 if turned else 0.055) * size
    top = foot + 0.2 * separate
    scale = f"Rings: {unit}" + "; the dark ring is 0" * bool(rings[0] < 0) if unit else ""
    below = 0.25 * bool(scale) if separate else legend_height(names) + 0.25 * bool(scale)
    height = rows * (foot + top) + below + 0.35 * bool(title)
    figure = new_figure(WIDTH, height)
    figure.set_layout_engine("none")
    figure.suptitle(title, y=1 - 0.08 / height)
    figure.text(0.5, (below - 0.17) / height, scale, color=MUTED, ha="center")
    for panel in range(len(names) if separate else 1):
        bottom = below + (rows - 1 - panel // columns) * (foot + top)
        place = (panel % columns / columns, bottom / height, 1 / columns, (foot + top) / height)
        axes = figure.add_axes(place, xticks=[], yticks=[], frame_on=False)
        axes.set(xlim=(-side / radius, side / radius), ylim=(-foot / radius, top / radius))
        _web(axes, spokes, rings, size)
        for row in [panel] if separate else range(len(names)):
            _trace(axes, radii[row], widths[row], palette[row])
        if separate:
            axes.set_title(shorten(names[panel], 34), pad=-18, fontweight="bold", y=1)
    if not separate:
        add_legend(figure, names, palette, loc="lower center")
    return figure
