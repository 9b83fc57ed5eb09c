"""The largest products among all allowed pairs, found without ever holding the matrix."""

import threading
from concurrent.futures import Executor

import numba
import numpy as np
from numpy.typing import NDArray

from pfmap.core.graph.forbidden import ForbiddenPairs
from pfmap.core.graph.selection import Selection
from pfmap.core.graph.unit import UnitSeries, gather
from pfmap.core.progress import progress

# Fixed, not fitted to the machine, because BLAS may round differently for another shape.
TILE = 2048


def largest_products(
    unit: UnitSeries, forbidden: ForbiddenPairs, keep: int, pool: Executor
) -> NDArray[np.void]:
    """(nodes, keep) links, strongest first. Each product is computed once, for both its nodes."""
    selection = Selection(len(forbidden), keep)
    tiles = _Tiles(unit, forbidden, selection)
    for _ in progress(pool.map(tiles.absorb, tiles.pairs), "Correlating", len(tiles.pairs)):
        pass
    return selection.finish()


def all_products(
    unit: UnitSeries, forbidden: ForbiddenPairs, nodes: NDArray[np.int64], pool: Executor
) -> NDArray[np.void]:
    """For a few ascending `nodes`, every positive product: (nodes, all) links, strongest first."""

    def rows_of(members: NDArray[np.int64]) -> NDArray[np.float32]:
        rows = np.empty((len(members), unit.values.shape[1]), np.float32)
        gather(unit, members, 0, rows)
        return rows

    left, blocks = rows_of(nodes), _blocks(forbidden.usable)
    allowed, selection = forbidden.allowed(nodes), Selection(len(nodes), len(forbidden))
    tiles = pool.map(lambda block: left @ rows_of(block).T * allowed[:, block], blocks)
    for block, tile in zip(blocks, tiles, strict=True):
        selection.offer_rows(np.ascontiguousarray(tile), np.arange(len(nodes)), block)
    return selection.finish()


class _Scratch(threading.local):
    """One thread's buffers, kept from tile to tile because fresh pages are dear."""

    def __init__(self, rows: int, frames: int) -> None:
        self.series = np.empty((2, rows, frames), np.float32)
        self.held = [-1, -1]
        self.products = np.empty(rows * rows, np.float32)


class _Tiles:
    """The lower triangle of the matrix, with the usable cortex first and other nodes after it."""

    def __init__(self, unit: UnitSeries, forbidden: ForbiddenPairs, selection: Selection) -> None:
        self._unit, self._forbidden, self._selection = unit, forbidden, selection
        cortical = _blocks(forbidden.usable & forbidden.cortex)
        self._blocks = cortical + _blocks(forbidden.usable & ~forbidden.cortex)
        self._offsets = np.cumsum([0, *map(len, cortical)])
        self._position = np.concatenate([[0], np.cumsum(forbidden.usable[forbidden.cortex])])
        self._locks = [threading.Lock() for _ in self._blocks]
        self._scratch = _Scratch(min(TILE, len(forbidden)), unit.values.shape[1])
        self.pairs = [
            (row, column)
            for row in range(len(self._blocks))
            for column in range(min(row + 1, len(cortical)))
        ]

    def absorb(self, pair: tuple[int, int]) -> None:
        """Compute one tile and offer it to the nodes of its rows and of its columns."""
        row, column = pair
        rows, columns = self._blocks[row], self._blocks[column]
        tile = self._scratch.products[: len(rows) * len(columns)].reshape(len(rows), -1)
        left = self._load(0, row)
        # NumPy does half the work for a block times itself.
        np.matmul(left, (left if row == column else self._load(1, column)).T, out=tile)
        near = np.asarray(self._forbidden.starts), np.asarray(self._forbidden.runs)
        _clear(tile, rows, *near, self._position, self._offsets[column], row == column)
        with self._locks[row]:
            self._selection.offer_rows(tile, rows, columns)
        with self._locks[column]:
            self._selection.offer_columns(tile, rows, columns)

    def _load(self, slot: int, block: int) -> NDArray[np.float32]:
        nodes, scratch = self._blocks[block], self._scratch
        rows = scratch.series[slot, : len(nodes)]
        if scratch.held[slot] != block:
            gather(self._unit, nodes, 0, rows)
            scratch.held[slot] = block
        return rows


def _blocks(members: NDArray[np.bool_]) -> list[NDArray[np.int64]]:
    nodes = np.flatnonzero(members)
    return np.array_split(nodes, -(-len(nodes) // TILE)) if len(nodes) else []


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _clear(
    tile: NDArray[np.float32],
    rows: NDArray[np.int64],
    starts: NDArray[np.int64],
    runs: NDArray[np.int32],
    position: NDArray[np.int64],
    offset: int,
    diagonal: bool,
) -> None:
    """Zero the pairs that are too close and, on the diagonal, those seen twice."""
    for row, node in enumerate(rows):
        for run in range(starts[node], starts[node + 1]):
            first, last = position[runs[run, 0]] - offset, position[runs[run, 1]] - offset
            for column in range(max(first, 0), min(last, tile.shape[1])):
                tile[row, column] = 0
        if diagonal:
            tile[row, row:] = 0
