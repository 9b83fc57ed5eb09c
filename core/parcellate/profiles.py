"""Correlations between averaged connectivity profiles, without holding the profiles.

The profiles of a group (people × ROI voxels × targets) are read a tile of targets at a time, and
only ROI × ROI products are kept, so memory does not depend on the number of people.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats, Mask

_TILE = 1024
_UNITS_AT_ONCE = 16
_ROWS_AT_ONCE = 16
_BUDGET_BYTES = 1.4e9


@dataclass(frozen=True)
class Profiles:
    """The (nodes, targets) Fisher-z matrices of several units: people, or one person's runs.

    Each unit is a function that returns the columns in a slice of the targets.
    """

    units: Sequence[Callable[[slice], Floats]]
    nodes: int
    targets: int


def fisher_z(seeds: Floats, targets: Floats) -> Floats:
    """Fisher-z correlations (seeds, targets) between zero-mean series, or factors of them."""
    r: Floats = normalised(seeds) @ normalised(targets).T
    np.clip(r, -0.999999, 0.999999, out=r)
    np.arctanh(r, out=r)
    return r


def normalised(rows: Floats) -> Floats:
    """Rows of unit length, as float32. They are not centred: factors have no time axis."""
    length = np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return np.divide(rows, np.where(length > 0, length, 1), dtype=np.float32)


def mean_similarity(profiles: Profiles, *, threads: int = 1) -> Floats:
    """Correlations (nodes, nodes) between the rows of the mean of all units' matrices."""
    products = _Products(1, profiles)
    with ThreadPoolExecutor(threads) as pool:
        for tile in _tiles(profiles):
            total = np.zeros((profiles.nodes, tile.stop - tile.start), np.float32)
            for _, block in _blocks(profiles, tile, pool):
                total += block.sum(axis=0)
            products.add(0, total)
    return products.correlations()[0, ...]


def half_similarities(profiles: Profiles, splits: Mask, *, threads: int = 1) -> Iterator[Floats]:
    """Yield (some splits, 2, nodes, nodes): the similarity within each half of each split.

    ``splits`` (splits, units) marks the first half. Batches are sized to a fixed memory budget;
    each overwrites the one before.
    """
    n = profiles.nodes
    batch = _batch(n, len(splits))
    products = _Products(2 * batch, profiles)
    buffer = np.empty((batch + 1) * n * _TILE, np.float32)
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(splits), batch):
            chosen = splits[first : first + batch]
            # The last row sums everyone, which gives each second half by subtraction.
            weights = np.vstack([chosen, np.ones(chosen.shape[1])]).astype(np.float32)
            products.clear()
            for tile in _tiles(profiles):
                size = len(weights) * n * (tile.stop - tile.start)
                sums = buffer[:size].reshape(len(weights), n, -1)
                sums[:] = 0
                for units, block in _blocks(profiles, tile, pool):
                    _add_weighted(sums, weights[:, units], block, pool)
                _add_halves(products, sums, pool)
            yield products.correlations(2 * len(chosen)).reshape(len(chosen), 2, n, n)


def _batch(nodes: int, splits: int) -> int:
    return min(splits, max(1, int(_BUDGET_BYTES / (4 * nodes * (2 * nodes + _TILE)))))


def peak_gb(nodes: int, splits: int, units: int) -> float:
    """About the most memory that `half_similarities` holds."""
    blocks = 3 * min(units, _UNITS_AT_ONCE) * _TILE
    columns = _batch(nodes, splits) * (2 * nodes + _TILE) + blocks + 8 * nodes
    return 4 * nodes * columns / 2**30


class _Products:
    """Running row products and row sums of several matrices that arrive in tiles."""

    def __init__(self, count: int, profiles: Profiles) -> None:
        self._products = np.zeros((count, profiles.nodes, profiles.nodes), np.float32)
        self._sums = np.zeros((count, profiles.nodes))
        self._targets = profiles.targets

    def clear(self) -> None:
        self._products[:], self._sums[:] = 0, 0

    def add(self, index: int, tile: Floats) -> None:
        self._products[index] += tile @ tile.T
        self._sums[index] += tile @ np.ones(tile.shape[1], np.float32)

    def correlations(self, count: int | None = None) -> Floats:
        for product, total in zip(self._products[:count], self._sums, strict=False):
            centred = product - np.outer(total, total / self._targets)
            spread = np.sqrt(np.maximum(centred.diagonal(), np.finfo(np.float32).tiny))
            product[:] = centred / spread / spread[:, None]
            np.fill_diagonal(product, 1)
        return self._products[:count]


def _tiles(profiles: Profiles) -> list[slice]:
    starts = range(0, profiles.targets, _TILE)
    return [slice(start, min(start + _TILE, profiles.targets)) for start in starts]


def _blocks(profiles: Profiles, tile: slice, pool: Executor) -> Iterator[tuple[slice, Floats]]:
    for first in range(0, len(profiles.units), _UNITS_AT_ONCE):
        units = slice(first, first + _UNITS_AT_ONCE)
        yield units, np.stack(list(pool.map(lambda read: read(tile), profiles.units[units])))


def _add_weighted(sums: Floats, weights: Floats, block: Floats, pool: Executor) -> None:
    def add(first: int) -> None:
        rows = slice(first, first + _ROWS_AT_ONCE)
        part = block[:, rows]
        sums[:, rows] += (weights @ part.reshape(len(part), -1)).reshape(-1, *part.shape[1:])

    list(pool.map(add, range(0, block.shape[1], _ROWS_AT_ONCE)))


def _add_halves(products: _Products, sums: Floats, pool: Executor) -> None:
    def add(split: int) -> None:
        products.add(2 * split, sums[split])
        products.add(2 * split + 1, sums[-1] - sums[split])

    list(pool.map(add, range(len(sums) - 1)))
