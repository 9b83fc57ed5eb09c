"""Colours that tell labels apart, from each other and from the grey of bare anatomy."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_FIRST = (
    "#2f6db5", "#ee8a1d", "#3a9e4c", "#d1402f", "#8e5bb5",
    "#22b8cf", "#e86fb4", "#e3cb25", "#8a5a2b", "#9bd35a",
)  # fmt: skip

# Linear sRGB to cone responses, and their cube roots to Oklab (Ottosson 2020).
_CONES = np.array([[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.63]])
_OKLAB = np.array([[0.2105, 0.7936, -0.0041], [1.978, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]])


def _bytes(colors: Iterable[str]) -> NDArray[np.integer]:
    return np.array([list(bytes.fromhex(color[1:])) for color in colors])


def _oklab(rgb: NDArray[np.integer]) -> NDArray[np.float64]:
    """Map (n, 3) bytes to coordinates in which distance follows perceived difference."""
    share = rgb / 255
    linear = np.where(share > 0.04045, ((share + 0.055) / 1.055) ** 2.4, share / 12.92)
    return np.asarray(np.cbrt(linear @ _CONES.T) @ _OKLAB.T)


def hex_colors(rgb: Iterable[Iterable[float]]) -> list[str]:
    """`#rrggbb` for each row of (n, 3) values from 0 to 1."""
    return ["#" + bytes(round(255 * value) for value in color).hex() for color in rgb]


def mix_colors(colors: Iterable[str], members: NDArray[np.bool_]) -> list[str]:
    """For each row of (mixtures, colours) `members`, the mean of its `#rrggbb` colours."""
    total = members @ (_bytes(colors) / 255)
    return hex_colors(total / members.sum(axis=1, keepdims=True))


def hot_to_cold(position: NDArray[np.floating]) -> list[str]:
    """Colours of the turbo map for (n,) positions from 0 (red) to 1 (blue)."""
    from matplotlib import colormaps

    return hex_colors(colormaps["turbo"](0.95 - 0.9 * position)[:, :3])


def label_colors(n: int) -> list[str]:
    """`n` colours as `#rrggbb`, each as far as can be from those before it.

    A longer list starts with the shorter one. Colours repeat only after several thousand.
    """
    colors = list(_FIRST[:n])
    if n <= len(_FIRST):
        return colors
    levels = np.linspace(15, 245, 24).astype(int)
    pool = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    lab = _oklab(pool)
    vivid = (np.hypot(lab[:, 1], lab[:, 2]) > 0.07) & (lab[:, 0] > 0.42) & (lab[:, 0] < 0.9)
    pool, lab = pool[vivid], lab[vivid]
    first = _oklab(_bytes(_FIRST))
    nearest = ((lab[:, None] - first) ** 2).sum(axis=2).min(axis=1)
    while len(colors) < min(n, len(pool)):
        pick = nearest.argmax()
        colors.append("#{:02x}{:02x}{:02x}".format(*pool[pick]))
        nearest = np.minimum(nearest, ((lab - lab[pick]) ** 2).sum(axis=1))
    return [colors[index % len(colors)] for index in range(n)]
