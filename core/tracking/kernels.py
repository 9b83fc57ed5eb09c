"""Numba kernels that follow streamlines and count where they go.

Positions are voxel indices plus one half, on a grid padded so that no step can leave it. Each
streamline's random numbers are a function of the random seed, its seed voxel and its number.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX1, _MIX2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_BYTE = np.uint64(255)
_f32 = np.float32


class Terrain(NamedTuple):
    """Everything a streamline meets.

    ``rows`` is a padded volume of row numbers, -1 outside the brain. Rows under ``len(fibres)``
    can be tracked through; the others are counted and end the streamline.
    """

    rows: NDArray[np.int32]
    fibres: NDArray[np.float32]
    noise: NDArray[np.float32]
    advance: NDArray[np.float32]  # (3, 3): a unit world direction to one step in voxels
    min_cosine: float
    steps_per_voxel: int
    max_steps: int


@njit(inline="always")  # type: ignore[untyped-decorator]
def _mix(value: Any) -> Any:
    """The SplitMix64 finaliser."""
    value = (value ^ (value >> np.uint64(30))) * _MIX1
    value = (value ^ (value >> np.uint64(27))) * _MIX2
    return value ^ (value >> np.uint64(31))


@njit(inline="always", fastmath=True)  # type: ignore[untyped-decorator]
def _offset(bits: Any, byte: int) -> Any:
    """A uniform number in (-0.5, 0.5) from one byte."""
    return (_f32(np.int32((bits >> np.uint64(8 * byte)) & _BYTE)) - _f32(127.5)) * _f32(1 / 256)


@njit(inline="always", fastmath=True)  # type: ignore[untyped-decorator]
def _row(rows: Any, x: Any, y: Any, z: Any) -> Any:
    return rows[np.uint32(x), np.uint32(y), np.uint32(z)]


@njit(inline="always", fastmath=True)  # type: ignore[untyped-decorator]
def _draw(fibres: Any, noise: Any, row: Any, key: Any, dx: Any, dy: Any, dz: Any) -> Any:
    """This streamline's direction in a voxel, turned to continue (dx, dy, dz).

    The draw depends on the voxel and not on the step, or short steps would average the
    uncertainty away.
    """
    at = np.uint64(row)
    bits = ((at + np.uint64(1)) * _GOLDEN ^ key) * _MIX1
    sample = (
        ((bits >> np.uint64(36)) & np.uint64(0xFFFF)) * np.uint64(fibres.shape[1])
    ) >> np.uint64(16)
    best, fit = np.uint64(0), _f32(0)
    for fibre in range(fibres.shape[2]):
        cosine = abs(
            fibres[at, sample, fibre, 0] * dx
            + fibres[at, sample, fibre, 1] * dy
            + fibres[at, sample, fibre, 2] * dz
        )
        if cosine > fit:
            best, fit = np.uint64(fibre), cosine
    pick, spread = bits >> np.uint64(53), fibres[at, sample, best, 3]
    x = fibres[at, sample, best, 0] + spread * noise[pick, 0]
    y = fibres[at, sample, best, 1] + spread * noise[pick, 1]
    z = fibres[at, sample, best, 2] + spread * noise[pick, 2]
    scale = np.copysign(
        _f32(1) / np.sqrt(x * x + y * y + z * z + _f32(1e-12)), x * dx + y * dy + z * dz
    )
    return x * scale, y * scale, z * scale


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")  # type: ignore[untyped-decorator]
def walk(
    terrain: Terrain, seed: Any, key: Any, path: NDArray[np.int32], points: NDArray[np.float32]
) -> tuple[int, int]:
    """Follow one streamline both ways from a random point of the padded voxel ``seed``.

    Fills ``path`` (2, max_steps) with rows and ``points`` (2, max_steps, 3) with positions, both
    starting at the seed, and returns the number of entries in each half.
    """
    rows, fibres, noise, advance, min_cosine, steps_per_voxel, max_steps = terrain
    state = key
    bits = _mix(state)
    x0 = _f32(seed[0] + 0.5) + _offset(bits, 0)
    y0 = _f32(seed[1] + 0.5) + _offset(bits, 1)
    z0 = _f32(seed[2] + 0.5) + _offset(bits, 2)
    start = _row(rows, x0, y0, z0)
    path[0, 0] = path[1, 0] = start
    for half in range(2):
        points[half, 0, 0], points[half, 0, 1], points[half, 0, 2] = x0, y0, z0
    if start >= len(fibres):
        return 1, 1
    # A random heading picks among the seed's fibres.
    pick = bits >> np.uint64(53)
    dx0, dy0, dz0 = _draw(fibres, noise, start, key, noise[pick, 0], noise[pick, 1], noise[pick, 2])
    first = count = 0
    for half in range(2):
        sign = _f32(1 - 2 * half)
        x, y, z, dx, dy, dz = x0, y0, z0, sign * dx0, sign * dy0, sign * dz0
        ax, ay, az, since = dx, dy, dz, 0
        first, count = count, 1
        while count < max_steps:
            x += advance[0, 0] * dx + advance[0, 1] * dy + advance[0, 2] * dz
            y += advance[1, 0] * dx + advance[1, 1] * dy + advance[1, 2] * dz
            z += advance[2, 0] * dx + advance[2, 1] * dy + advance[2, 2] * dz
            here = _row(rows, x, y, z)
            if here < 0:
                break
            path[half, count] = here
            points[half, count, 0], points[half, count, 1], points[half, count, 2] = x, y, z
            count += 1
            if here >= len(fibres):
                break
            # Jitter picks each of the eight neighbours with its trilinear weight (Behrens 2003).
            state += _GOLDEN
            bits = _mix(state)
            near = _row(rows, x + _offset(bits, 0), y + _offset(bits, 1), z + _offset(bits, 2))
            source = near if np.uint32(near) < np.uint32(len(fibres)) else here
            dx, dy, dz = _draw(fibres, noise, source, key, dx, dy, dz)
            since += 1
            # Curvature is judged over the length of a voxel, whatever the step.
            if since == steps_per_voxel:
                if dx * ax + dy * ay + dz * az < min_cosine:
                    break
                ax, ay, az, since = dx, dy, dz, 0
    return first, count


@njit(inline="always")  # type: ignore[untyped-decorator]
def streamline_key(random_seed: int, seed_number: int, sample: int) -> Any:
    """The source of one streamline's random numbers."""
    key = _mix(np.uint64(random_seed) + _GOLDEN)
    return _mix(_mix(key + np.uint64(seed_number)) + np.uint64(sample) * _GOLDEN)


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def tally(
    path: NDArray[np.int32],
    stamp: int,
    target: NDArray[np.int32],
    visits: NDArray[np.int32],
    hits: NDArray[np.int32],
) -> None:
    """Count a half-streamline, given as rows from the seed outwards, once a voxel and target.

    ``visits`` (rows, 3) holds the last stamp, the count and the summed steps from the seed;
    ``hits`` (targets + 1, 2) the last stamp and the count. Both halves share a stamp.
    """
    for step in range(len(path)):
        row = np.uint32(path[step])
        new = np.int64(visits[row, 0] != stamp)
        visits[row, 0] = stamp
        visits[row, 1] += new
        visits[row, 2] += new * step
        label = np.uint32(target[row])
        if label:
            hits[label, 1] += hits[label, 0] != stamp
            hits[label, 0] = stamp


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def track_seed(
    terrain: Terrain,
    seed: NDArray[np.intp],
    number: int,
    samples: int,
    random_seed: int,
    target: NDArray[np.int32],
    visits: NDArray[np.int32],
    hits: NDArray[np.int32],
) -> int:
    """Tally ``samples`` streamlines from one voxel and return the number of steps taken."""
    path = np.empty((2, terrain.max_steps), np.int32)
    points = np.empty((2, terrain.max_steps, 3), np.float32)
    steps = 0
    for sample in range(samples):
        first, second = walk(
            terrain, seed, streamline_key(random_seed, number, sample), path, points
        )
        tally(path[0, :first], sample + 1, target, visits, hits)
        tally(path[1, :second], sample + 1, target, visits, hits)
        steps += first + second - 2
    return steps


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def trace(
    terrain: Terrain, seed: NDArray[np.intp], number: int, sample: int, random_seed: int
) -> NDArray[np.float32]:
    """The (points, 3) positions of one of the streamlines that ``track_seed`` counts."""
    path = np.empty((2, terrain.max_steps), np.int32)
    points = np.empty((2, terrain.max_steps, 3), np.float32)
    first, second = walk(terrain, seed, streamline_key(random_seed, number, sample), path, points)
    return np.concatenate((points[1, 1:second][::-1], points[0, :first]))


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def tally_passing(
    paths: NDArray[np.int32],
    spans: NDArray[np.int64],
    target: NDArray[np.int32],
    visits: NDArray[np.int32],
    hits: NDArray[np.int32],
) -> None:
    """Tally given streamlines; ``spans`` (n, 3) has each one's start, seed and end in ``paths``."""
    for number in range(len(spans)):
        start, seed, end = spans[number]
        tally(paths[seed:end], number + 1, target, visits, hits)
        tally(paths[start : seed + 1][::-1], number + 1, target, visits, hits)


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def harvest(visits: NDArray[np.int32], fewest: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The rows with at least ``fewest`` visits and their summed steps; clears ``visits``."""
    rows, steps = np.empty(len(visits), np.int32), np.empty(len(visits), np.int32)
    kept = 0
    for row in range(len(visits)):
        if visits[row, 0]:
            if visits[row, 1] >= fewest and visits[row, 2]:
                rows[kept], steps[kept] = row, visits[row, 2]
                kept += 1
            visits[row, 0] = visits[row, 1] = visits[row, 2] = 0
    return rows[:kept].copy(), steps[:kept].copy()
