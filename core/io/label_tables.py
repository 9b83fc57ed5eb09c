"""Label tables, between the colours of image files and ours."""

from collections.abc import Iterable, Sequence

import pandas as pd


def label_table(labels: Iterable[tuple[int, str, Sequence[float]]]) -> pd.DataFrame:
    """`index`, `name` and `color` from (key, name, RGB in 0–1), leaving out key 0."""
    rows = [
        (key, name, "#" + "".join(f"{round(255 * min(max(c, 0), 1)):02x}" for c in rgb[:3]))
        for key, name, rgb in labels
        if key > 0
    ]
    return pd.DataFrame(rows, columns=["index", "name", "color"])


def to_rgb(color: str) -> tuple[float, float, float]:
    """Red, green and blue in 0–1 from `#rrggbb`."""
    red, green, blue = bytes.fromhex(color[1:])
    return red / 255, green / 255, blue / 255
