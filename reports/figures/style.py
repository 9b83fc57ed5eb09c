"""The look that all figures share. Nothing here needs pyplot, a display or a GPU."""

import functools
import io
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from PIL import Image

from pfmap.core.colors import label_colors

WIDTH = 9.0  # inches: every figure fills the report's column, so that text has one size
DPI = 200
PAGE_MM = 180  # a journal's two columns: the width of an SVG, at which text is about 7 points
PIXELS = 2160  # across a figure's pictures of the brain, which is over 300 dpi on that page
INK = "#1f2933"
MUTED = "#7b8794"
ACCENT = "#2f6db5"
ALERT = "#d1402f"
FAINT = "#dde2e7"

_P = ParamSpec("_P")
_RC: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],  # all but the first are for SVG readers
    "font.size": 9,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "axes.titlesize": 9.5,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=label_colors(10)),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": FAINT,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "pfmap",  # else the names of elements are random
}


def _look() -> AbstractContextManager[None]:
    """Our settings over Matplotlib's defaults, whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    return mpl.rc_context(defaults | _RC)


def styled(plot: Callable[_P, Figure]) -> Callable[_P, Figure]:
    """Make a plotting function draw in the shared look, with `$` in names left as typed."""

    @functools.wraps(plot)
    def draw(*args: _P.args, **kwargs: _P.kwargs) -> Figure:
        with _look():
            return plot(*args, **kwargs)

    return draw


def new_figure(width: float = WIDTH, height: float = 4.0, *, title: str = "") -> Figure:
    """An empty figure with constrained layout; sizes are in inches."""
    figure = Figure(figsize=(width, height), dpi=DPI, layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    if title:
        figure.suptitle(title)
    return figure


def figure_files(figure: Figure) -> dict[str, bytes]:
    """The contents of a `.png` file, and of an `.svg` file in which text stays text.

    The same figure always gives the same bytes. Its layout is fixed from then on.
    """
    png, svg = io.BytesIO(), io.BytesIO()
    with _look():
        # Not savefig, which draws everything twice.
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        Image.frombytes("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert(
            "RGB"
        ).save(png, "png", dpi=(DPI, DPI))
        figure.set_layout_engine("none")
        figure.set_dpi(PIXELS / WIDTH)
        FigureCanvasSVG(figure).print_svg(svg, metadata={"Date": None, "Creator": None})
        figure.set_dpi(DPI)
    width, height = figure.get_size_inches() * PAGE_MM / WIDTH
    size = f'width="{width:.5g}mm" height="{height:.5g}mm"'.encode()
    resized = re.sub(rb'width="[\d.]+pt" height="[\d.]+pt"', size, svg.getvalue(), count=1)
    return {".png": png.getvalue(), ".svg": resized}
