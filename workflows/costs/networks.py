"""Memory (GiB) and processor time (minutes) of naming networks, and of comparing people."""

from pfmap.core.naming.across import MAX_COMMUNITIES
from pfmap.workflows.costs.base import GB, Cost, SeriesSize

_MATCH_GB_PER_NODE, _MATCH_MINUTES = 6e-7, 0.1
_EVIDENCE_GB, _EVIDENCE_COPIES, _EVIDENCE_MINUTES = 0.1, 1.05, 0.1
_NAMING_GB, _NAMING_GB_PER_NODE, _NAMING_COPIES, _NAMING_MINUTES = 0.25, 1.5e-6, 0.02, 0.2
_GROUP_GB, _GB_PER_PERSON = 0.4, 0.012
_GROUP_MINUTES, _MINUTES_PER_PERSON = 0.3, 0.02
# Matching holds the distance between every two communities.
_BYTES_PER_PAIR = 16


def matching_cost(size: SeriesSize) -> Cost:
    """Of `MatchNetworks`."""
    return Cost(_MATCH_GB_PER_NODE * size.nodes, _MATCH_MINUTES)


def evidence_cost(size: SeriesSize) -> Cost:
    """Of `GatherEvidence`, which maps the whole series."""
    return Cost(_EVIDENCE_GB + _EVIDENCE_COPIES * size.gb, _EVIDENCE_MINUTES)


def naming_cost(size: SeriesSize) -> Cost:
    """Of `NameSubnetworks`, which holds the series' sums within communities."""
    gb = _NAMING_GB + _NAMING_GB_PER_NODE * size.nodes + _NAMING_COPIES * size.gb
    return Cost(gb, _NAMING_MINUTES)


def group_cost(people: int, communities: int) -> Cost:
    """Of `CompareNetworks`, given everyone's communities in all."""
    pairs = communities**2 if communities <= MAX_COMMUNITIES else 0
    gb = _GROUP_GB + _GB_PER_PERSON * people + _BYTES_PER_PAIR * pairs / GB
    return Cost(gb, _GROUP_MINUTES + _MINUTES_PER_PERSON * people)
