"""Figures of subnetworks' measures across people, and of their reliability."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pfmap.reports.figures.style import ACCENT, INK, MUTED, new_figure, styled


@styled
def plot_people(
    panels: Mapping[str, pd.DataFrame],
    *,
    colors: Mapping[str, str] | None = None,
    marked: Collection[tuple[str, str]] = (),
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Side by side, a dot for each person and a bar for the mean, in a row for each column.

    panels: (people, rows) values by the axis's label. marked: (label, row) pairs to star.
    """
    rows = list(dict.fromkeys(row for values in panels.values() for row in values.columns))
    figure = new_figure(height=0.9 + 0.3 * len(rows))
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (label, values) in zip(grid, panels.items(), strict=True):
        axes.axvline(0, color=MUTED, linewidth=0.7)
        for row in values.columns:
            _strip(axes, rows.index(row), values[row].dropna(), (colors or {}).get(row, ACCENT))
            if (label, row) in marked:
                place = axes.get_yaxis_transform()
                axes.text(1, rows.index(row), "★", transform=place, va="center")
        axes.set(xlabel=label, xlim=limits, ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(range(len(rows)), rows)
        axes.locator_params(axis="x", nbins=5)
    return figure


def _strip(axes: Axes, row: int, values: pd.Series, color: str) -> None:
    if len(values):
        axes.barh(row, values.mean(), 0.7, color=color, alpha=0.55, edgecolor=MUTED, linewidth=0.4)
        spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
        axes.scatter(values, row + spread, 7, INK, linewidths=0, zorder=3)


@styled
def plot_reliability(curves: Mapping[str, pd.DataFrame], *, dots: str) -> Figure:
    """Dice against minutes of data: a panel for each (`dots`, minutes) table, and its mean."""
    figure = new_figure(height=3.0)
    grid = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, (title, dice) in zip(grid, curves.items(), strict=True):
        minutes = dice.columns.to_numpy(float)
        axes.scatter(np.tile(minutes, len(dice)), dice.to_numpy().ravel(), 9, MUTED, label=dots)
        axes.plot(minutes, dice.mean().to_numpy(), "o-", color=ACCENT, markersize=4, label="Mean")
        axes.set(title=title, xlabel="Minutes of data", xlim=(0, 1.08 * minutes.max()))
        axes.grid(axis="y")
    grid[0].set(ylabel="Dice with the map from all data", ylim=(0, 1.03))
    grid[-1].legend(loc="lower right")
    return figure
