"""Large-scale networks: match communities to a template at each density, then combine."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.parcellate.agreement import contingency
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.networks import NetworksSettings


@dataclass(frozen=True)
class Claim:
    """At one density (percent), a network chose a community, with this cortical Jaccard index.

    fragment_of: 0 if it got the community; else the network that the community is a piece of.
    """

    density: float
    network: int
    community: int
    jaccard: float
    fragment_of: int = 0


@dataclass(frozen=True, eq=False)
class Consensus:
    """Each node's network, and the density that named it (NaN if none did); both (nodes,)."""

    labels: Ints
    density: Floats
    claims: tuple[Claim, ...]


def consensus(
    levels: Mapping[float, Ints],
    template: Ints,
    cortex: Mask,
    *,
    min_jaccard: float = 0.1,
    fragment_guard: float = 0.5,
) -> Consensus:
    """Give each node the network it has at the sparsest density that names it (Gordon 2022).

    `levels` maps density to community labels (nodes,). Networks choose in the order of their
    numbers in `template` (nodes,).

    Where a level shatters, a piece of a large network can overlap a small one enough to win its
    name. So a network is refused a community of which it holds less than `fragment_guard` times
    what another network holds.
    """
    labels = np.zeros(len(template), np.int32)
    named_at = np.full(len(template), np.nan, np.float32)
    claims: list[Claim] = []
    for density in sorted(levels):
        communities = levels[density]
        shared = contingency(communities[cortex], template[cortex])
        network_of = np.zeros(communities.max() + 1, np.int32)
        for claim in _match(shared, density, min_jaccard, fragment_guard):
            claims.append(claim)
            if not claim.fragment_of:
                network_of[claim.community] = claim.network
        named = network_of[communities]
        new = (labels == 0) & (named > 0)
        labels[new], named_at[new] = named[new], density
    return Consensus(labels, named_at, tuple(claims))


def match_networks(
    levels: Mapping[float, Ints], template: Parcellation, settings: NetworksSettings
) -> tuple[Parcellation, Consensus]:
    """The `consensus` as a map with the whole table of `template`, which is on the same nodes."""
    rule = {"min_jaccard": settings.min_jaccard, "fragment_guard": settings.fragment_guard}
    combined = consensus(levels, template.labels, template.nodes.is_cortex, **rule)
    return Parcellation(template.nodes, combined.labels, template.table), combined


def claims_table(claims: Sequence[Claim], networks: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim, with the names that `networks` has for the numbers."""
    table = pd.DataFrame(map(asdict, claims), columns=[item.name for item in fields(Claim)])
    names = networks.set_index("index")["name"]
    return table.assign(**{key: table[key].map(names) for key in ("network", "fragment_of")})


def _match(shared: Ints, density: float, min_jaccard: float, guard: float) -> list[Claim]:
    union = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
    jaccard = shared / np.maximum(union, 1)
    jaccard[0], jaccard[jaccard < min_jaccard] = 0, 0
    claims = []
    for network in range(1, shared.shape[1]):
        fits = jaccard[:, network]
        for community in np.argsort(-fits, kind="stable")[: np.count_nonzero(fits)].tolist():
            held, fit = shared[community], float(fits[community])
            largest = int(held[1:].argmax()) + 1
            if held[network] < guard * held[largest]:
                claims.append(Claim(density, network, community, fit, largest))
                continue
            claims.append(Claim(density, network, community, fit))
            jaccard[community] = 0
            break
    return claims
