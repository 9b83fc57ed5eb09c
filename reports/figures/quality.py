"""Motion, censoring and carpet plots."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pfmap.core.arrays import Floats
from pfmap.core.denoise.quality import RunQuality
from pfmap.reports.figures.key import ScalarKey, add_legend, make_key, shorten
from pfmap.reports.figures.style import ACCENT, ALERT, MUTED, WIDTH, new_figure, styled

_CENSORED = "#f6c9c2"
_DIVIDER = "#ee8a1d"
_CARPET_Z = 2.0
_CARPET_COLUMNS = 1500
_NAME_HEIGHT = 0.12  # of a carpet's height


def _summary(run: RunQuality) -> str:
    if run.left_out:
        return "left out"
    return f"{run.keep.sum()} of {len(run.keep)} frames, {run.minutes:.1f} min"


def _fd_top(runs: Sequence[RunQuality]) -> float:
    """An axis limit, mm, that one jerk of the head cannot stretch."""
    threshold = max(run.fd_threshold or 0 for run in runs) or 0.2
    fd = np.concatenate([[0], *(np.nan_to_num(run.fd) for run in runs if run.fd is not None)])
    return float(max(2.5 * threshold, 1.2 * np.percentile(fd, 98)))


def _trace(axes: Axes, run: RunQuality, top: float) -> None:
    """Framewise displacement over bands of censored frames; triangles mark values off the scale."""
    minute = run.tr / 60
    edges = np.flatnonzero(np.diff(~run.keep, prepend=False, append=False)).reshape(-1, 2)
    bands = [(minute * start, minute * (stop - start)) for start, stop in edges]
    axes.broken_barh(bands, (0, top), color=_CENSORED, linewidth=0.3)
    axes.set(xlim=(0, minute * len(run.keep)), ylim=(0, top))
    axes.locator_params(axis="y", nbins=3)
    axes.tick_params(labelsize=7.5)
    if run.fd is None:
        text = "no motion estimates"
        axes.text(0.5, 0.5, text, ha="center", va="center", color=MUTED, transform=axes.transAxes)
        axes.set_yticks([])
        return
    times = minute * (np.arange(len(run.fd)) + 0.5)
    axes.plot(times, run.fd, color=ACCENT, linewidth=0.7)
    if (over := times[run.fd > top]).size:
        axes.plot(over, np.full(len(over), top), "^", color=ACCENT, markersize=2.5, clip_on=False)
    if run.fd_threshold is not None:
        axes.axhline(run.fd_threshold, color=ALERT, linewidth=0.7, linestyle="--")


@styled
def plot_motion(runs: Sequence[RunQuality]) -> Figure:
    """Framewise displacement and censored frames, one panel for each run, on one scale."""
    columns = 1 if len(runs) <= 4 else 2
    rows = -(-len(runs) // columns)
    figure = new_figure(WIDTH, 1.05 * rows + 0.6)
    top = _fd_top(runs)
    for panel, run in enumerate(runs):
        axes = figure.add_subplot(rows, columns, panel + 1)
        _trace(axes, run, top)
        color = ALERT if run.left_out else MUTED
        axes.set_title(shorten(run.label, 72 // columns), loc="left", size=8, pad=4, y=1)
        axes.set_title(_summary(run), loc="right", size=7.5, color=color, pad=4, y=1)
        if panel % columns == 0:
            axes.set_ylabel("FD (mm)", size=8)
        if panel >= len(runs) - columns:
            axes.set_xlabel("Minutes")
    entries = {"Framewise displacement (FD)": ACCENT, "Threshold": ALERT, "Censored": _CENSORED}
    if all(run.fd is None for run in runs):
        entries = {"Censored": _CENSORED}
    add_legend(figure, list(entries), list(entries.values()))
    return figure


def _spread(places: Floats, room: float, end: float) -> Floats:
    """Move rising places, between 0 and `end`, until each has `room` to itself."""
    taken = room * np.arange(len(places))
    slack = np.clip(np.maximum.accumulate(places - taken), room / 2, end - room / 2 - taken[-1])
    return np.asarray(slack + taken)


def _carpet(axes: Axes, run: RunQuality, values: Floats, key: ScalarKey) -> None:
    # Finer greys cannot be told apart, and only swell the report.
    rgba = key.paint(np.round(8 * values) / 8)
    rgba[rgba[..., 3] == 0] = np.round(255 * mpl.colors.to_rgba_array(_CENSORED)[0])
    # Dropping columns could hide a spike, so long runs are averaged instead.
    blend = "antialiased" if values.shape[1] > _CARPET_COLUMNS else "none"
    extent = (0, values.shape[1] * run.tr / 60, len(values), 0)
    axes.imshow(rgba, aspect="auto", interpolation=blend, extent=extent)
    names, starts, sizes = np.unique(run.groups, return_index=True, return_counts=True)
    order = np.argsort(starts)
    places = _spread((starts + sizes / 2)[order], _NAME_HEIGHT * len(values), len(values))
    axes.set_yticks(places, names[order].tolist(), size=7.5)
    axes.tick_params(axis="y", length=0)
    for start in starts[starts > 0]:
        axes.axhline(start, color=_DIVIDER, linewidth=0.9)


@styled
def plot_carpets(run: RunQuality) -> Figure:
    """A run's series before and after denoising, under its motion. Each row is a node."""
    carpets = {"Before denoising": run.before}
    if run.after is not None:
        carpets["After denoising"] = run.after
        if run.as_supplied:
            carpets = {"As supplied: pfmap did not denoise this run": run.after}
    key = make_key(carpets.values(), unit="Signal (z)", cmap="gray", limits=(-_CARPET_Z, _CARPET_Z))
    assert isinstance(key, ScalarKey)
    title = f"{shorten(run.label)}: {_summary(run)}"
    figure = new_figure(WIDTH, 1.35 + 1.6 * len(carpets) + key.height, title=title)
    ratios = [0.45] + [1] * len(carpets)
    motion, *panels = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    _trace(motion, run, _fd_top([run]))
    motion.set_ylabel("FD (mm)", size=8)
    for axes, (name, values) in zip(panels, carpets.items(), strict=True):
        _carpet(axes, run, values, key)
        axes.set_title(name, loc="left", pad=3, y=1)
    panels[-1].set_xlabel("Minutes")
    key.draw(figure)
    return figure
