"""Name one person's subnetworks: score, choose, apply the user's choices, and measure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints
from pfmap.core.naming import measures, scores
from pfmap.core.naming.overrides import Override, check_communities
from pfmap.core.naming.priors import Prior
from pfmap.core.naming.regions import Regions
from pfmap.core.naming.rules import NOISE, UNMATCHED
from pfmap.core.naming.signals import CommunitySignals, Integration, integration
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.networks import NetworksSettings

# The maps that every person has, and that later analyses take.
NAMED_MAPS = ("networks", "striatal", "cinguloopercular")
COLUMNS = ["map", "community", "size", "name", "automatic", "source"]
COLUMNS += ["best", "score", "runner_up", "margin", "cortical_fit", "striatal_fit"]


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that naming needs of one person, gathered once.

    communities: (nodes,) the subnetwork level.
    networks: the consensus; its table lists every network of the template, found or not.
    priors: by map, such as `striatal`.
    """

    communities: Ints
    networks: Parcellation
    regions: Regions
    priors: Mapping[str, Sequence[Prior]]
    signals: CommunitySignals


@dataclass(frozen=True, eq=False)
class Naming:
    """Named maps, and how they came about.

    maps: one label for each name that was found, with its measures in the table.
    decisions: a row for each community that was considered for a map; see `COLUMNS`.
    """

    maps: dict[str, Parcellation]
    decisions: pd.DataFrame


def name_subnetworks(
    evidence: Evidence, settings: NetworksSettings, overrides: Sequence[Override] = ()
) -> Naming:
    """Name the communities in each map. A label's number is its prior's position, from 1."""
    check_communities(overrides, evidence.communities)
    networks, edits = _edit_networks(evidence, _chosen(overrides, "networks"))
    maps = {"networks": _describe_networks(networks, evidence.regions)}
    tables = []
    for key, priors in evidence.priors.items():
        table = _decide(key, evidence, networks, settings, _chosen(overrides, key))
        number = {prior.rule.name: index for index, prior in enumerate(priors, 1)}
        label_of = np.zeros(evidence.communities.max() + 1, np.int32)
        label_of[table["community"]] = [number.get(name, 0) for name in table["name"]]
        maps[key] = _describe(label_of, priors, evidence, networks)
        tables.append(table.assign(map=key))
    decisions = pd.concat([*tables, edits], ignore_index=True).astype({"community": int})
    decisions["size"] = np.bincount(evidence.communities)[decisions["community"]]
    edited = decisions["name"] != decisions["automatic"]
    decisions["source"] = np.where(edited | (decisions["map"] == "networks"), "user", "automatic")
    return Naming(maps, decisions[COLUMNS])


def without_noise(parcellation: Parcellation) -> Parcellation:
    """The map without its noise class, which no further analysis uses."""
    table = parcellation.table[parcellation.table["name"] != NOISE].reset_index(drop=True)
    labels = np.where(np.isin(parcellation.labels, table["index"]), parcellation.labels, 0)
    return Parcellation(parcellation.nodes, labels, table)


def striatal_integration(evidence: Evidence, striatal: Parcellation) -> Integration | None:
    """Each voxel's two strongest subnetworks; None without a striatum, or two to choose from."""
    if len(striatal.table) < 2 or not evidence.regions.striatum.any():
        return None
    label_of = labels_of_communities(evidence.communities, striatal.labels)
    return integration(evidence.signals, label_of, len(striatal.nodes))


def labels_of_communities(communities: Ints, labels: Ints) -> Ints:
    """Each community's label, from community 0, in a map that is made of whole communities."""
    label_of = np.zeros(communities.max() + 1, np.int32)
    label_of[communities] = labels
    return label_of


def _chosen(overrides: Sequence[Override], key: str) -> dict[int, str]:
    return {item.community: item.name for item in overrides if item.map == key}


def _edit_networks(
    evidence: Evidence, chosen: Mapping[int, str]
) -> tuple[Parcellation, pd.DataFrame]:
    networks, labels = evidence.networks, np.array(evidence.networks.labels)
    number = dict(zip(networks.table["name"], networks.table["index"], strict=True))
    for community, name in chosen.items():
        labels[evidence.communities == community] = number.get(name, 0)
    before = measures.parents(evidence.communities, chosen, evidence.regions, networks)
    edits = pd.DataFrame({"map": "networks", "community": list(chosen), "name": chosen.values()})
    edits["automatic"] = before["parent"].fillna(UNMATCHED)
    return Parcellation(networks.nodes, labels, networks.table), edits


def _describe_networks(networks: Parcellation, regions: Regions) -> Parcellation:
    table = networks.table[networks.table["index"].isin(np.unique(networks.labels))]
    extent = measures.extent(networks.labels, table["index"].to_numpy(int), regions)
    return Parcellation(networks.nodes, networks.labels, table.reset_index(drop=True).join(extent))


def _candidates(
    key: str, evidence: Evidence, networks: Parcellation, settings: NetworksSettings
) -> Ints:
    communities, regions = evidence.communities, evidence.regions
    if key == "striatal":
        return scores.striatal_candidates(communities, regions, settings.min_striatal_voxels)
    if key == "cinguloopercular":
        parent = scores.nodes_of(networks, ["Cingulo-opercular"])
        return scores.candidates_within(communities, regions, parent, settings.parent_share)
    return np.unique(communities[communities > 0])


def _decide(
    key: str,
    evidence: Evidence,
    networks: Parcellation,
    settings: NetworksSettings,
    chosen: Mapping[int, str],
) -> pd.DataFrame:
    priors, candidates = evidence.priors[key], _candidates(key, evidence, networks, settings)
    table = scores.choose_names(
        scores.score_communities(evidence.communities, priors, evidence.regions, networks),
        np.union1d(candidates, list(chosen)).astype(np.intp),
        [prior.rule.name for prior in priors],
        min_score=settings.min_score,
        min_margin=settings.min_margin,
    )
    automatic = np.where(table["community"].isin(candidates), table["name"], UNMATCHED)
    names = [chosen.get(c, name) for c, name in zip(table["community"], automatic, strict=True)]
    return table.assign(automatic=automatic, name=names)


def _describe(
    label_of: Ints, priors: Sequence[Prior], evidence: Evidence, networks: Parcellation
) -> Parcellation:
    labels, regions = label_of[evidence.communities], evidence.regions
    index = np.unique(labels[labels > 0])
    scored = scores.score_communities(labels, priors, regions, networks)
    rules = [priors[label - 1].rule for label in index]
    members = [" ".join(map(str, np.flatnonzero(label_of == label))) for label in index]
    identity = {
        "index": index,
        "name": [rule.name for rule in rules],
        "color": [rule.color for rule in rules],
        "communities": members,
        "provisional": [rule.provisional for rule in rules],
    }
    parts = [
        pd.DataFrame(identity, dtype=object).astype({"index": int, "provisional": bool}),
        scores.describe_fit(scored, index, index - 1, [prior.rule.name for prior in priors]),
        measures.parents(labels, index, regions, networks),
        measures.extent(labels, index, regions),
        measures.connectivity(label_of, index, evidence.signals),
    ]
    return Parcellation(networks.nodes, labels, pd.concat(parts, axis=1))
