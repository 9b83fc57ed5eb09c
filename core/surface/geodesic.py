"""Distances along a surface, out to a fixed radius."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from scipy import sparse

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.surface.mesh import Surface

# Lengths are whole multiples of this (mm): sums are exact, so d(i, j) == d(j, i) to the bit.
_UNIT = 2.0**-16
_FAR = np.iinfo(np.int32).max
_SOURCES_PER_TASK = 256


def geodesic_neighbours(
    surface: Surface,
    radius: float,
    *,
    sources: Ints | None = None,
    threads: int = 1,
) -> sparse.csr_array:
    """Find every pair of vertices within `radius` mm of each other along the surface.

    Paths follow edges and also cut across pairs of adjacent triangles, as Workbench's do.

    Returns a (sources, vertices) float32 matrix of distances in mm with sorted indices; by
    default every vertex is a source and the matrix is symmetric. A source's own entry is a
    stored zero, so read the neighbours from `indptr` and `indices`, not from `nonzero()`.
    """
    if not 0 <= radius < _FAR * _UNIT / 2:
        raise ValueError(f"the radius must lie between 0 and 16,000 mm, not {radius}")
    count = len(surface.vertices)
    origins = np.arange(count) if sources is None else np.asarray(sources, dtype=np.int64)
    if origins.size and not 0 <= origins.min() <= origins.max() < count:
        raise ValueError(f"sources must be vertex numbers below {count}")
    steps = step_lengths(surface)
    lengths = np.clip(np.rint(steps.data / _UNIT), 1, _FAR // 2).astype(np.int32)
    limit = int(radius / _UNIT)
    shift = max(int(np.log2(np.median(lengths))) - 2, limit.bit_length() - 12, 0)
    graph = (steps.indptr.astype(np.uint32), steps.indices.astype(np.uint32), lengths)
    tasks = np.array_split(origins, len(origins) // _SOURCES_PER_TASK + 1)
    # These grow in place, so the result is never held twice.
    buffers = bytearray(), bytearray(), bytearray()
    with ThreadPoolExecutor(threads) as pool:
        for parts in pool.map(lambda task: _search(*graph, task, limit, shift), tasks):
            for buffer, part in zip(buffers, parts, strict=True):
                buffer.extend(part.data)
    sizes, columns, distances = map(np.frombuffer, buffers, (np.int64, np.int32, np.float32))
    indptr = np.concatenate([[0], np.cumsum(sizes)])
    if indptr[-1] < _FAR:
        indptr = indptr.astype(np.int32)
    return sparse.csr_array((distances, columns, indptr), shape=(len(origins), count))


def step_lengths(surface: Surface) -> sparse.csr_array:
    """The straight steps of a mesh as a symmetric (vertices, vertices) matrix, in mm.

    A step is an edge, or the line between the far corners of two triangles laid flat, where that
    line crosses the edge that they share.
    """
    points = np.asarray(surface.vertices, dtype=np.float64)
    faces = np.asarray(surface.faces, dtype=np.int64)
    sides = np.concatenate([faces, faces[:, [1, 2, 0]], faces[:, [2, 0, 1]]])
    low, high, apex = sides[:, :2].min(axis=1), sides[:, :2].max(axis=1), sides[:, 2]
    order = np.argsort(low * len(points) + high, kind="stable")
    low, high, apex = low[order], high[order], apex[order]
    edge = points[high] - points[low]
    length = np.linalg.norm(edge, axis=1)

    direction = edge / np.where(length > 0, length, 1)[:, None]
    reach = points[apex] - points[low]
    along = np.einsum("ij,ij->i", reach, direction)
    height = np.linalg.norm(reach - along[:, None] * direction, axis=1)
    one = np.flatnonzero((low[1:] == low[:-1]) & (high[1:] == high[:-1]))
    other = one + 1
    rise = height[one] + height[other]
    crossing = along[one] * height[other] + along[other] * height[one]
    crosses = (crossing > 0) & (crossing < length[one] * rise)
    across = np.hypot(along[one] - along[other], rise)[crosses]

    start = np.concatenate([low, apex[one][crosses]])
    end = np.concatenate([high, apex[other][crosses]])
    return _shortest_of_each_pair(start, end, np.concatenate([length, across]), len(points))


def _shortest_of_each_pair(start: Ints, end: Ints, length: Floats, count: int) -> sparse.csr_array:
    key = np.concatenate([start * count + end, end * count + start])
    order = np.argsort(key)
    key = key[order]
    first = np.flatnonzero(np.diff(key, prepend=-1))
    shortest = np.minimum.reduceat(np.tile(length, 2)[order], first)
    rows, columns = np.divmod(key[first], count)
    indptr = np.searchsorted(rows, np.arange(count + 1))
    return sparse.csr_array((shortest, columns, indptr), shape=(count, count))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _search(
    indptr: Ints,
    indices: Ints,
    lengths: Ints,
    sources: Ints,
    limit: int,
    shift: int,
) -> tuple[Ints, Ints, Floats]:
    """Run a bounded search from each source; give the rows' sizes, columns and distances."""
    count = len(indptr) - 1
    best = np.full(count, limit + 1, np.int32)
    heads = np.zeros((limit >> shift) + 1, np.uint32)
    queue = np.empty((1024, 3), np.uint32)
    touched = np.zeros((count >> 4) + 1, np.bool_)
    sizes = np.zeros(len(sources), np.int64)
    columns = np.empty(count, np.int32)
    distances = np.empty(count, np.float32)
    used = 0
    for row in range(len(sources)):
        while not _spread(
            indptr, indices, lengths, sources[row], shift, best, heads, queue, touched
        ):
            queue = np.empty((4 * len(queue), 3), np.uint32)
            best[:] = limit + 1
            heads[:] = 0
        if used + count > len(columns):
            room = count + used * (len(sources) + 64) // row
            columns = np.concatenate((columns[:used], np.empty(room - used, np.int32)))
            distances = np.concatenate((distances[:used], np.empty(room - used, np.float32)))
        found = _collect(best, touched, limit, columns[used:], distances[used:])
        sizes[row] = found
        used += found
    return sizes, columns[:used], distances[:used]


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _spread(
    indptr: Ints,
    indices: Ints,
    lengths: Ints,
    source: int,
    shift: int,
    best: Ints,
    heads: Ints,
    queue: Ints,
    touched: Mask,
) -> bool:
    """Lower `best` to the distances from one source; False if the queue was too short.

    The queue is a linked list of (vertex, distance, next) per band of distance, cheaper than a
    heap. Order within a band does not matter: a vertex that improves is queued again.
    """
    best[source] = 0
    queue[1, 0], queue[1, 1], queue[1, 2] = source, 0, 0
    heads[0] = 1
    free = 2
    for band in range(len(heads)):
        while heads[band]:
            entry = heads[band]
            vertex, distance = queue[entry, 0], queue[entry, 1]
            heads[band] = queue[entry, 2]
            if distance != best[vertex]:
                continue
            touched[vertex >> 4] = True
            first, last = indptr[vertex], indptr[vertex + 1]
            if free + last - first > len(queue):
                return False
            for step in range(first, last):
                neighbour, further = indices[step], distance + lengths[step]
                if further < best[neighbour]:
                    best[neighbour] = further
                    queue[free, 0], queue[free, 1] = neighbour, further
                    queue[free, 2] = heads[further >> shift]
                    heads[further >> shift] = free
                    free += 1
    return True


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _collect(
    best: Ints,
    touched: Mask,
    limit: int,
    columns: Ints,
    distances: Floats,
) -> int:
    """Write out the vertices reached, in order, and clear the search's state."""
    found = 0
    for block in range(len(touched)):
        if touched[block]:
            touched[block] = False
            for vertex in range(block << 4, min((block + 1) << 4, len(best))):
                columns[found] = vertex
                distances[found] = best[vertex] * _UNIT
                found += int(best[vertex] <= limit)
                best[vertex] = limit + 1
    return found
