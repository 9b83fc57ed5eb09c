"""Mapping subnetworks."""

from pfmap.core.arrays import Floats
from pfmap.core.graph.communities import map_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.subnetworks import community_map
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.templates.bundled import on_template


def map_subnetworks(
    series: Floats,
    nodes: Grayordinates,
    *,
    density: float = 0.1,
    trials: int = 10,
    seed: int = 0,
    threads: int = 1,
) -> Parcellation:
    """Infomap communities of each node's strongest correlations (Gordon 2022).

    series: (nodes, frames), already denoised and smoothed, without censored frames.
    nodes: on the fsLR-32k mesh, with any voxels in MNI space; distances and areas are those of the
        group-average surfaces.
    density: percent of the nodes that each node keeps as partners.
    """
    placed, anatomy = on_template(nodes)
    if trials < 1:
        raise ValueError(f"Expected at least one trial, not {trials}.")
    forbidden = forbidden_pairs(placed, anatomy.midthickness, threads=threads)
    settings = GraphSettings(trials=trials)
    found = map_communities(
        series, forbidden, density, settings=settings, seed=seed, threads=threads
    )
    return community_map(placed, found.labels, anatomy)
