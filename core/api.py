"""The public functions, for researchers' scripts."""

from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.graph.communities import map_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.subnetworks import community_map
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.atomic import replacing
from pfmap.core.io.cifti import label_image, open_cifti
from pfmap.core.outputs.derivatives import write_table
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.templates.bundled import MESH_SIZES, template_anatomy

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
