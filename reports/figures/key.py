"""How values become colours, and the legend or colour bar that explains them."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from pfmap.core.arrays import Array
from pfmap.reports.figures.style import MUTED, WIDTH

_MOST_ENTRIES = 33
_LONGEST_NAME = 60


def shorten(name: object, length: int = _LONGEST_NAME) -> str:
    """A name on one line, cut to `length` characters."""
    text = " ".join(str(name).split())
    return text if len(text) <= length else text[: length - 1] + "…"


def fold(name: object, width: int) -> str:
    """A name on at most three lines of `width` characters."""
    return textwrap.fill(str(name), width, max_lines=3, placeholder="…")


def _columns(names: Sequence[str]) -> int:
    entry = 0.42 + 0.068 * max(len(name) for name in names)
    return max(1, min(len(names), int(WIDTH / entry), 12))


def legend_height(names: Sequence[str]) -> float:
    """Inches that `add_legend` takes from the figure."""
    if not names:
        return 0.0
    return 0.15 + 0.185 * -(-len(names) // _columns([shorten(name) for name in names]))


def add_legend(
    figure: Figure,
    names: Sequence[str],
    colors: Sequence[str],
    markers: Sequence[str] | None = None,
    **placing: Any,
) -> None:
    """Put a coloured square, or else its marker, for each name under the figure."""
    if not len(names):
        return
    texts = [shorten(name) for name in names]
    handles = [
        Line2D(
            [], [], ls="", marker=marker, ms=7, mfc=color, mec=MUTED, mew=0.3 * (color != "none")
        )
        for color, marker in zip(colors, markers or "s" * len(names), strict=True)
    ]
    legend = figure.legend(
        handles,
        [" "] * len(texts),  # Matplotlib drops a name that starts with an underscore
        handlelength=1.0,
        handletextpad=0.45,
        columnspacing=1.3,
        **{"loc": "outside lower center", "ncols": _columns(texts), **placing},
    )
    for slot, text in zip(legend.get_texts(), texts, strict=True):
        slot.set_text(text)


@dataclass(frozen=True)
class LabelKey:
    """The colours of a label table, with legend entries for the labels on show."""

    indices: NDArray[np.int64]
    rgba: NDArray[np.uint8]
    names: list[str]
    colors: list[str]

    @property
    def height(self) -> float:
        """Inches that the legend takes."""
        return legend_height(self.names)

    def paint(self, values: Array) -> NDArray[np.uint8]:
        """Map labels (...) to RGBA (..., 4); transparent where the table lacks the label."""
        rows = pd.Index(self.indices).get_indexer(values.ravel()).reshape(values.shape)
        return np.asarray(np.vstack([self.rgba, np.zeros((1, 4), np.uint8)])[rows])

    def draw(self, figure: Figure) -> None:
        """Add the legend."""
        add_legend(figure, self.names, self.colors)


@dataclass(frozen=True)
class ScalarKey:
    """A colour scale. Values that are not finite, or nearer 0 than the threshold, are left out."""

    scale: ScalarMappable
    threshold: float
    unit: str
    clipped: tuple[bool, bool]
    greys: Mapping[str, str]
    height = 0.65

    def paint(self, values: Array) -> NDArray[np.uint8]:
        """Map values (...) to RGBA (..., 4)."""
        shown = np.isfinite(values) & (np.abs(values) >= self.threshold)
        rgba = np.zeros((*values.shape, 4), np.uint8)
        rgba[shown] = self.scale.to_rgba(values[shown], bytes=True)
        return rgba

    def draw(self, figure: Figure) -> None:
        """Add the colour bar; an arrow at an end says that values lie beyond it."""
        height = figure.get_figheight()
        figure.get_layout_engine().set(  # type: ignore[union-attr, call-arg]
            rect=(0, self.height / height, 1, 1 - self.height / height)
        )
        place = figure.add_axes((0.33, 0.46 / height, 0.34, 0.12 / height))
        extend = ("neither", "min", "max", "both")[self.clipped[0] + 2 * self.clipped[1]]
        bar = figure.colorbar(self.scale, place, orientation="horizontal", extend=extend)
        bar.set_label(self.unit)
        bar.ax.locator_params(nbins=6)
        if self.threshold > 0:
            limits = place.get_xlim()
            place.axvspan(-self.threshold, self.threshold, color="#d9d9d9", linewidth=0, zorder=3)
            place.set_xlim(limits)
        add_legend(figure, list(self.greys), list(self.greys.values()), loc="lower right", ncols=1)


def _label_key(values: Array, table: pd.DataFrame, greys: Mapping[str, str]) -> LabelKey:
    table = table[table["index"] != 0].drop_duplicates("index")
    sizes = table["index"].map(pd.Series(values).value_counts())
    entries = table.assign(size=sizes).groupby(["name", "color"], sort=False)["size"].sum()
    entries = entries[entries > 0]
    hidden = len(entries) - (_MOST_ENTRIES - 1) if len(entries) > _MOST_ENTRIES else 0
    if hidden:
        entries = entries[entries.rank(method="first", ascending=False) < _MOST_ENTRIES]
    names = [str(name) for name, _ in entries.index] + [f"+{hidden} smaller"] * bool(hidden)
    colors = [color for _, color in entries.index] + ["none"] * bool(hidden)
    rgba = np.round(255 * to_rgba_array(list(table["color"]))).astype(np.uint8)
    return LabelKey(
        table["index"].to_numpy(np.int64), rgba, [*names, *greys], [*colors, *greys.values()]
    )


def scalar_limits(values: Array) -> tuple[float, float]:
    """Symmetric about 0 when both signs occur; the top 1% is clipped against outliers."""
    if not values.any():
        return 0.0, 1.0
    reach = float(np.percentile(np.abs(values[values != 0]), 99, method="higher"))
    return (-reach if values.min() < 0 else 0.0), (reach if values.max() > 0 else 0.0)


def make_key(
    maps: Iterable[Array],
    table: pd.DataFrame | None = None,
    unit: str = "",
    cmap: str | None = None,
    limits: tuple[float, float] | None = None,
    threshold: float | None = None,
    greys: Mapping[str, int] | None = None,
) -> LabelKey | ScalarKey:
    """One key for all the values on show: labels if there is a table, else scalars.

    greys: what the grey levels (0 to 255) of the anatomy stand for.
    """
    shades = {name: "#" + f"{level:02x}" * 3 for name, level in (greys or {}).items()}
    values = np.concatenate([np.ravel(each) for each in maps]).astype(float)
    values = values[np.isfinite(values)]
    if table is not None:
        return _label_key(values, table, shades)
    values = values[np.abs(values) >= (threshold or 0)]
    low, high = limits or scalar_limits(values)
    colors = mpl.colormaps[cmap or ("RdBu_r" if low < 0 < high else "viridis")]
    clipped = bool((values < low).any()), bool((values > high).any())
    scale = ScalarMappable(Normalize(low, high), colors)
    return ScalarKey(scale, threshold or 0, unit, clipped, shades)
