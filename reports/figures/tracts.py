"""Figures of tractography: fibre directions, profile counts and split-half stability."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pfmap.core.arrays import Array
from pfmap.core.tracking.field import FibreField
from pfmap.core.tracking.regions import SIDES, Regions
from pfmap.reports.figures.key import add_legend
from pfmap.reports.figures.picture import show_picture
from pfmap.reports.figures.planes import (
    AXES,
    Layer,
    bounding_box,
    cut,
    position_text,
    positions_through,
)
from pfmap.reports.figures.style import ACCENT, ALERT, MUTED, PIXELS, WIDTH, new_figure, styled

_FULL_COLOUR = 0.6  # FA
_SLICES, _MOST_NUCLEI = 3, 8
_DIRECTIONS = {"Left–right": "#ff0000", "Front–back": "#00ff00", "Up–down": "#0000ff"}
_MEASURES = {"cramers_v": "Cramér's V", "dice": "Dice", "nmi": "NMI", "vi": "VI (lower is better)"}


@styled
def plot_directions(field: FibreField, regions: Regions) -> Figure:
    """Direction-coloured anisotropy on slices through the seeds, which are outlined in white."""
    grid, seeds = field.grid, regions.seeds()
    rgb = (255 * np.clip(field.colours() / _FULL_COLOUR, 0, 1)).astype(np.uint8)
    colours = Layer(_pack(rgb), grid.affine, _unpack)
    nuclei = Layer(grid.paint(seeds.voxels, seeds.labels), grid.affine, _unpack)
    points = grid.world(seeds.voxels)
    box = bounding_box(grid.world(np.argwhere(regions.labels)), grid.affine, 0.0)
    step = float(np.ptp(box, axis=0)[0]) * _SLICES / PIXELS
    views = ("axial", "coronal")
    shapes = [np.ptp(box, axis=0)[AXES[view][2]] / np.ptp(box, axis=0)[0] for view in views]
    figure = new_figure(height=min(sum(shapes) * WIDTH / _SLICES, 9) + 0.8)
    rows = figure.subplots(2, _SLICES, height_ratios=shapes)
    for view, row in zip(views, rows, strict=True):
        for axes in row:
            axes.set_axis_off()
        for axes, at in zip(
            row, positions_through(points, grid.affine, view, _SLICES), strict=False
        ):
            picture, labels = (cut([layer], view, at, box, step) for layer in (colours, nuclei))
            outside = (labels == 255).all(axis=-1)
            picture[outside] = labels[outside] = 0
            for axis in (0, 1):
                picture[(labels != np.roll(labels, 2, axis)).any(axis=-1)] = 255
            show_picture(axes, picture)
            axes.set_title(position_text(view, at), y=1)
            for x, mark in ((0.03, "L"), (0.97, "R")):
                axes.text(x, 0.92, mark, color="white", ha="center", transform=axes.transAxes)
    add_legend(figure, list(_DIRECTIONS), list(_DIRECTIONS.values()))
    return figure


def _pack(rgb: Array) -> Array:
    return np.asarray(rgb.astype(np.int32) @ np.array([1, 2**8, 2**16], np.int32))


def _unpack(values: Array) -> Array:
    channels = [values >> shift & 255 for shift in (0, 8, 16)]
    return np.column_stack([*channels, np.full(len(values), 255)]).astype(np.uint8)


@styled
def plot_profile_counts(table: pd.DataFrame, nuclei: tuple[str, ...]) -> Figure:
    """The voxels of each connectivity profile, rostral to caudal, in each nucleus and side."""
    shown = nuclei[:_MOST_NUCLEI]
    title = f"The first {len(shown)} of {len(nuclei)} seeds" if shown != nuclei else ""
    figure = new_figure(height=0.5 + 1.05 * len(shown), title=title)
    rows = figure.subplots(len(shown), 2, squeeze=False, sharey="row")
    ordered = table.sort_values("position", kind="stable")
    for nucleus, row in zip(shown, rows, strict=True):
        for side, axes in zip(SIDES, row, strict=True):
            present = ordered[ordered[f"voxels_{nucleus}_{side}"] > 0]
            width = min(200 / max(len(present), 1), 8)
            counts, colors = present[f"voxels_{nucleus}_{side}"], list(present["color"])
            axes.vlines(np.arange(len(present)), 0, counts, colors=colors or MUTED, linewidth=width)
            number = f"{len(present)} profile" + "s" * (len(present) != 1)
            axes.set(title=f"{nucleus}, {side}: {number}", xticks=[])
        row[0].set(ylabel="Voxels", ylim=(0, None))
    for axes in rows[-1]:
        axes.set_xlabel("Profiles, rostral to caudal")
    return figure


@styled
def plot_spectral_stability(levels: Mapping[str, tuple[pd.DataFrame, int]]) -> Figure:
    """Split-half agreement against K: a row for each named (stability table, chosen K)."""
    figure = new_figure(height=0.6 + 2.1 * len(levels))
    rows = figure.subplots(len(levels), len(_MEASURES), squeeze=False)
    for (name, (stability, chosen)), row in zip(levels.items(), rows, strict=True):
        for (measure, title), axes in zip(_MEASURES.items(), row, strict=True):
            axes.axvline(chosen, color=MUTED, linestyle=":", label="Chosen K")
            for side, color in zip(SIDES, (ACCENT, ALERT), strict=True):
                own = stability[stability["hemisphere"] == side]
                spread = own[f"{measure}_sd"].fillna(0)
                axes.errorbar(own["k"], own[measure], spread, color=color, marker=".", label=side)
            axes.set(title=title, xlabel="K")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        row[0].set_ylabel(name)
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
