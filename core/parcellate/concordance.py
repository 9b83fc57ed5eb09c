"""How parcellations of one region by different methods agree, beyond what smoothness gives."""

from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.agreement import adjusted_rand
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.lattice import lattice
from pfmap.core.parcellate.matching import match_labels, matched_dice
from pfmap.core.parcellate.surrogates import SpatialNull, geometric_maps
from pfmap.core.progress import progress

MEASURES = {"ari": adjusted_rand, "dice": matched_dice}
_FEWEST_VOXELS = 30
_NUCLEI = ("caudate", "putamen", "accumbens")
VOXEL_MM = 3.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two maps on the voxels that both assign.

    scores: (1 + surrogates, measures), the real maps' first.
    same: (nodes,) 1 where the matched labels coincide, else 0; NaN where either is unassigned.
    geometry: the best adjusted Rand of either map with clusters made from position alone.
    """

    scores: Floats
    same: Floats
    geometry: float


# By pair of methods, and then by person.
Comparisons = Mapping[tuple[str, str], Mapping[str, Comparison]]


def striatal_voxels(atlas: Atlas) -> Grayordinates:
    """The voxels on which methods are compared."""
    grid = lattice(atlas.affine, atlas.labels.shape, VOXEL_MM)
    return grid[np.isin(atlas.on(grid), atlas.find(*_NUCLEI))]


def compare_maps(
    nodes: Grayordinates, a: Ints, b: Ints, *, surrogates: int, seed: int
) -> Comparison | None:
    """Score two (nodes,) maps, and each against surrogates of the other.

    None if they share too few voxels, or if either has only one label there.
    """
    shared = (a > 0) & (b > 0)
    a, b = (np.unique(labels[shared], return_inverse=True)[1] + 1 for labels in (a, b))
    if shared.sum() < _FEWEST_VOXELS or min(a.max(), b.max()) < 2:
        return None
    null = SpatialNull(nodes[shared])
    pairs = [(a, b)]
    pairs += [(drawn, b) for drawn in null.draw(a, surrogates // 2, seed)]
    pairs += [(a, drawn) for drawn in null.draw(b, surrogates - surrogates // 2, seed + 1)]
    same = np.full(len(nodes), np.nan)
    same[shared] = match_labels(a, b) == b
    geometry = max(
        adjusted_rand(blind, other)
        for one, other in ((a, b), (b, a))
        for blind in geometric_maps(nodes[shared], int(one.max()), seed)
    )
    scores = np.array([[score(*pair) for score in MEASURES.values()] for pair in pairs])
    return Comparison(scores, same, geometry)


def compare_methods(
    nodes: Grayordinates,
    people: Mapping[str, Mapping[str, Ints]],
    surrogates: int,
    seed: int,
    threads: int,
) -> Comparisons:
    """Every pair of each person's (nodes,) maps by method, where `compare_maps` can score it."""

    def compare(index: int, maps: Mapping[str, Ints]) -> dict[tuple[str, str], Comparison | None]:
        return {
            (a, b): compare_maps(
                nodes, maps[a], maps[b], surrogates=surrogates, seed=seed + 2 * index
            )
            for a, b in combinations(maps, 2)
        }

    pairs: dict[tuple[str, str], dict[str, Comparison]] = defaultdict(dict)
    with ThreadPoolExecutor(threads) as pool:
        results = pool.map(compare, range(len(people)), people.values())
        for name, found in zip(people, progress(results, "Agreement", len(people)), strict=True):
            for pair in found:
                if comparison := found[pair]:
                    pairs[pair][name] = comparison
    return dict(pairs)


def against_null(scores: Floats) -> dict[str, float]:
    """Each measure of `Comparison.scores`, with the null's mean, 95th percentile and p."""
    row = {}
    for name, column in zip(MEASURES, scores.T, strict=True):
        row[name] = column[0]
        row[f"{name}_null"] = column[1:].mean()
        row[f"{name}_null_95"] = np.quantile(column[1:], 0.95)
        row[f"{name}_p"] = np.mean(column >= column[0] - 1e-12)
    return row


def agreement_table(found: Comparisons) -> pd.DataFrame:
    """A row for each pair of methods and person; with several people, one for their `mean`."""
    rows = []
    for (first, second), people in found.items():
        groups = {name: [one] for name, one in people.items()}
        if len(people) > 1:
            groups["mean"] = list(people.values())
        rows += [
            {
                **{"first": first, "second": second, "participant_id": name},
                "voxels": round(np.mean([np.isfinite(one.same).sum() for one in members])),
                **against_null(np.mean([one.scores for one in members], axis=0)),
                "ari_geometry": np.mean([one.geometry for one in members]),
            }
            for name, members in groups.items()
        ]
    return pd.DataFrame(rows)


def agreement_shares(pairs: Comparisons) -> dict[str, Floats]:
    """(nodes,) share of people whose matched labels coincide, for each pair and for all."""
    rows = {f"{a} and {b}": [c.same for c in people.values()] for (a, b), people in pairs.items()}
    if len(rows) > 1:
        rows = {"All pairs": [same for each in rows.values() for same in each], **rows}
    return {name: pd.DataFrame(np.array(each)).mean().to_numpy() for name, each in rows.items()}
