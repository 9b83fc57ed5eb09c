"""Grids whose voxel centres are multiples of the voxel size, and so are the same for everyone."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
from nibabel.affines import apply_affine
from scipy import sparse

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates

UNNAMED = "OTHER"


def lattice(affine: Floats, shape: tuple[int, ...], voxel_mm: float) -> Grayordinates:
    """Every voxel of the RAS grid that fills the field of view of (`affine`, `shape`)."""
    corners = apply_affine(affine, list(product(*[(0, size - 1) for size in shape[:3]])))
    low = np.ceil(corners.min(axis=0) / voxel_mm - 1e-3)
    size = (np.floor(corners.max(axis=0) / voxel_mm + 1e-3) - low + 1).astype(int)
    grid = np.diag([voxel_mm] * 3 + [1.0])
    grid[:3, 3] = low * voxel_mm
    return Grayordinates.from_voxels(UNNAMED, np.indices(size).reshape(3, -1).T, grid, size)


def interpolation(source: Grayordinates, points: Floats) -> tuple[sparse.csr_array, Mask]:
    """Trilinear weights (covered points, source nodes), and which (n, 3) points are covered.

    A point is covered when at least half its weight falls on voxels of `source`; the weights are
    scaled to sum to 1, so that nothing outside is averaged in.
    """
    assert source.affine is not None
    index = np.pad(source.to_volume(np.arange(len(source)), -1), 1, constant_values=-1)
    exact = apply_affine(np.linalg.inv(source.affine), points).round(4) + 1
    inside = np.flatnonzero(((exact > 0) & (exact < np.array(index.shape) - 1)).all(axis=1))
    corners = np.floor(exact[inside]).astype(int)[:, None] + list(product((0, 1), repeat=3))
    columns = index[tuple(np.moveaxis(corners, 2, 0))]
    weights = (1 - np.abs(corners - exact[inside, None])).prod(axis=2) * (columns >= 0)
    enough = weights.sum(axis=1) > 0.499
    weights = weights[enough] / weights[enough].sum(axis=1, keepdims=True)
    row, corner = np.nonzero(weights)
    entries = (weights[row, corner].astype(np.float32), (row, columns[enough][row, corner]))
    covered = np.zeros(len(points), bool)
    covered[inside[enough]] = True
    return sparse.csr_array(entries, shape=(len(weights), len(source))), covered


def resample(
    source: Grayordinates, values: Floats, grid: Grayordinates
) -> tuple[Grayordinates, Floats]:
    """The voxels of `grid` that `source` covers, and (nodes, …) `values` there.

    Each voxel takes the structure of the source voxel that weighs most in it.
    """
    weights, covered = interpolation(source, grid.coords)
    if not covered.any():
        return grid[covered], values[:0]
    order = np.lexsort((weights.data, np.repeat(np.arange(covered.sum()), np.diff(weights.indptr))))
    heaviest = weights.indices[order[weights.indptr[1:] - 1]]
    return replace(grid[covered], structure=source.structure[heaviest]), weights @ values


def neighbours(
    nodes: Grayordinates, faces: Mapping[str, Ints] | None = None, *, across_edges: bool = True
) -> sparse.csr_array:
    """(nodes, nodes) adjacency: voxels that share a face or an edge, vertices that share a side.

    faces: each hemisphere's triangles, by side (`L`, `R`).
    """
    pairs = [np.empty((0, 2), np.int64)]
    voxels = np.flatnonzero(nodes.is_voxel)
    if len(voxels):
        index = np.pad(nodes.to_volume(np.arange(len(nodes)), -1), 1, constant_values=-1)
        for step in product((-1, 0, 1), repeat=3):
            if step > (0, 0, 0) and np.abs(step).sum() <= 1 + across_edges:
                other = index[tuple((nodes.voxel[voxels] + 1 + step).T)]
                pairs.append(np.column_stack([voxels, other]))
    for side, triangles in (faces or {}).items():
        corners = nodes.to_mesh(np.arange(len(nodes)), side, -1)[triangles]
        pairs += [corners[:, [0, 1]], corners[:, [1, 2]], corners[:, [2, 0]]]
    links = np.vstack(pairs)
    links = links[(links >= 0).all(axis=1)]
    graph = sparse.csr_array((np.ones(len(links), bool), tuple(links.T)), (len(nodes),) * 2)
    return sparse.csr_array(graph + graph.T)


def label_means(labels: Ints, wanted: Ints) -> sparse.csr_array:
    """(wanted, nodes) weights that average over each wanted label; rows of absent ones are 0."""
    members = sparse.csr_array(np.asarray(wanted)[:, None] == labels, dtype=np.float32)
    sizes = np.maximum(members.sum(axis=1), 1)
    return sparse.csr_array(members / sizes[:, None], dtype=np.float32)


def compactness(labels: Ints, touching: sparse.csr_array) -> float:
    """The share of neighbouring nodes that have the same label, in (…, nodes) maps."""
    first, second = touching.nonzero()
    return float(np.mean(labels[..., first] == labels[..., second])) if len(first) else np.nan


def voxel_size(nodes: Grayordinates) -> float:
    """Of nodes on a lattice, mm."""
    assert nodes.affine is not None
    return float(nodes.affine[0, 0])
