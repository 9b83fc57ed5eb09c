"""Cluster numbers that last from one K to the next, and which cluster splits into which."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints
from pfmap.core.parcellate.agreement import contingency
from pfmap.core.parcellate.matching import match_labels


def stable_numbers(solutions: Mapping[int, Ints], coords: Floats) -> dict[int, Ints]:
    """Renumber (nodes,) solutions for successive K.

    The first is numbered from front to back. In each later one, clusters take the number of the
    one that they overlap most, and the cluster left over is K.
    """
    first, *later = sorted(solutions)
    labels = solutions[first]
    depth = np.bincount(labels, -coords[:, 1])[1:] / np.bincount(labels)[1:]
    numbered: dict[int, Ints] = {
        first: np.argsort(np.argsort(depth, kind="stable"))[labels - 1] + 1
    }
    for k in later:
        numbered[k] = match_labels(solutions[k], numbered[max(numbered)])
    return numbered


def lineage(solutions: Mapping[int, Ints]) -> pd.DataFrame:
    """For each cluster: the cluster of K − 1 that most of it comes from, and that share of it."""
    rows = []
    for before, k in pairwise(sorted(solutions)):
        counts = contingency(solutions[k], solutions[before])[1:, 1:]
        for cluster, row in enumerate(counts, 1):
            rows.append((k, cluster, row.sum(), row.argmax() + 1, row.max() / row.sum()))
    return pd.DataFrame(rows, columns=["k", "cluster", "voxels", "parent", "parent_share"])


def correspondence(labels: Ints, reference: Ints) -> float:
    """The share of the nodes that `reference` assigns whose labels agree, once matched."""
    return float(np.mean((match_labels(labels, reference) == reference)[reference > 0]))
