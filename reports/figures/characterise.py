"""Figures of what subnetworks do: spring graphs, delays and word clouds."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from wordcloud import WordCloud

from pfmap.core.characterise.spring import SpringGraph
from pfmap.core.characterise.terms import term_words
from pfmap.reports.figures.key import add_legend, legend_height, shorten
from pfmap.reports.figures.radar import plot_radar
from pfmap.reports.figures.style import FAINT, INK, MUTED, WIDTH, new_figure, styled

_MARKERS = {"network": "o", "subnetwork": "D"}
_CLOUD = (400, 266)  # width and height, in the units of a word's size
_UNCORRECTED = "#9aa5b1"
_ASCENT = 0.93  # of DejaVu Sans, as a share of its size


@styled
def plot_spring(graph: SpringGraph, patches: pd.DataFrame) -> Figure:
    """Draw patches (name, kind, color, area) where the springs left them."""
    key = patches.drop_duplicates(["name", "kind"])
    # Distances are the message, so the layout is turned to fit the page and never stretched.
    centred = graph.positions - graph.positions.mean(axis=0)
    positions = centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    across, up = np.ptp(positions, axis=0)
    height = float(np.clip(WIDTH * up / (across or 1), 2.5, 6.5))
    figure = new_figure(height=height + legend_height(list(key["name"])))
    axes = figure.subplots()
    axes.set(aspect="equal", adjustable="datalim")
    alpha = float(np.clip(12 / np.sqrt(len(graph.edges) + 1), 0.05, 0.6))
    lines = list(positions[graph.edges])
    axes.add_collection(LineCollection(lines, colors=MUTED, linewidths=0.5, alpha=alpha, zorder=1))
    for kind, marker in _MARKERS.items():
        rows = (patches["kind"] == kind).to_numpy()
        x, y = positions[rows].T
        size = 2.2 * np.sqrt(patches.loc[rows, "area"])
        colors = list(patches.loc[rows, "color"])
        axes.scatter(x, y, size, colors, marker=marker, edgecolors=INK, linewidths=0.5, zorder=2)
    axes.set_axis_off()
    add_legend(figure, list(key["name"]), list(key["color"]), list(key["kind"].map(_MARKERS)))
    return figure


@styled
def plot_lags(lags: pd.DataFrame, errors: pd.Series, colors: Mapping[str, str]) -> Figure:
    """Mean delay of each column, earliest first; with several rows (people), each is a dot."""
    means = lags.mean().dropna().sort_values()
    figure = new_figure(height=0.9 + 0.32 * len(means))
    axes = figure.subplots()
    places = np.arange(len(means))
    bars = errors[means.index].fillna(0)
    fills = [colors.get(name, MUTED) for name in means.index]
    axes.barh(places, means, 0.62, xerr=bars, color=fills, edgecolor=INK, linewidth=0.5)
    if len(lags) > 1:
        for offset, (_, row) in zip(
            np.linspace(-0.2, 0.2, len(lags)), lags.iterrows(), strict=True
        ):
            axes.scatter(
                row[means.index], places + offset, 12, "white", edgecolors=INK, linewidths=0.6
            )
    axes.axvline(0, color=MUTED, linewidth=0.7)
    axes.set_yticks(places, [shorten(name, 40) for name in means.index])
    axes.use_sticky_edges = False
    axes.invert_yaxis()
    axes.set_xlabel("← earlier      mean delay (s)      later →")
    return figure


@styled
def plot_word_clouds(terms: pd.DataFrame, colors: Mapping[str, str], alpha: float) -> Figure:
    """A cloud for each subnetwork of the terms with p < alpha; those with q < alpha in colour."""
    columns = min(3, len(colors))
    rows = -(-len(colors) // columns)
    width = WIDTH / max(columns, 2) - 0.1
    height = width * _CLOUD[1] / _CLOUD[0]
    figure = new_figure(height=rows * (height + 0.4))
    figure.set_layout_engine("none")  # words are sized for axes of a known width
    for panel, (name, color) in enumerate(colors.items()):
        x, y = (panel % columns + 0.5) / columns, (rows - 1 - panel // columns + 0.02) / rows
        across, up = np.array([width, height]) / figure.get_size_inches()
        axes = figure.add_axes((x - across / 2, y, across, up), xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color=FAINT)
        axes.set_title(shorten(name, 34), fontweight="bold")
        won = terms[(terms["subnetwork"] == name) & (terms["p"] < alpha)].head(40)
        if won.empty:
            axes.text(0.5, 0.5, "no term", color=MUTED, ha="center", transform=axes.transAxes)
        else:
            _cloud(axes, won, color, alpha, points=72 * width / _CLOUD[0])
    return figure


def _cloud(axes: Axes, terms: pd.DataFrame, color: str, alpha: float, points: float) -> None:
    """Write the terms where WordCloud finds room; one of its pixels is `points` high."""
    terms = terms.assign(words=terms["term"].map(term_words))
    terms = terms.sort_values("F", ascending=False, kind="stable").drop_duplicates("words")
    corrected = set(terms.loc[terms["q"] < alpha, "words"])
    red, green, blue = np.array(to_rgb(color))
    # Yellow and cyan are unreadable on white.
    dim = min(1.0, 0.45 / max(0.3 * red + 0.59 * green + 0.11 * blue, 1e-6))
    ink = to_hex((red * dim, green * dim, blue * dim))
    cloud = WordCloud(
        str(Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")),
        *_CLOUD,
        margin=9,
        max_font_size=48,
        min_font_size=11,
        prefer_horizontal=1,
        random_state=0,
        color_func=lambda *_, **__: "white",
    )
    cloud.generate_from_frequencies(dict(zip(terms["words"], np.sqrt(terms["F"]), strict=True)))
    for (word, _), size, (top, left), _, _ in cloud.layout_:
        shade = ink if word in corrected else _UNCORRECTED
        axes.text(left, top + _ASCENT * size, word, size=size * points, color=shade)
    # A few words land anywhere; move them to the middle.
    inked = np.argwhere(cloud.to_array()[..., 0] > 0)
    y, x = (inked.min(axis=0) + inked.max(axis=0)) / 2
    across, up = np.array(_CLOUD) / 2
    axes.set(xlim=(x - across, x + across), ylim=(y + up, y - up))


def plot_profiles(
    table: pd.DataFrame, spoke: str, value: str, colors: Mapping[str, str], unit: str
) -> Figure:
    """A radar line for each `subnetwork` of a long table, with a band if it has a `sem` column."""

    def wide(column: str) -> pd.DataFrame:
        cells = table.pivot(index="subnetwork", columns=spoke, values=column)
        return cells.loc[table["subnetwork"].unique(), table[spoke].unique()]

    profiles, errors = wide(value), wide("sem") if "sem" in table else None
    if len(profiles.columns) < 3:
        return _plot_bars(profiles, errors, colors, unit)
    return plot_radar(
        profiles,
        colors=[colors[name] for name in profiles.index],
        errors=errors,
        unit=unit,
    )


@styled
def _plot_bars(
    profiles: pd.DataFrame, errors: pd.DataFrame | None, colors: Mapping[str, str], unit: str
) -> Figure:
    """For one or two spokes, which make no radar."""
    figure = new_figure(height=1.0 + 0.28 * len(profiles))
    grid = figure.subplots(1, len(profiles.columns), sharex=True, sharey=True, squeeze=False)[0]
    places, fills = np.arange(len(profiles)), [colors[name] for name in profiles.index]
    for axes, column in zip(grid, profiles.columns, strict=True):
        bars = None if errors is None else errors[column].fillna(0)
        axes.barh(
            places, profiles[column], 0.62, xerr=bars, color=fills, edgecolor=INK, linewidth=0.5
        )
        axes.axvline(0, color=MUTED, linewidth=0.7)
        axes.set(title=shorten(column), xlabel=unit)
    grid[0].set_yticks(places, [shorten(name, 40) for name in profiles.index])
    grid[0].invert_yaxis()
    return figure
