"""Connectivity fingerprints and permutation tests of their cosine (Xia 2019)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.stats.signflip import sign_flips


@dataclass(frozen=True)
class CosineTest:
    """The cosine between two mean fingerprints, and the chance of one as low; NaN if undefined."""

    cosine: float
    p: float


def connectivity_ratios(strengths: Floats) -> Floats:
    """Each subregion's share of the strength to a target, from (..., subregions, targets).

    Negative strengths count as zero; a target that no subregion reaches is NaN.

    >>> connectivity_ratios(np.array([[3.0, -1.0], [1.0, 0.0]])).tolist()
    [[0.75, nan], [0.25, nan]]
    """
    positive = np.maximum(np.asarray(strengths, dtype=np.float64), 0)
    total = positive.sum(axis=-2, keepdims=True)
    ratios: Floats = positive / np.where(total > 0, total, np.nan)
    return ratios


def cosine_test(
    first: Mapping[str, Floats], second: Mapping[str, Floats], *, permutations: int, seed: int
) -> CosineTest:
    """Test whether two sets of (targets,) fingerprints, keyed by person, differ.

    A person in both sets has their two fingerprints swapped at random; the others are dealt at
    random between the sets, whose sizes stay. Sets that differ have a low cosine, so the p-value
    is the lower tail. Missing ratios are left out of the means.
    """
    both = sorted(first.keys() & second.keys())
    only = [sorted(side.keys() - set(both)) for side in (first, second)]
    rows = np.array(
        [first[name] for name in both]
        + [second[name] for name in both]
        + [first[name] for name in only[0]]
        + [second[name] for name in only[1]]
    )
    rng = np.random.default_rng(seed)
    single = np.arange(len(only[0]) + len(only[1])) < len(only[0])
    if len(single):
        stay = rng.random((permutations + 1, len(both))) < 0.5
    else:
        stay = sign_flips(len(both), permutations, rng) > 0
    dealt = rng.permuted(np.tile(single, (len(stay), 1)), axis=1)
    stay[0], dealt[0] = True, single
    in_first = np.hstack([stay, ~stay, dealt])
    cosines = _cosine(_means(in_first, rows), _means(~in_first, rows))
    if np.isnan(cosines[0]):
        return CosineTest(np.nan, np.nan)
    defined = cosines[~np.isnan(cosines)]
    return CosineTest(float(cosines[0]), float(np.mean(defined <= cosines[0] + 1e-12)))


def mean_fingerprint(ratios: Floats) -> Floats:
    """The mean over people of (people, ...) ratios, leaving out those that are missing."""
    everyone = np.ones((1, len(ratios)), bool)
    return _means(everyone, ratios.reshape(len(ratios), -1)).reshape(ratios.shape[1:])


def _means(members: Mask, rows: Floats) -> Floats:
    counts = members @ np.isfinite(rows).astype(float)
    means: Floats = (members @ np.nan_to_num(rows)) / np.where(counts > 0, counts, np.nan)
    return means


def _cosine(first: Floats, second: Floats) -> Floats:
    shared = np.isfinite(first) & np.isfinite(second)
    first, second = np.where(shared, first, 0), np.where(shared, second, 0)
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    cosines: Floats = (first * second).sum(axis=1) / np.where(lengths > 0, lengths, np.nan)
    return cosines
