"""Split-half stability of K-means solutions, and the choice of K (Jung 2014)."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Mask
from pfmap.core.parcellate.agreement import adjusted_rand, variation_of_information
from pfmap.core.parcellate.kmeans import kmeans
from pfmap.core.parcellate.profiles import Profiles, half_similarities
from pfmap.core.progress import progress
from pfmap.core.stats.paired import one_sample_tests


@dataclass(frozen=True, eq=False)
class Stability:
    """Agreement between halves, as (splits, K) tables: variation of information, adjusted Rand."""

    vi: pd.DataFrame
    ari: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """A row for each K; `t` and `p` compare its VI with that of K − 1, split by split."""
        tests = one_sample_tests(self.vi.diff(axis=1))
        vi = self.vi.mean()
        columns = {"vi": vi, "vi_sd": self.vi.std(), "t": tests["t"], "p": tests["p"]}
        minimum = (vi <= vi.shift(1)) & (vi < vi.shift(-1))
        table = pd.DataFrame({**columns, "local_minimum": minimum, "ari": self.ari.mean()})
        return table.rename_axis("k").reset_index()


def optimal_k(p: Mapping[int, float], alpha: float = 0.05) -> int | None:
    """The smallest K whose VI does not differ from that of K − 1, given that test's p for each K.

    >>> optimal_k({3: 0.001, 4: 0.3, 5: 0.6})
    4
    """
    return min((k for k, value in p.items() if value >= alpha), default=None)


def draw_splits(units: int, count: int, seed: int) -> Mask:
    """(splits, units) first halves: `count` distinct random splits, or all if there are fewer."""
    size, even = units // 2, units % 2 == 0
    chosen: dict[frozenset[int], None] = {}
    if comb(units, size) // (1 + even) <= count:
        halves = (half for half in combinations(range(units), size) if not even or 0 in half)
        chosen = dict.fromkeys(map(frozenset, halves))
    else:
        rng = np.random.default_rng(seed)
        while len(chosen) < count:
            order = rng.permutation(units).tolist()
            swap = even and 0 not in order[:size]
            chosen[frozenset(order[size:] if swap else order[:size])] = None
    return np.array([[unit in half for unit in range(units)] for half in chosen])


def split_half_stability(
    profiles: Profiles, ks: Sequence[int], *, splits: int, starts: int, seed: int, threads: int = 1
) -> Stability:
    """Cluster both halves of each split of the units, for each K, and compare them."""
    if len(profiles.units) < 2:
        raise ValueError("Split halves need at least two people or runs.")

    def compare(split: int, halves: Floats) -> list[tuple[float, float]]:
        # Shared starts would lead both halves to the same local optimum.
        seeds = np.random.SeedSequence([seed, split]).generate_state(2).tolist()
        pairs = (
            [kmeans(h, k, starts=starts, seed=s).labels for h, s in zip(halves, seeds, strict=True)]
            for k in ks
        )
        return [(variation_of_information(a, b), adjusted_rand(a, b)) for a, b in pairs]

    scores: list[list[tuple[float, float]]] = []
    drawn = draw_splits(len(profiles.units), splits, seed)
    with ThreadPoolExecutor(threads) as pool:
        for batch in half_similarities(profiles, drawn, threads=threads):
            done = pool.map(compare, range(len(scores), len(scores) + len(batch)), batch)
            scores += progress(done, "Clustering split halves", len(batch))
    vi, ari = (pd.DataFrame(part, columns=list(ks)) for part in np.moveaxis(np.array(scores), 2, 0))
    return Stability(vi, ari)
