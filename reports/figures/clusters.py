"""Figures of the functional clusters: stability, lineage, connectivity and agreement."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pfmap.core.arrays import Array, Ints
from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.division import Division
from pfmap.core.parcellate.hierarchy import lineage
from pfmap.core.surface.mesh import Anatomy
from pfmap.reports.figures.cortex import plot_cortex_rows
from pfmap.reports.figures.key import make_key, shorten
from pfmap.reports.figures.slices import plot_slice_rows
from pfmap.reports.figures.style import ACCENT, ALERT, INK, MUTED, new_figure, styled


def plot_on_atlas(
    nodes: Grayordinates,
    maps: Mapping[str, Array],
    atlas: Atlas,
    anatomy: Anatomy | None = None,
    *,
    table: pd.DataFrame | None = None,
    unit: str = "",
    limits: tuple[float, float] | None = None,
) -> Figure:
    """A row for each (nodes,) map: on the cortex if there is `anatomy`, else over grey matter."""
    if anatomy is not None:
        shown = {name: np.where(values != 0, values, np.nan) for name, values in maps.items()}
        return plot_cortex_rows(anatomy, nodes, shown, table=table, unit=unit, limits=limits)
    assert nodes.affine is not None
    return plot_slice_rows(
        {name: nodes.to_volume(values) for name, values in maps.items()},
        nodes.affine,
        table=table,
        background=atlas.labels > 0,
        background_affine=atlas.affine,
        count=8,
        unit=unit,
        limits=limits,
    )


@styled
def plot_stability(division: Division) -> Figure:
    """Split-half variation of information and adjusted Rand by K, and the clusters' lineage."""
    figure = new_figure(height=3.2)
    left, middle, right = figure.subplots(1, 3)
    summary = division.summary.set_index("k")
    ks = summary.index
    left.errorbar(ks, summary["vi"], summary["vi_sd"].fillna(0), color=ACCENT, marker="o", ms=3)
    if minima := division.minima:
        left.plot(minima, summary["vi"][minima], "v", color=INK, label="Local minimum", zorder=3)
    if k := division.optimal:
        left.plot(k, summary["vi"][k], "*", color=ALERT, ms=12, label="Optimal K", zorder=4)
    left.set(ylabel="Variation of information (nats)", title="Difference between halves")
    middle.plot(ks, summary["ari"], color=ACCENT, marker="o", ms=3, label="Data")
    if "noise_ari" in summary:
        middle.plot(ks, summary["noise_ari"], color=MUTED, label="Smoothed noise")
        middle.fill_between(
            ks, summary["noise_ari"], summary["noise_ari_95"], color=MUTED, alpha=0.2
        )
    middle.set(ylabel="Adjusted Rand", ylim=_score_limits(middle), title="Agreement between halves")
    figure.legend(loc="outside lower center", ncols=4)
    _draw_lineage(right, division.solutions)
    for axes in (left, middle, right):
        axes.set(xlabel="K", xticks=ks[:: 1 + len(ks) // 12])
    return figure


def _score_limits(axes: Axes) -> tuple[float, float]:
    """0 to 1, and lower where an adjusted score has fallen below chance."""
    return min(0.0, float(axes.dataLim.y0)) - 0.05, 1.05


def _draw_lineage(axes: Axes, solutions: Mapping[int, Ints]) -> None:
    colors, table = label_colors(max(solutions)), lineage(solutions)
    order = list(range(1, min(solutions) + 1))
    height = {(min(solutions), cluster): (i + 0.5) / len(order) for i, cluster in enumerate(order)}
    for k, rows in table.groupby("k"):
        parents = dict(zip(rows["cluster"], rows["parent"], strict=True))
        order.insert(order.index(parents[k]) + 1, k)
        height |= {(k, cluster): (i + 0.5) / k for i, cluster in enumerate(order)}
        for cluster, parent in parents.items():
            ends = [height[k - 1, parent], height[k, cluster]]
            axes.plot([k - 1, k], ends, color=colors[cluster - 1], linewidth=1)
    for (k, cluster), y in height.items():
        axes.plot(k, y, "o", color=colors[cluster - 1], ms=9)
        axes.text(k, y, str(cluster), color="white", size=6, ha="center", va="center")
    axes.set(yticks=[], ylim=(1, 0), title="Which cluster splits")
    axes.spines["left"].set_visible(False)


@styled
def plot_connections(table: pd.DataFrame, alpha: float, most: int = 45) -> Figure:
    """Seeds by their `most` strongest targets, from rows of `seed`, `target`, `mean` and `q`."""
    z, q = (
        table.pivot_table(key, "seed", "target", sort=False, dropna=False) for key in ("mean", "q")
    )
    strongest = z.abs().max().nlargest(most).index
    z = z.loc[:, z.columns.isin(strongest)]
    top = max(float(np.nanquantile(z.abs(), 0.98)), 1e-6)
    key = make_key([z.to_numpy(float)], unit="Fisher z", limits=(-top, top))
    figure = new_figure(height=1.6 + 0.2 * len(z) + key.height)
    axes = figure.subplots()
    axes.set_facecolor(MUTED)  # seen where a cell is missing; white would read as zero
    axes.imshow(key.paint(z.to_numpy(float)), aspect="auto", interpolation="none")
    rows, columns = np.nonzero(q.reindex_like(z).to_numpy(float) <= alpha)
    axes.plot(columns, rows, "o", color=INK, ms=3.5, mec="white", mew=0.6)
    axes.set_xticks(range(z.shape[1]), [shorten(name, 26) for name in z], rotation=90, size=7)
    axes.set_yticks(range(len(z)), [shorten(name, 30) for name in z.index], size=7)
    key.draw(figure)
    return figure


@styled
def plot_agreement(table: pd.DataFrame) -> Figure:
    """Each person's scores for each pair of methods, over the null's mean to 95th percentile."""
    people = table[table["participant_id"] != "mean"]
    pairs = list(people.groupby(["first", "second"], sort=False))
    figure = new_figure(height=3.0)
    panels = figure.subplots(1, 2)
    for axes, key, name in zip(
        panels, ("ari", "dice"), ("Adjusted Rand", "Matched Dice"), strict=True
    ):
        for place, (_, rows) in enumerate(pairs):
            x = place + np.linspace(-0.3, 0.3, len(rows) + 2)[1:-1]
            label = [text if not place else None for text in ("Null", "Maps", "Position alone")]
            low, high = rows[f"{key}_null"], rows[f"{key}_null_95"]
            width = float(np.clip(40 / len(rows), 1, 7))
            axes.vlines(x, low, high, color=MUTED, alpha=0.5, linewidth=width, label=label[0])
            axes.plot(x, rows[key], "o", color=ACCENT, ms=4, label=label[1])
            if key == "ari":
                axes.plot(x, rows["ari_geometry"], "x", color=INK, ms=4, label=label[2])
        axes.set_xticks(range(len(pairs)), [f"{a}\nand {b}" for (a, b), _ in pairs])
        axes.set(ylabel=name, xlim=(-0.5, len(pairs) - 0.5), ylim=_score_limits(axes))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
