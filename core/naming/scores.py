"""Score communities against priors, and name those that fit one clearly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pfmap.core.arrays import Array, Floats, Ints, Mask
from pfmap.core.naming.priors import Prior
from pfmap.core.naming.regions import Regions, laterality
from pfmap.core.naming.rules import UNMATCHED
from pfmap.core.parcellation import Parcellation

# A community has reached a landmark once it fills this share of it.
_REACHED = 0.05
# The striatum has the weaker signal, so the cortex counts twice as much.
_STRIATAL_WEIGHT = 1 / 3
# The most that the wrong parent network, or the wrong hemisphere, can cost. It is small, so that
# neither decides a name alone and the laterality that is measured is not the one that was assumed.
_PENALTY = 0.15


@dataclass(frozen=True, eq=False)
class Scores:
    """How each community (row; 0 included) fits each prior (column), from 0 to 1.

    `total` combines the other two. `striatal` is NaN for a prior without a zone.
    """

    total: Floats
    cortical: Floats
    striatal: Floats


def score_communities(
    communities: Ints, priors: Sequence[Prior], regions: Regions, networks: Parcellation
) -> Scores:
    """Score `communities` (nodes,), given the person's large-scale `networks`.

    The cortical fit is the share of the community's cortex at the prior's landmarks, times the
    root of the share of landmarks it reaches. The striatal fit is the share of its striatal voxels
    in the prior's zones, beyond what scattered voxels would have. The score is their weighted
    geometric mean, less the penalties.
    """
    cortex = membership(communities, regions.cortex)
    striatum = membership(communities, regions.striatum)
    leftward = np.nan_to_num(laterality(communities, regions.side, regions.cortex))
    total, cortical, striatal = np.full((3, cortex.shape[0], len(priors)), np.nan)
    for column, prior in enumerate(priors):
        cortical[:, column] = fit = _cortical_fit(cortex, prior)
        if prior.zone is not None:
            striatal[:, column] = deep = _striatal_fit(striatum, prior.zone, regions)
            fit = fit ** (1 - _STRIATAL_WEIGHT) * deep**_STRIATAL_WEIGHT
        parents = nodes_of(networks, prior.rule.parents)
        if parents.any():
            fit *= 1 - _PENALTY * (1 - _mean(cortex, parents))
        if prior.rule.laterality == "left":
            fit *= 1 - _PENALTY * np.maximum(-leftward, 0)
        elif prior.rule.laterality == "bilateral":
            fit *= 1 - _PENALTY * np.abs(leftward)
        total[:, column] = fit
    return Scores(total, cortical, striatal)


def striatal_candidates(communities: Ints, regions: Regions, min_voxels: int) -> Ints:
    """The communities with at least `min_voxels` voxels in the striatum."""
    voxels = np.bincount(communities[regions.striatum], minlength=1)
    return np.flatnonzero(voxels[1:] >= max(min_voxels, 1)) + 1


def candidates_within(communities: Ints, regions: Regions, network: Mask, share: float) -> Ints:
    """The communities with more than `share` of their cortex inside `network` (nodes,)."""
    return np.flatnonzero(_mean(membership(communities, regions.cortex), network)[1:] > share) + 1


def choose_names(
    scores: Scores, candidates: Ints, names: Sequence[str], *, min_score: float, min_margin: float
) -> pd.DataFrame:
    """One row per candidate: community, name, best, and the columns of `describe_fit`.

    `best` is the prior that fits best. It becomes the `name` unless its score is poor or the
    runner-up is too close, in which case the name is ``unmatched``.
    """
    best = scores.total[candidates].argmax(axis=1)
    table = describe_fit(scores, candidates, best, names)
    table.insert(0, "best", _names_where(table["score"].to_numpy() > 0, best, names))
    clear = table["best"].notna() & (table["score"] >= min_score) & (table["margin"] >= min_margin)
    return table.assign(community=candidates, name=np.where(clear, table["best"], UNMATCHED))


def describe_fit(scores: Scores, rows: Ints, priors: Ints, names: Sequence[str]) -> pd.DataFrame:
    """How each of `rows` fits the one of `priors` at its position, and the best other prior.

    Columns: score, runner_up, margin, cortical_fit and striatal_fit.
    """
    others = np.where(np.arange(len(names)) == priors[:, None], 0, scores.total[rows])
    own, second = scores.total[rows, priors], others.max(axis=1)
    return pd.DataFrame(
        {
            "score": own,
            "runner_up": _names_where(second > 0, others.argmax(axis=1), names),
            "margin": own - second,
            "cortical_fit": scores.cortical[rows, priors],
            "striatal_fit": scores.striatal[rows, priors],
        }
    )


def nodes_of(parcellation: Parcellation, names: Sequence[str]) -> Mask:
    """Which nodes bear one of `names`."""
    table = parcellation.table
    return np.isin(parcellation.labels, table.loc[table["name"].isin(names), "index"])


def membership(labels: Ints, within: Mask) -> sparse.csr_array:
    """Ones at (label, node) for the nodes `within`; there is a row for every label, and for 0."""
    nodes = np.flatnonzero(within)
    shape = int(labels.max()) + 1, len(labels)
    return sparse.csr_array((np.ones(len(nodes), np.float32), (labels[nodes], nodes)), shape=shape)


def _names_where(known: Mask, positions: Ints, names: Sequence[str]) -> Array:
    return np.array([*names, None], dtype=object)[np.where(known, positions, -1)]


def _mean(members: sparse.csr_array, values: Floats | Mask) -> Floats:
    mean: Floats = members @ values.astype(np.float64) / np.maximum(members.sum(axis=1), 1)
    return mean


def _cortical_fit(cortex: sparse.csr_array, prior: Prior) -> Floats:
    sites, weights = prior.landmarks, prior.weights
    # A less certain site is no evidence against a name, so it costs less here than it earns below.
    inside = _mean(cortex, (sites * np.sqrt(weights)[:, None]).max(axis=0))
    filled = cortex @ sites.T / np.maximum(sites.sum(axis=1), 1e-9)
    reached = np.minimum(filled / _REACHED, 1) @ weights / weights.sum()
    fit: Floats = inside ** (2 if prior.rule.exclusive else 1) * np.sqrt(reached)
    return fit


def _striatal_fit(striatum: sparse.csr_array, zone: Floats, regions: Regions) -> Floats:
    chance = zone.sum() / max(regions.striatum.sum(), 1)
    fit: Floats = np.maximum(_mean(striatum, zone) - chance, 0) / max(1 - chance, 1e-9)
    return fit
