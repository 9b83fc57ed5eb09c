"""What naming keeps of the time series, so that a change of names never rereads them.

A named subnetwork is a union of communities, so its mean series is a sum of theirs.
"""

from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats, Ints
from pfmap.core.naming.regions import LOBES, Regions
from pfmap.core.naming.scores import membership


@dataclass(frozen=True)
class CommunitySignals:
    """Series summed over parts of each community; the first axis is the community, from 0.

    cortex, striatum: (communities, frames).
    lobes: (communities, lobes, frames), the sums of `lobe_sizes` (communities, lobes) vertices.
    products: (communities, voxels) dot products of `cortex` with the series of the striatal and
        thalamic nodes listed in `voxels`.
    """

    cortex: Floats
    striatum: Floats
    lobes: Floats
    lobe_sizes: Floats
    voxels: Ints
    products: Floats


@dataclass(frozen=True)
class Integration:
    """Each node's strongest and second subnetwork (0 if none), and second over first strength."""

    first: Ints
    second: Ints
    ratio: Floats


def community_signals(series: Floats, communities: Ints, regions: Regions) -> CommunitySignals:
    """Sum `series` (nodes, frames) within `communities` (nodes,).

    Rows are centred and of unit length, or zero, so that their products are correlations.
    """
    cortex, striatum, *lobes = (
        membership(communities, within & (communities > 0))
        for within in (regions.cortex, regions.striatum, *(regions.lobe == lobe for lobe in LOBES))
    )
    voxels = np.flatnonzero(regions.striatum | (regions.structure == "thalamus"))
    cortical = cortex @ series
    return CommunitySignals(
        cortical,
        striatum @ series,
        np.stack([lobe @ series for lobe in lobes], axis=1),
        np.column_stack([lobe.sum(axis=1) for lobe in lobes]),
        voxels,
        cortical @ series[voxels].T,
    )


def lobe_connectivity(signals: CommunitySignals, members: Ints) -> Floats:
    """(lobes,) mean Pearson r of the `members`' vertices with their mean striatal series.

    Averaging the vertices' series first would cancel noise, and so favour the lobe that holds most
    of them. NaN where there is no striatal voxel, or no vertex in that lobe.
    """
    striatum = signals.striatum[members].sum(axis=0, dtype=np.float64)
    lobes = signals.lobes[members].sum(axis=0, dtype=np.float64)
    scale = signals.lobe_sizes[members].sum(axis=0) * np.linalg.norm(striatum)
    r: Floats = lobes @ striatum / np.where(scale > 0, scale, np.nan)
    return r


def integration(signals: CommunitySignals, label_of: Ints, nodes: int) -> Integration:
    """Rank each striatal and thalamic voxel's correlations with the subnetworks' cortex.

    `label_of` (communities + 1,) gives each community's subnetwork, or 0. Only positive
    correlations count; the ratio is NaN at every other node.
    """
    # Rows 0 and -1 stay zero: they stand in where there is no first or no second subnetwork.
    strength = np.zeros((int(label_of.max()) + 2, len(signals.voxels)), np.float32)
    for label in np.unique(label_of[label_of > 0]):
        members = label_of == label
        if length := np.linalg.norm(signals.cortex[members].sum(axis=0)):
            strength[label] = np.maximum(signals.products[members].sum(axis=0) / length, 0)
    order = np.argsort(-strength, axis=0, kind="stable")[:2]
    top = np.take_along_axis(strength, order, axis=0)
    ranked = np.zeros((2, nodes), np.int32)
    ranked[:, signals.voxels] = np.where(top > 0, order, 0)
    ratio = np.full(nodes, np.nan, np.float32)
    ratio[signals.voxels] = top[1] / np.where(top[0] > 0, top[0], np.nan)
    return Integration(ranked[0], ranked[1], ratio)
