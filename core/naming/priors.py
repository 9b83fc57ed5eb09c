"""Turn rules, or a group's probability maps, into maps over one person's nodes.

Nothing here uses template coordinates: cortical landmarks are found by vertex, and striatal zones
by rank within the person's own nuclei. So the priors hold in MNI, Talairach and native space.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import rankdata

from pfmap.core.arrays import Array, Floats, Mask
from pfmap.core.naming.regions import Regions
from pfmap.core.naming.rules import Rule, Zone


@dataclass(frozen=True)
class Prior:
    """A rule's `landmarks` (sites, nodes), their `weights` (sites,) and its `zone` (nodes,).

    Maps run from 0 to 1. A prior that says nothing of the striatum has no zone.
    """

    rule: Rule
    landmarks: Floats
    weights: Floats
    zone: Floats | None


@dataclass(frozen=True)
class CorticalAtlas:
    """Each node's area name (nodes,) and its place (nodes, 3) on the inflated template, in mm.

    Distance there does not jump across a sulcus, as it does on the folded cortex.
    """

    areas: Array
    inflated: Floats


def prior_from_rule(
    rule: Rule, regions: Regions, atlas: CorticalAtlas, *, cortex_mm: float, striatum_mm: float
) -> Prior:
    """Map a rule. Its sites and zones fade with distance, as Gaussians with the given sigmas."""
    landmarks = np.zeros((len(rule.landmarks), len(regions.side)), np.float32)
    for field, landmark in zip(landmarks, rule.landmarks, strict=True):
        inside = np.isin(atlas.areas, landmark.areas)
        for half in regions.halves(regions.cortex):
            field[half] = _fade(inside[half], atlas.inflated[half], cortex_mm)
    weights = np.array([landmark.weight for landmark in rule.landmarks], np.float32)
    zones = [zone.weight * zone_map(zone, regions, striatum_mm) for zone in rule.zones]
    return Prior(rule, landmarks, weights, np.max(zones, axis=0) if zones else None)


def prior_from_probability(
    rule: Rule, probability: Floats, regions: Regions, *, striatal: bool
) -> Prior:
    """Use a group's map (nodes,): a node counts fully from half the map's peak upwards."""

    def scaled(within: Mask) -> Floats:
        values = np.where(within, np.nan_to_num(probability), 0)
        return np.asarray(np.clip(2 * values / max(values.max(), 1e-9), 0, 1), np.float32)

    zone = scaled(regions.striatum) if striatal else None
    return Prior(rule, scaled(regions.cortex)[None], np.ones(1, np.float32), zone)


def zone_map(zone: Zone, regions: Regions, sigma_mm: float) -> Floats:
    """1 in the zone, fading over the rest of the striatum on the same side; (nodes,)."""
    field = np.zeros(len(regions.side), np.float32)
    low, high = np.array([zone.anterior, zone.superior, zone.lateral]).T
    for half in regions.halves(regions.striatum):
        nucleus = regions.structure[half] == zone.nucleus
        if not nucleus.any():
            continue
        ranks = _ranks(regions.coords[half][nucleus], left=regions.side[half[0]] > 0)
        outside = np.maximum(np.maximum(low - ranks, ranks - high), 0).sum(axis=1)
        inside = np.zeros(len(half), bool)
        # On a coarse grid no voxel may lie in the zone: the nearest then stands for it.
        inside[nucleus] = outside == outside.min()
        field[half] = _fade(inside, regions.coords[half], sigma_mm)
    return field


def _ranks(coords: Floats, *, left: bool) -> Floats:
    """Each voxel's anterior, superior and lateral rank in its nucleus, from 0 to 1."""
    x, y, z = (coords - coords.mean(axis=0)).T.astype(np.float64)
    # The nuclei slant outwards towards the back, so "lateral" is judged within a coronal slice.
    trend = np.vander(y, 3)
    lateral = (x - trend @ np.linalg.lstsq(trend, x)[0]) * (-1 if left else 1)
    ranks: Floats = rankdata(np.column_stack([y, z, lateral]).round(3), axis=0)
    return (ranks - 0.5) / len(coords)


def _fade(inside: Mask, coords: Floats, sigma: float) -> Floats:
    if not inside.any() or sigma <= 0:
        return inside.astype(np.float32)
    distance, _ = KDTree(coords[inside]).query(coords, distance_upper_bound=4 * sigma)
    faded: Floats = np.exp(-0.5 * (distance / sigma) ** 2).astype(np.float32)
    return faded
