"""Where people's labels coincide."""

from collections.abc import Iterable

import numpy as np

from pfmap.core.arrays import Floats, Ints


def overlap(maps: Iterable[Ints], n_labels: int) -> Floats:
    """(…, n_labels) share of the label `maps` that give each node label 1, 2, …."""
    counts: Ints = np.zeros(n_labels, np.int32)
    n_maps = 0
    for labels in maps:
        counts = counts + (labels[..., None] == np.arange(1, n_labels + 1))
        n_maps += 1
    if not n_maps:
        raise ValueError("There are no maps to overlap.")
    return (counts / n_maps).astype(np.float32)


def winner(strengths: Floats, minimum: float = 0.0) -> Ints:
    """(…,) label, from 1, of the largest of (…, labels) strengths; the lower label on a tie.

    0 where none is above zero, or the largest is under `minimum`.
    """
    if not strengths.shape[-1]:
        return np.zeros(strengths.shape[:-1], np.int32)
    known = np.nan_to_num(strengths)
    best = known.max(axis=-1)
    return np.where((best > 0) & (best >= minimum), known.argmax(axis=-1) + 1, 0).astype(np.int32)
