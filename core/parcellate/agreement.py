"""How well two labellings of the same nodes agree. Labels are whole numbers; 0 is unassigned."""

import numpy as np
from scipy.stats import entropy

from pfmap.core.arrays import Floats, Ints


def contingency(a: Ints, b: Ints) -> Ints:
    """(a.max() + 1, b.max() + 1) count of nodes with each pair of labels, 0 included."""
    shape = (int(a.max(initial=0)) + 1, int(b.max(initial=0)) + 1)
    pairs = np.ravel(a).astype(np.int64) * shape[1] + np.ravel(b)
    return np.bincount(pairs, minlength=shape[0] * shape[1]).reshape(shape)


def dice_matrix(a: Ints, b: Ints) -> Floats:
    """Dice of each label of `a` with each of `b`, indexed by label as `contingency` is."""
    counts = contingency(a, b)
    sizes = counts.sum(axis=1)[:, None] + counts.sum(axis=0)
    dice: Floats = 2 * counts / np.maximum(sizes, 1)
    return dice


def _shared(a: Ints, b: Ints) -> Floats:
    """The contingency of nodes that both assign, without empty rows or columns."""
    counts = contingency(a, b)[1:, 1:].astype(np.float64)
    return counts[counts.any(axis=1)][:, counts.any(axis=0)]


def _entropies(a: Ints, b: Ints) -> tuple[float, float, float]:
    counts = _shared(a, b)
    if not counts.size:
        return np.nan, np.nan, np.nan
    return entropy(counts.sum(axis=1)), entropy(counts.sum(axis=0)), entropy(counts.ravel())


def variation_of_information(a: Ints, b: Ints) -> float:
    """In nats, over nodes that both assign; 0 for the same partition."""
    first, second, joint = _entropies(a, b)
    return float(np.maximum(round(2 * joint - first - second, 12), 0))


def normalised_mutual_information(a: Ints, b: Ints) -> float:
    """Mutual information over the mean entropy, over nodes that both assign."""
    first, second, joint = _entropies(a, b)
    return 1.0 if joint == 0 else float(2 * (first + second - joint) / (first + second))


def cramers_v(a: Ints, b: Ints) -> float:
    """Over nodes that both assign; NaN if either has fewer than two labels there."""
    counts = _shared(a, b)
    if min(counts.shape) < 2:
        return np.nan
    phi2 = (counts**2 / np.outer(counts.sum(axis=1), counts.sum(axis=0))).sum() - 1
    return float(np.sqrt(max(phi2, 0) / (min(counts.shape) - 1)))


def adjusted_rand(a: Ints, b: Ints) -> float:
    """Over nodes that both assign; NaN if there are fewer than two."""
    counts = _shared(a, b)
    both, first, second, total = (
        float((n * (n - 1) / 2).sum())
        for n in (counts, counts.sum(axis=1), counts.sum(axis=0), counts.sum(keepdims=True))
    )
    if total == 0:
        return np.nan
    chance, most = first * second / total, (first + second) / 2
    return 1.0 if most == chance else (both - chance) / (most - chance)
