"""What sampling did, for the report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SamplingRecord:
    """What sampling did to one run.

    noisy: share of the ribbon's voxels left out, where that applies. filled, empty: nodes that
    draw on a neighbouring vertex's voxels, and nodes without signal. sigma: smoothing applied, mm.
    """

    run: str
    source: str
    noisy: float | None
    filled: int
    empty_vertices: int
    empty_voxels: int
    sigma: float
