"""Reading a figure back."""

import numpy as np
from matplotlib.colors import to_hex

RED, GREEN, BLUE = range(3)


def pictures(figure):
    return [np.asarray(axes.images[0].get_array()) for axes in figure.axes if axes.images]


def places(picture, channel):
    """Distances of a pure colour's pixels from the left and the top, as shares of the picture."""
    y, x = np.nonzero((picture[..., channel] > 0) & (picture.sum(axis=2) == picture[..., channel]))
    assert len(x)
    return x / picture.shape[1], y / picture.shape[0]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def legend_colors(figure):
    colors = [to_hex(mark.get_markerfacecolor()) for mark in figure.legends[0].legend_handles]
    return dict(zip(legend(figure), colors, strict=True))


def rows(axes):
    """The names on the vertical axis, by their place."""
    return {tick.get_position()[1]: tick.get_text() for tick in axes.get_yticklabels()}
