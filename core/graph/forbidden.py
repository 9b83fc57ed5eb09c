"""The pairs of nodes that may never be connected (Gordon 2022)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Ints, Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.structures import CORTEX
from pfmap.core.surface.geodesic import geodesic_neighbours
from pfmap.core.surface.mesh import Surface

# Sources searched at once: bounds the memory that the uncompressed neighbourhoods take.
_BATCH = 8192
_VERTICES_PER_BOX = 32


@dataclass(frozen=True, eq=False)
class ForbiddenPairs:
    """A pair is forbidden if one node is unusable, neither is cortical, or they lie too close.

    cortex, usable: (nodes,) flags.
    starts: (nodes + 1,) and runs: (runs, 2). The cortex close to node i is given by the half-open
        ranges `runs[starts[i]:starts[i + 1]]`, which number the cortical nodes alone, in order.
    """

    cortex: Mask
    usable: Mask
    starts: NDArray[np.int64]
    runs: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.cortex)

    def allowed(self, nodes: Ints) -> Mask:
        """The (nodes, all nodes) rows of the matrix of allowed pairs."""
        pairs: Mask = self.usable[nodes, None] & self.usable
        pairs &= self.cortex[nodes, None] | self.cortex
        _strike_close(pairs, nodes, self.cortex.copy(), self.starts.copy(), self.runs.copy())
        return pairs


def forbidden_pairs(
    nodes: Grayordinates,
    surfaces: Mapping[str, Surface],
    usable: Mask | None = None,
    *,
    distance: float = 30.0,
    threads: int = 1,
) -> ForbiddenPairs:
    """Apply the distance rule: geodesic in a hemisphere, Euclidean from voxel to vertex.

    `surfaces` holds the midthickness of sides `L` and `R`; `distance` is in mm, inclusive.
    Vertices of different hemispheres are never too close.
    """
    cortex = nodes.is_cortex
    found = [np.empty((0, 3), np.int32)]
    for side in CORTEX:
        if len(members := nodes.hemisphere(side)):
            found += _along_surface(nodes, members, surfaces[side], distance, threads)
    if not cortex.all():
        if not np.isfinite(nodes.coords).all():
            raise ValueError("Every node needs coordinates: place the vertices on their surfaces.")
        coords = np.asarray(nodes.coords, np.float64)
        found.append(_in_space(coords[~cortex], np.flatnonzero(~cortex), coords[cortex], distance))
    runs = np.concatenate(found)
    runs = runs[np.argsort(runs[:, 0], kind="stable")]
    return ForbiddenPairs(
        cortex,
        np.ones(len(nodes), bool) if usable is None else np.array(usable, bool),
        np.searchsorted(runs[:, 0], np.arange(len(nodes) + 1)),
        np.ascontiguousarray(runs[:, 1:]),
    )


def _along_surface(
    nodes: Grayordinates, members: Ints, surface: Surface, distance: float, threads: int
) -> Iterator[NDArray[np.int32]]:
    size = nodes.mesh_sizes[nodes.structure[members[0]]]
    if size != len(surface.vertices):
        raise ValueError(f"The data have {size} vertices, the surface {len(surface.vertices)}.")
    rank = np.full(size, -1)
    rank[nodes.vertex[members]] = (np.cumsum(nodes.is_cortex) - 1)[members]
    for start in range(0, len(members), _BATCH):
        batch = members[start : start + _BATCH]
        near = geodesic_neighbours(surface, distance, sources=nodes.vertex[batch], threads=threads)
        yield _compress(batch, near.indptr, near.indices, rank)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _compress(owners: Ints, indptr: Ints, indices: Ints, rank: Ints) -> NDArray[np.int32]:
    """Turn lists of vertices into (runs, 3) rows of owner, first rank and last rank + 1."""
    runs = np.empty((1024, 3), np.int32)
    used = 0
    for row, owner in enumerate(owners):
        runs, used = _add_runs(runs, used, owner, rank[indices[indptr[row] : indptr[row + 1]]])
    return runs[:used].copy()


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _in_space(
    points: NDArray[np.float64], owners: Ints, cortex: NDArray[np.float64], distance: float
) -> NDArray[np.int32]:
    """The runs of `cortex` within `distance` of each point; boxes skip what is far away."""
    firsts = range(0, len(cortex), _VERTICES_PER_BOX)
    low, high = np.empty((len(firsts), 3)), np.empty((len(firsts), 3))
    for box, first in enumerate(firsts):
        for axis in range(3):
            values = cortex[first : first + _VERTICES_PER_BOX, axis]
            low[box, axis], high[box, axis] = values.min(), values.max()
    runs, near = np.empty((1024, 3), np.int32), np.empty(len(cortex) + 1, np.int64)
    used = 0
    for row, owner in enumerate(owners):
        found = 0
        for box, first in enumerate(firsts):
            gap = 0.0
            for axis in range(3):
                at = points[row, axis]
                gap += max(low[box, axis] - at, at - high[box, axis], 0.0) ** 2
            if gap > distance**2:
                continue
            for vertex in range(first, min(first + _VERTICES_PER_BOX, len(cortex))):
                squared = 0.0
                for axis in range(3):
                    squared += (cortex[vertex, axis] - points[row, axis]) ** 2
                near[found] = vertex
                found += int(squared <= distance**2)
        runs, used = _add_runs(runs, used, owner, near[:found])
    return runs[:used].copy()


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _add_runs(
    runs: NDArray[np.int32], used: int, owner: int, ranks: Ints
) -> tuple[NDArray[np.int32], int]:
    """Append the stretches of consecutive `ranks`, leaving out negative ones."""
    if used + len(ranks) > len(runs):
        runs = np.concatenate((runs, np.empty((len(runs) + len(ranks), 3), np.int32)))
    end = -1
    for rank in ranks:
        if rank < 0:
            continue
        if rank != end:
            runs[used, 0], runs[used, 1] = owner, rank
            used += 1
        end = rank + 1
        runs[used - 1, 2] = end
    return runs, used


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _strike_close(
    pairs: Mask, nodes: Ints, cortex: Mask, starts: NDArray[np.int64], runs: NDArray[np.int32]
) -> None:
    """Clear the close pairs. Only a voxel lists those between voxel and vertex, so go over all."""
    cortical, row_of = np.flatnonzero(cortex), np.full(len(cortex), -1)
    row_of[nodes] = np.arange(len(nodes))
    for owner, row in enumerate(row_of):
        if row < 0 and cortex[owner]:
            continue
        for first, last in runs[starts[owner] : starts[owner + 1]]:
            for vertex in cortical[first:last]:
                if row >= 0:
                    pairs[row, vertex] = False
                if row_of[vertex] >= 0:
                    pairs[row_of[vertex], owner] = False
