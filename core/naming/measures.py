"""Measures of named subnetworks (Gordon 2022, figures 3, 4 and 6)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints, Mask
from pfmap.core.naming.regions import LOBES, NUCLEI, Regions, laterality
from pfmap.core.naming.signals import CommunitySignals, Integration, lobe_connectivity
from pfmap.core.parcellation import Parcellation

_COUNTED = (*NUCLEI, "thalamus", "cerebellum")


def extent(labels: Ints, index: Ints, regions: Regions) -> pd.DataFrame:
    """Size, share of each lobe and laterality of the labels in `index`, one row each.

    Laterality is (left − right) / (left + right). A share of nothing is NaN.
    """

    def count(within: Mask) -> Ints:
        return np.bincount(labels[within], minlength=labels.max() + 1)[index]

    vertices, striatal = count(regions.cortex), count(regions.striatum)
    per_vertex = 1 / np.where(vertices > 0, vertices, np.nan)
    return pd.DataFrame(
        {
            "vertices": vertices,
            "voxels_striatum": striatal,
            **{f"voxels_{name}": count(regions.structure == name) for name in _COUNTED},
            "share_of_striatum": striatal / (regions.striatum.sum() or np.nan),
            **{f"share_{lobe}": count(regions.lobe == lobe) * per_vertex for lobe in LOBES},
            "laterality_cortex": laterality(labels, regions.side, regions.cortex)[index],
            "laterality_striatum": laterality(labels, regions.side, regions.striatum)[index],
        }
    )


def parents(
    labels: Ints, index: Iterable[int], regions: Regions, networks: Parcellation
) -> pd.DataFrame:
    """The network that holds most of each label's cortex, and the share that it holds."""
    names = dict(zip(networks.table["index"], networks.table["name"], strict=True))
    rows = []
    for label in index:
        counts = np.bincount(networks.labels[(labels == label) & regions.cortex], minlength=2)
        parent = int(counts[1:].argmax()) + 1
        found = counts[parent] > 0
        rows.append((names[parent], counts[parent] / counts.sum()) if found else (None, np.nan))
    return pd.DataFrame(rows, columns=["parent", "parent_share"])


def connectivity(label_of: Ints, index: Ints, signals: CommunitySignals) -> pd.DataFrame:
    """Each label's striatum-to-lobe correlations; `label_of` gives each community's label."""
    rows = [lobe_connectivity(signals, np.flatnonzero(label_of == label)) for label in index]
    return pd.DataFrame(rows, columns=[f"connectivity_{lobe}" for lobe in LOBES], dtype=float)


def integration_zones(
    found: Integration, subnetworks: Parcellation, ratio: float
) -> tuple[Parcellation, pd.DataFrame]:
    """Label 1 where a voxel has one subnetwork and 2 where it has two; and each pair's voxels."""
    # The allowance keeps a ratio of exactly two thirds from being lost to single precision.
    mixed = (found.second > 0) & (found.ratio >= ratio - 1e-6)
    labels = (found.first > 0).astype(np.int32) + mixed
    table = pd.DataFrame(
        {
            "index": [1, 2],
            "name": ["One subnetwork", "Integration zone"],
            "color": ["#6fa8dc", "#d1402f"],
            "voxels": np.bincount(labels, minlength=3)[1:],
        }
    )
    names = dict(zip(subnetworks.table["index"], subnetworks.table["name"], strict=True))
    both = np.sort(np.column_stack([found.first, found.second])[mixed], axis=1)
    pairs = pd.DataFrame(both, columns=["subnetwork", "partner"]).map(names.get)
    counts = pairs.value_counts().reset_index(name="voxels")
    return Parcellation(subnetworks.nodes, labels, table), counts
