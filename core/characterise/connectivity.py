"""Connectivity of subnetworks with the large-scale networks and each other (D'Andrea 2023)."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pfmap.core.arrays import Floats, Ints

Masks = Mapping[str, NDArray[np.bool_]]
_COLUMNS = ["subnetwork", "kind", "target", "z", "target_nodes"]
_ROWS_AT_ONCE = 16


def summed_series(series: Floats, rows: Ints) -> NDArray[np.float64]:
    """The (frames,) sum of some rows of (nodes, frames). It correlates as their mean does."""
    total = np.zeros(series.shape[1])
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        total += series[rows[start : start + _ROWS_AT_ONCE]].sum(axis=0)
    return total


def fisher_matrix(courses: NDArray[np.float64]) -> NDArray[np.float64]:
    """Fisher-transformed correlations between rows; NaN where a row is constant."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.arctanh(np.clip(np.corrcoef(courses), -1 + 1e-7, 1 - 1e-7)))


def subnetwork_connectivity(series: Floats, subnetworks: Masks, networks: Masks) -> pd.DataFrame:
    """Fisher z between mean series: subnetwork, kind, target, z, target_nodes.

    `kind` is `network` or `subnetwork`. A network's mean leaves out the nodes it shares with the
    subnetwork; z is missing where that leaves none. Each pair of subnetworks is listed once.
    """

    def summed(mask: NDArray[np.bool_]) -> NDArray[np.float64]:
        return summed_series(series, np.flatnonzero(mask))

    own = {name: summed(mask) for name, mask in subnetworks.items()}
    whole = {name: summed(mask) for name, mask in networks.items()}
    rows = []
    for name, mask in subnetworks.items():
        for target, members in networks.items():
            left = (members & ~mask).sum()
            z = _fisher(own[name], whole[target] - summed(members & mask)) if left else np.nan
            rows.append((name, "network", target, z, left))
    for name, target in combinations(subnetworks, 2):
        z = _fisher(own[name], own[target])
        rows.append((name, "subnetwork", target, z, subnetworks[target].sum()))
    return pd.DataFrame(rows, columns=_COLUMNS)


def closest_networks(connectivity: pd.DataFrame, count: int) -> list[str]:
    """The networks that are among the `count` most strongly connected of any subnetwork."""
    rows = connectivity[connectivity["kind"] == "network"].dropna(subset="z")
    best = rows.sort_values("z", ascending=False, kind="stable").groupby("subnetwork").head(count)
    return list(best.sort_index()["target"].unique())


def _fisher(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    return float(fisher_matrix(np.array([first, second]))[0, 1])
