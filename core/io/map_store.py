"""Each person's maps in a temporary file, so that memory does not grow with the people."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats


@dataclass(frozen=True)
class StoredMap:
    """One seed's (nodes,) map of each person, read when it is indexed."""

    descriptor: int
    people: int
    nodes: int
    # In bytes: where the first person's map starts, and how far on the next one's does.
    start: int
    stride: int

    def __len__(self) -> int:
        return self.people

    def __getitem__(self, person: int) -> Floats:
        data = os.pread(self.descriptor, 4 * self.nodes, self.start + person * self.stride)
        return np.frombuffer(data, np.float32)


@contextmanager
def stored_maps(people: Iterable[Floats], folder: Path) -> Iterator[tuple[Floats, list[StoredMap]]]:
    """Store each person's (seeds, nodes) maps; give their mean, and the maps of each seed."""
    with tempfile.TemporaryFile(dir=folder) as file:
        total: Floats = np.zeros(())
        count = 0
        for maps in people:
            file.write(maps.astype(np.float32).tobytes())
            total, count = total + maps.astype(np.float64), count + 1
        file.flush()
        seeds, nodes = total.shape
        row = 4 * nodes
        stored = [
            StoredMap(file.fileno(), count, nodes, i * row, seeds * row) for i in range(seeds)
        ]
        yield (total / count).astype(np.float32), stored
