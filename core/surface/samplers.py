"""From a run's voxels to vertices, and to the voxels of the analysis grid."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from nibabel.affines import apply_affine, voxel_sizes
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.surface.averaging import live_nodes
from pfmap.core.surface.geodesic import step_lengths
from pfmap.core.surface.mesh import Surface
from pfmap.core.surface.noisy import noisy_voxels, variation
from pfmap.core.surface.ribbon import ribbon_mask, ribbon_weights

# Raw BOLD varies by a few percent. Above this, the mean has been removed.
_DEMEANED = 0.5


@dataclass(frozen=True, eq=False)
class RibbonChoice:
    """How one run's voxels reach the vertices.

    weights: (vertices, voxels); rows sum to 1, or to 0 for vertices without data.
    usable: (voxels,) alive and not noisy. filled: (vertices,) given a neighbour's weights.
    noisy: share of the ribbon's live voxels left out; None if the exclusion was not applied.
    """

    weights: sparse.csr_array
    usable: Mask
    filled: Mask
    noisy: float | None


@dataclass(frozen=True, eq=False)
class Ribbon:
    """What ribbon-constrained sampling needs to know of one mesh on one voxel grid.

    voxels: (n, 3) those that the ribbon touches. shares: (vertices, n). centred: (n,) True where
    the voxel's centre is in the ribbon. home: (vertices, n) the voxel that each vertex lies in.
    steps: (vertices, vertices) mm between neighbours.
    """

    affine: Floats
    shape: tuple[int, int, int]
    voxels: Ints
    shares: sparse.csr_array
    centred: Mask
    home: sparse.csr_array
    steps: sparse.csr_array

    @classmethod
    def between(
        cls,
        white: Surface,
        pial: Surface,
        affine: Floats,
        shape: tuple[int, int, int],
        subdivisions: int = 3,
    ) -> Self:
        """The ribbon between two surfaces on one mesh."""
        shares = ribbon_weights(white, pial, affine, shape, subdivisions=subdivisions)
        centred = ribbon_mask(white, pial, affine, shape).ravel()
        middle = Surface((white.vertices + pial.vertices) / 2, white.faces)
        vertex, voxel = _enclosing(middle.vertices, affine, shape)
        home = sparse.csr_array((np.ones(len(vertex), np.float32), (vertex, voxel)), shares.shape)
        touched = np.flatnonzero((shares.sum(axis=0) + home.sum(axis=0) > 0) | centred)
        voxels = np.column_stack(np.unravel_index(touched, shape))
        shares, home = shares[:, touched], home[:, touched]
        return cls(affine, shape, voxels, shares, centred[touched], home, step_lengths(middle))

    def choose(self, series: Floats, settings: SurfaceSettings) -> RibbonChoice:
        """Weigh the voxels for one run, given as (voxels, frames), leaving out the bad ones."""
        live = live_nodes(series)
        noisy = self._noisy(series, live, settings) if settings.exclude_noisy else None
        usable = live if noisy is None else live & ~noisy
        weights = self.shares @ sparse.diags_array(usable.astype(np.float32))
        total = weights.sum(axis=1)
        weights = sparse.diags_array(1 / np.where(total > 0, total, 1)) @ weights
        # Cortex outside the field of view stays empty.
        imaged = (self.shares + self.home) @ live.astype(np.float32) > 0
        donor = nearest_vertex(self.steps, total > 0, settings.fill_distance)
        filled = imaged & (total == 0) & (donor >= 0)
        weights = weights[np.where(filled, donor, np.arange(len(donor)))]
        share = None if noisy is None else float(noisy[live & self.centred].mean())
        return RibbonChoice(weights, usable, filled, share)

    def _noisy(self, series: Floats, live: Mask, settings: SurfaceSettings) -> Mask | None:
        cov = np.where(live, variation(series), np.nan)
        judged = cov[live & self.centred]
        if 2 * np.count_nonzero(judged < _DEMEANED) <= len(judged):
            return None
        at = tuple((self.voxels - self.voxels.min(axis=0)).T)
        image = np.full(np.ptp(self.voxels, axis=0) + 1, np.nan)
        ribbon = np.zeros(image.shape, bool)
        image[at], ribbon[at] = cov, self.centred
        sigma, factor = settings.noisy_sigma, settings.noisy_threshold
        return np.asarray(noisy_voxels(image, ribbon, self.affine, sigma=sigma, factor=factor)[at])


def nearest_vertex(steps: sparse.csr_array, among: Mask, limit: float) -> Ints:
    """(vertices,) the nearest vertex `among` some, along the mesh; negative beyond `limit` mm."""
    if among.all() or not among.any():
        return np.where(among, np.arange(len(among)), -1)
    # Only the rim of the marked vertices can be nearest to the others.
    rim = np.flatnonzero(among & (steps @ ~among > 0))
    found = dijkstra(
        steps @ sparse.diags_array((~among).astype(np.float64)),
        indices=rim,
        return_predecessors=True,
        limit=limit,
        min_only=True,
    )[2]
    return np.where(among, np.arange(len(among)), found)


def voxel_weights(source: Grayordinates, target: Grayordinates) -> sparse.csr_array:
    """(target, source) overlap of voxels of the same structure, on any two grids in one space."""
    if source.affine is None or source.shape is None or target.affine is None:
        return sparse.csr_array((len(target), len(source)), dtype=np.float32)
    rows: Ints
    found = source.find(replace(target, mesh_sizes={}))
    alike = np.allclose(np.sort(voxel_sizes(source.affine)), np.sort(voxel_sizes(target.affine)))
    if alike and (found >= 0).any():
        rows, columns = np.flatnonzero(found >= 0), found[found >= 0]
    else:
        offsets = (np.indices((4, 4, 4)).reshape(3, -1).T - 1.5) / 4 @ target.affine[:3, :3].T
        points = (target.coords[:, None] + offsets).reshape(-1, 3)
        point, voxel = _enclosing(points, source.affine, source.shape)
        columns = source.to_volume(np.arange(len(source)), -1).ravel()[voxel]
        rows, columns = point[columns >= 0] // len(offsets), columns[columns >= 0]
    names = np.unique(np.concatenate([target.structure, source.structure]), return_inverse=True)[1]
    same = names[rows] == names[len(target) + columns]
    entries = (np.ones(same.sum(), np.float32), (rows[same], columns[same]))
    return sparse.csr_array(entries, shape=(len(target), len(source)))


def _enclosing(points: Floats, affine: Floats, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """The points that lie on the grid, and the flat number of the voxel around each."""
    ijk = np.rint(apply_affine(np.linalg.inv(affine), points)).astype(np.int64)
    inside = np.flatnonzero(((ijk >= 0) & (ijk < shape)).all(axis=1))
    return inside, np.asarray(np.ravel_multi_index(tuple(ijk[inside].T), shape))


def coarse_voxels(nodes: Grayordinates, size: float) -> Grayordinates:
    """The structures of all-voxel `nodes` on a grid of `size` mm with the same origin."""
    assert nodes.affine is not None and nodes.shape is not None
    ratio = size / voxel_sizes(nodes.affine)
    affine = nodes.affine @ np.diag([*ratio, 1])
    shape = tuple(np.ceil(nodes.shape / ratio).astype(int))
    return regridded(nodes, affine, shape)


def regridded(nodes: Grayordinates, affine: Floats, shape: tuple[int, ...]) -> Grayordinates:
    """The structures of all-voxel `nodes` on another grid in the same space, by nearest voxel."""
    assert nodes.affine is not None and nodes.shape is not None
    reach = apply_affine(np.linalg.inv(affine), nodes.coords)
    margin = voxel_sizes(nodes.affine).max() / voxel_sizes(affine) + 1
    low = np.clip(reach.min(axis=0) - margin, 0, shape).astype(int)
    high = np.clip(reach.max(axis=0) + margin + 1, 0, shape).astype(int)
    ijk = np.indices(tuple(high - low)).T.reshape(-1, 3) + low
    # The nudge settles ties in world space, so that orientation on disk does not matter.
    point, voxel = _enclosing(apply_affine(affine, ijk) + 1e-3, nodes.affine, nodes.shape)
    node = nodes.to_volume(np.arange(len(nodes)), -1).ravel()[voxel]
    ijk, structure = ijk[point[node >= 0]], nodes.structure[node[node >= 0]]
    return Grayordinates.join(
        [
            Grayordinates.from_voxels(name, ijk[structure == name], affine, shape)
            for name in dict.fromkeys(nodes.structure.tolist())
        ]
    )
