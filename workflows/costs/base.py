"""What every analysis's costs are stated in."""

from dataclasses import dataclass
from typing import NamedTuple

GB = 2**30


class Cost(NamedTuple):
    """What one step declares.

    gb: its data at their peak, GiB, without the interpreter and libraries.
    minutes: processor time, over all threads. threads: the most that it uses.
    """

    gb: float = 0.0
    minutes: float = 1.0
    threads: int = 1


@dataclass(frozen=True)
class SeriesSize:
    """Upper estimates of a series' dimensions, known before it is computed."""

    nodes: int
    frames: int

    @property
    def gb(self) -> float:
        """One float32 copy."""
        return self.nodes * self.frames * 4 / GB
