"""The public functions, for researchers' scripts."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats, Ints
from pfmap.core.graph.communities import map_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.subnetworks import community_map
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.atomic import replacing
from pfmap.core.io.cifti import label_image, open_cifti
from pfmap.core.naming.consensus import match_networks
from pfmap.core.outputs.derivatives import write_table
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.templates.bundled import (
    MESH_SIZES,
    check_label_mesh,
    labels_on_nodes,
    template_anatomy,
)
from pfmap.core.templates.networks import find_template, load_template

_EXTENSION = ".dlabel.nii"


def read_cifti(path: str | Path) -> tuple[Floats, Grayordinates]:
    """The (nodes, frames or maps) float32 values of a dense CIFTI-1 or -2 file, and its nodes."""
    cifti = open_cifti(Path(path).expanduser())
    return cifti.read(), cifti.nodes


def write_parcellation(parcellation: Parcellation, path: str | Path) -> None:
    """Write a `.dlabel.nii` file, and its table beside it as `.tsv`."""
    path = Path(path).expanduser()
    if not path.name.endswith(_EXTENSION):
        raise ValueError(f"{path.name} must end in {_EXTENSION}.")
    labels, count = np.asarray(parcellation.labels), len(parcellation.nodes)
    if labels.shape != (count,):
        raise ValueError(f"Expected one label for each of {count} nodes, not shape {labels.shape}.")
    if unnamed := np.setdiff1d(labels, [0, *parcellation.table["index"]]).tolist():
        raise ValueError(f"The table has no row for the labels {unnamed[:10]}.")
    stem = path.name.removesuffix(_EXTENSION)
    with replacing(path) as partial:
        label_image(parcellation, stem).to_filename(partial)
    write_table(path.with_name(f"{stem}.tsv"), parcellation.table)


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
    sizes = set(nodes.mesh_sizes.values())
    mesh = next((name for name in ("32k", "3k") if sizes == {MESH_SIZES[name]}), None)
    if mesh is None:
        raise ValueError(f"Expected the fsLR-32k mesh, not meshes of {sorted(sizes)} vertices.")
    if trials < 1:
        raise ValueError(f"Expected at least one trial, not {trials}.")
    anatomy = template_anatomy(mesh)
    surfaces = {side: half.midthickness for side, half in anatomy.hemispheres.items()}
    placed = nodes.with_surfaces({side: surface.vertices for side, surface in surfaces.items()})
    forbidden = forbidden_pairs(placed, surfaces, threads=threads)
    settings = GraphSettings(trials=trials)
    found = map_communities(
        series, forbidden, density, settings=settings, seed=seed, threads=threads
    )
    return community_map(placed, found.labels, anatomy)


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

    >>> import pandas as pd
    >>> from pfmap.core.templates.networks import load_template
    >>> atlas = load_template("yeo7")
    >>> table = pd.DataFrame({"index": [1], "name": ["Community 1"], "color": ["#ff0000"]})
    >>> one = Parcellation(atlas.nodes, np.int32(atlas.labels == 1), table)
    >>> name_networks(one, "yeo7").table["name"].tolist()
    ['Default']
    """
    for name, share in {"min_jaccard": min_jaccard, "fragment_guard": fragment_guard}.items():
        if not 0 <= share <= 1:
            raise ValueError(f"Expected a {name} from 0 to 1, not {share}.")
    nodes, levels = _community_levels(communities)
    sizes = set(nodes.mesh_sizes.values())
    mesh = next((name for name in ("32k", "3k") if sizes == {MESH_SIZES[name]}), None)
    if mesh is None:
        raise ValueError(f"Expected the fsLR-32k mesh, not meshes of {sorted(sizes)} vertices.")
    source = find_template(str(template))
    atlas = load_template(source)
    check_label_mesh(source.files[0], atlas.nodes, MESH_SIZES[mesh])
    settings = NetworksSettings(min_jaccard=min_jaccard, fragment_guard=fragment_guard)
    group = labels_on_nodes(atlas, nodes, template_anatomy(mesh))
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
