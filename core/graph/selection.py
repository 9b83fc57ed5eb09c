"""Keep the strongest entries of every row of a matrix that arrives tile by tile."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

LINK = np.dtype([("node", np.int32), ("weight", np.float32)])

_LOW_HALF = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_CHUNK = 64
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def capacity(keep: int) -> int:
    """Candidates that a row may gather before it is cut back to `keep`."""
    return keep + max(keep // 4, min(keep, 512), 32)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def ranks_below(weight: float, node: int, other_weight: float, other_node: int) -> bool:
    """Whether one link comes after another: it is weaker, or as strong and to a higher node."""
    return bool((weight < other_weight) | ((weight == other_weight) & (node > other_node)))


class _Lists(NamedTuple):
    """Node i holds `keys[i, :sizes[i]]`, and wants no value whose bits lie below `floors[i]`."""

    keys: NDArray[np.uint64]
    sizes: NDArray[np.int64]
    floors: NDArray[np.int32]
    keep: int


class Selection:
    """The `keep` largest positive values offered to each node, whatever their order of arrival.

    A candidate is one 64-bit key: the value's bits, which sort as positive floats do, above the
    complement of the partner's index. Keys are therefore distinct, and ties go to the lower index.
    Calls that touch different nodes may run at once.
    """

    def __init__(self, nodes: int, keep: int) -> None:
        keys = np.zeros((nodes, capacity(keep)), np.uint64)
        self._lists = _Lists(keys, np.zeros(nodes, np.int64), np.ones(nodes, np.int32), keep)

    def offer_rows(
        self, tile: NDArray[np.float32], rows: NDArray[np.int64], columns: NDArray[np.int64]
    ) -> None:
        """Offer each row of a (rows, columns) tile to its node."""
        _offer(tile.view(np.int32), rows, columns, False, self._lists)

    def offer_columns(
        self, tile: NDArray[np.float32], rows: NDArray[np.int64], columns: NDArray[np.int64]
    ) -> None:
        """Offer each column of a (rows, columns) tile to its node."""
        _offer(tile.view(np.int32), rows, columns, True, self._lists)

    def finish(self) -> NDArray[np.void]:
        """Give (nodes, keep) links, strongest first, padded with (-1, 0); ends the selection."""
        keys, sizes, _, keep = self._lists
        keys.sort(axis=1)
        _unpack(keys, sizes, keep)
        return keys.ravel()[: len(keys) * keep].view(LINK).reshape(len(keys), keep)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _offer(
    bits: NDArray[np.int32],
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    to_columns: bool,
    lists: _Lists,
) -> None:
    keys, sizes, floors, keep = lists
    hits, wanted = np.empty(len(columns) + 1, np.uint32), floors[columns]
    for row in range(len(rows)):
        if not to_columns:
            wanted[:] = floors[rows[row]]
        for hit in hits[: _list_hits(bits[row], wanted, hits)]:
            node, partner = (columns[hit], rows[row]) if to_columns else (rows[row], columns[hit])
            if bits[row, hit] < floors[node]:
                continue
            keys[node, sizes[node]] = _key(bits[row, hit], partner)
            sizes[node] += 1
            if sizes[node] == keys.shape[1]:
                floors[node], sizes[node] = _cut(keys[node], keep), keep
                wanted[hit] = floors[node]


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _list_hits(
    values: NDArray[np.int32], wanted: NDArray[np.int32], hits: NDArray[np.uint32]
) -> int:
    """List the places where a value reaches the one wanted, without a branch to mispredict."""
    found = 0
    for first in range(0, len(values), _CHUNK):
        # Unsigned indices spare the test for negative ones, so the first loop is vectorised.
        chunk = range(np.uint64(first), np.uint64(min(first + _CHUNK, len(values))))
        some = False
        for place in chunk:
            some |= values[place] >= wanted[place]
        if some:
            for place in chunk:
                hits[np.uint64(found)] = place
                found += values[place] >= wanted[place]
    return found


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _key(bits: np.int32, partner: np.int64) -> np.uint64:
    return (np.uint64(bits) << _HALF) | (_LOW_HALF - np.uint64(partner))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _cut(keys: NDArray[np.uint64], keep: int) -> np.int32:
    """Move the `keep` largest keys to the front (quickselect); give the weakest one's value."""
    low, high = 0, len(keys) - 1
    while True:
        # Keys arrive in long sorted stretches, which a fixed pivot would suffer from.
        pick = low + np.int64(keys[low] * _SCRAMBLE >> _HALF) % (high - low + 1)
        pivot = keys[pick]
        keys[pick] = keys[high]
        split = low
        for index in range(low, high):
            key = keys[index]
            keys[index] = keys[split]
            keys[split] = key
            split += key > pivot
        keys[high] = keys[split]
        keys[split] = pivot
        if split == keep - 1:
            return np.int32(pivot >> _HALF)
        if split < keep:
            low = split + 1
        else:
            high = split - 1


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _unpack(keys: NDArray[np.uint64], sizes: NDArray[np.int64], keep: int) -> None:
    """Turn ascending rows of keys into packed rows of links, in the same memory."""
    flat = keys.ravel()
    for node in range(len(keys)):
        best = keys[node, ::-1][:keep].copy()
        row = flat[node * keep : (node + 1) * keep]
        row[:] = _LOW_HALF
        for rank in range(min(sizes[node], keep)):
            row[rank] = best[rank] ^ _LOW_HALF
