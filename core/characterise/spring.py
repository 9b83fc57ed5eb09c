"""Spring-embedded graphs of cortical patches (D'Andrea 2023)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pfmap.core.characterise.connectivity import (
    closest_networks,
    fisher_matrix,
    subnetwork_connectivity,
    summed_series,
)
from pfmap.core.characterise.patches import graph_patches
from pfmap.core.characterise.sets import name_colors, named_masks
from pfmap.core.parcellation import Parcellation
from pfmap.core.series import RestSeries
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.core.surface.mesh import Anatomy


@dataclass(frozen=True)
class SpringGraph:
    """Edges (edges, 2) between patches, their Fisher z, and (patches, 2) positions.

    `density` is the share of pairs asked for at the last step. `attached` (patches,) marks the
    largest component; `detached` names the networks with no patch in it even then.
    """

    edges: NDArray[np.int64]
    weights: NDArray[np.float64]
    positions: NDArray[np.float64]
    density: float
    attached: NDArray[np.bool_]
    detached: tuple[str, ...]


class Connections(NamedTuple):
    """One set of subnetworks.

    silent: the names that have no usable node. table: see `subnetwork_connectivity`; None if all
    are silent. patches, graph: see `graph_patches`; None if the patches are too few.
    """

    silent: list[str]
    table: pd.DataFrame | None = None
    patches: pd.DataFrame | None = None
    graph: SpringGraph | None = None


def connect_subnetworks(
    rest: RestSeries,
    anatomy: Anatomy,
    named: Parcellation,
    parents: Parcellation,
    settings: ConnectivitySettings,
    seed: int,
) -> Connections:
    """Correlate the `named` subnetworks with the networks, and embed them among the closest."""
    subnetworks, networks = named_masks(named, rest.usable), named_masks(parents, rest.usable)
    silent, colors = (
        sorted(set(named.table["name"]) - set(subnetworks)),
        name_colors(parents, named),
    )
    if not subnetworks:
        return Connections(silent)
    table = subnetwork_connectivity(rest.values, subnetworks, networks)
    table["color"] = table["subnetwork"].map(colors)
    shown = {name: networks[name] for name in closest_networks(table, settings.closest)}
    patches, members = graph_patches(rest.nodes, anatomy, subnetworks, shown, settings.min_area)
    if len(patches) < 2 or not (patches["kind"] == "subnetwork").any():
        return Connections(silent, table)
    courses = np.array([summed_series(rest.values, nodes) for nodes in members])
    density, step = settings.density / 100, settings.density_step / 100
    graph = spring_graph(courses, list(patches["name"]), density=density, step=step, seed=seed)
    return Connections(silent, table, patches.assign(color=patches["name"].map(colors)), graph)


def spring_graph(
    courses: NDArray[np.float64], names: Sequence[str], *, density: float, step: float, seed: int
) -> SpringGraph:
    """Join the most strongly correlated pairs of (patches, frames), whose networks are `names`.

    The density rises by `step` until every network has a patch in the largest component, or no
    positive correlation is left to add.
    """
    pairs = np.column_stack(np.triu_indices(len(courses), 1))
    z = fisher_matrix(courses)[pairs[:, 0], pairs[:, 1]]
    order = np.argsort(-z, kind="stable")[: int((z > 0).sum())]
    while True:
        kept = order[: math.ceil(round(density * len(pairs), 6))]
        attached = _largest_component(pairs[kept], len(courses))
        present = set(np.array(names)[attached])
        detached = tuple(name for name in dict.fromkeys(names) if name not in present)
        if not detached or len(kept) == len(order):
            break
        density = min(1.0, round(density + step, 9))
    positions = _layout(pairs[kept], z[kept], attached, seed)
    return SpringGraph(pairs[kept], z[kept], positions, density, attached, detached)


def _largest_component(edges: NDArray[np.int64], count: int) -> NDArray[np.bool_]:
    matrix = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    _, component = connected_components(matrix, directed=False)
    return np.asarray(component == np.bincount(component).argmax())


def _layout(
    edges: NDArray[np.int64], weights: NDArray[np.float64], attached: NDArray[np.bool_], seed: int
) -> NDArray[np.float64]:
    """Springs place the largest component in the unit square; the rest go in a row below it."""
    graph = nx.empty_graph(len(attached))
    graph.add_weighted_edges_from(zip(*edges.T.tolist(), weights.tolist(), strict=True))
    graph.remove_nodes_from(np.flatnonzero(~attached).tolist())
    positions = np.full((len(attached), 2), -1.15)
    positions[~attached, 0] = np.linspace(-1, 1, (~attached).sum() + 2)[1:-1]
    for node, position in nx.spring_layout(graph, iterations=150, seed=seed).items():
        positions[node] = position
    return positions
