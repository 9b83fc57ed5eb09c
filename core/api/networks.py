"""Naming networks."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.naming.consensus import match_networks
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.templates.bundled import (
    MESH_SIZES,
    check_label_mesh,
    labels_on_nodes,
    on_template,
)
from pfmap.core.templates.networks import find_template, load_template


def name_networks(
    communities: Parcellation | Mapping[float, Parcellation],
    template: str | Path = NetworksSettings.template,
    *,
    min_jaccard: float = NetworksSettings.min_jaccard,
    fragment_guard: float = NetworksSettings.fragment_guard,
) -> Parcellation:
    """Give communities the names of a template's networks, as the command does (Gordon 2022).

    Each network takes the one community that overlaps it most on the cortex, and a node keeps the
    name that it gets at the sparsest density. One sparse map therefore leaves most nodes unnamed;
    the command uses nine densities from 0.01% to 5%. The table lists the networks that were found.

    communities: one map, or maps by density in percent, all on the same nodes of the fsLR-32k mesh.
    template: `power2011`, `yeo7`, `yeo17`, `washu` or a label file, as for `--networks-template`.
    min_jaccard: the least overlap at which a network takes a community.
    fragment_guard: a network is refused a community of which it holds under this share of what
        another network holds; 0 gives the papers' rule.

    >>> maps = {density: map_subnetworks(series, nodes, density=density) for density in (0.1, 1, 2)}
    >>> networks = name_networks(maps, "yeo17")
    """
    for name, share in {"min_jaccard": min_jaccard, "fragment_guard": fragment_guard}.items():
        if not 0 <= share <= 1:
            raise ValueError(f"Expected a {name} from 0 to 1, not {share}.")
    nodes, levels = _community_levels(communities)
    _, anatomy = on_template(nodes)
    source = find_template(str(template))
    atlas = load_template(source)
    check_label_mesh(source.files[0], atlas.nodes, MESH_SIZES[anatomy.density])
    settings = NetworksSettings(min_jaccard=min_jaccard, fragment_guard=fragment_guard)
    group = labels_on_nodes(atlas, nodes, anatomy)
    named, _ = match_networks(levels, group, settings)
    found = named.table[named.table["index"].isin(np.unique(named.labels))]
    return Parcellation(nodes, named.labels, found.reset_index(drop=True))


def _community_levels(
    communities: Parcellation | Mapping[float, Parcellation],
) -> tuple[Grayordinates, dict[float, Ints]]:
    """The nodes that the maps share, and each density's checked (nodes,) labels."""
    maps = communities if isinstance(communities, Mapping) else {1.0: communities}
    if not maps:
        raise ValueError("Expected the communities of at least one density.")
    levels: dict[float, Ints] = {}
    first = next(iter(maps.values()))
    for density, each in maps.items():
        if not isinstance(each, Parcellation):
            raise TypeError(f"Expected communities as a Parcellation, not {type(each).__name__}.")
        if not (isinstance(density, Real) and 0 < density <= 100):
            raise ValueError(f"Expected densities in percent, above 0, not {density!r}.")
        labels, count = np.asarray(each.labels), len(each.nodes)
        if not np.array_equal(each.nodes.find(first.nodes), np.arange(count)):
            raise ValueError(f"The map at {density}% has other nodes, or another order of them.")
        if labels.shape != (count,):
            raise ValueError(f"Expected a label for each of {count} nodes, not {labels.shape}.")
        if not (np.isfinite(labels) & (labels >= 0) & (labels == np.round(labels))).all():
            raise ValueError("Expected whole numbers as labels, with 0 for unassigned nodes.")
        # Renumbered, because the table of overlaps has a row for every number up to the largest.
        levels[float(density)] = np.unique(np.append(0, labels), return_inverse=True)[1][1:]
    return first.nodes, levels
