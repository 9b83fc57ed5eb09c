"""How much data a map needs, and where it can be trusted (Gordon 2022)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints
from pfmap.core.parcellate.agreement import contingency
from pfmap.core.parcellation import Parcellation


def subsamples(frame_seconds: Floats, minutes: float, draws: int, seed: int) -> list[slice]:
    """Different random stretches of consecutive frames, each `minutes` long.

    `frame_seconds` (frames,) is each kept frame's repetition time. There are fewer than `draws`
    where the data allow no more, and none if a stretch would be all of the data.
    """
    edges = np.concatenate([[0], np.cumsum(frame_seconds, dtype=np.float64)])
    stops = np.searchsorted(edges, edges[:-1] + minutes * 60 - 1e-3)
    possible = np.flatnonzero(stops < len(edges))
    if len(possible) < 2:
        return []
    rng = np.random.default_rng([seed, round(minutes * 60)])
    # Draws are a prefix of one order, so asking for more keeps the earlier ones.
    return [slice(int(start), int(stops[start])) for start in rng.permutation(possible)[:draws]]


def best_dice(reference: Ints, draw: Ints) -> Floats:
    """Dice of each reference label with the best union of the draw's communities.

    Both are (nodes,); entry i of the result is for label i, NaN for 0 and for absent labels.
    The best union holds exactly the communities whose share inside the label exceeds half its
    Dice, so it is a prefix of them in order of that share: no search over subsets is needed.

    >>> best_dice(np.array([1, 1, 1, 1, 0]), np.array([1, 1, 2, 2, 3]))
    array([nan,  1.])
    """
    shared = contingency(reference, draw)
    sizes, inside = shared.sum(axis=0)[1:], shared[:, 1:]
    order = np.argsort(-inside / np.maximum(sizes, 1), axis=1, kind="stable")
    hits = np.take_along_axis(inside, order, axis=1).cumsum(axis=1)
    own = shared.sum(axis=1)
    dice = 2 * hits / np.maximum(own[:, None] + sizes[order].cumsum(axis=1), 1)
    best = np.where(own > 0, dice.max(axis=1, initial=0), np.nan)
    best[0] = np.nan
    return best


def stability(reference: Ints, draws: Ints) -> Floats:
    """The share of `draws` (draws, nodes) in which each node keeps its `reference` label.

    In a draw, a community bears the label that most of its nodes have in the reference, which may
    be none. So a merger of two labels costs the smaller one, and a split costs nothing. Nodes
    without a reference label are NaN.
    """
    kept = np.zeros(len(reference))
    for draw in draws:
        label_of = contingency(reference, draw).argmax(axis=0)
        label_of[0] = 0
        kept += label_of[draw] == reference
    return np.where(reference > 0, kept / len(draws), np.nan).astype(np.float32)


def dice_table(maps: Mapping[str, Parcellation], draws: Mapping[float, Ints]) -> pd.DataFrame:
    """Rows of map, name, minutes, draw and `best_dice`, from (draws, nodes) labels by minutes."""
    rows = [
        (key, name, minutes, number, dice)
        for key, reference in maps.items()
        for minutes, some in draws.items()
        for number, draw in enumerate(some, 1)
        for name, dice in zip(
            reference.table["name"],
            best_dice(reference.labels, draw)[reference.table["index"].to_numpy(int)],
            strict=True,
        )
    ]
    return pd.DataFrame(rows, columns=["map", "name", "minutes", "draw", "dice"])


def curves(dice: pd.DataFrame, by: str) -> dict[str, pd.DataFrame]:
    """For each map, the mean Dice over its subnetworks: a row for each `by`, by minutes."""
    maps = dice.groupby("map", sort=False)
    return {key: rows.pivot_table("dice", by, "minutes", "mean") for key, rows in maps}
