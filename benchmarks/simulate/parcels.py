"""Denoised series with planted parcels, for testing the functional clustering of groups."""

import numpy as np
from scipy.spatial.distance import cdist

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.lattice import neighbours
from pfmap.core.series import unit_rows


def planted_slabs(coords: Floats, k: int) -> Ints:
    """(nodes,) labels 1 to `k`: slabs of equal size from front to back, across both sides."""
    rank = np.argsort(np.lexsort((coords[:, 2], -coords[:, 1])))
    return rank * k // len(coords) + 1


def planted_networks(coords: Floats, k: int, seed: int = 0) -> Ints:
    """(nodes,) labels 0 to `k`: four mirrored patches for each, with 0 tied to no parcel."""
    mirrored = np.column_stack([np.abs(coords[:, 0]), coords[:, 1:]])
    centres = np.random.default_rng(seed).choice(mirrored, 4 * (k + 1), replace=False)
    labels: Ints = cdist(mirrored, centres).argmin(axis=1) % (k + 1)
    return labels


def parcel_series(
    nodes: Grayordinates, labels: Ints, signals: Floats, strength: float, rng: np.random.Generator
) -> Floats:
    """(nodes, frames): smooth noise, plus row `label - 1` of `signals` times `strength`."""
    noise = rng.standard_normal((len(nodes), signals.shape[1]), np.float32)
    noise = unit_rows(noise + neighbours(nodes, across_edges=False) @ noise)
    planted = np.vstack([np.zeros_like(signals[:1]), unit_rows(signals)])[labels]
    return (noise + strength * planted).astype(np.float32)


def planted_run(
    seeds: tuple[Grayordinates, Ints],
    brain: tuple[Grayordinates, Ints],
    *,
    frames: int,
    strength: float,
    seed: int,
) -> Floats:
    """(seeds + brain, frames), in which seeds and brain nodes with one label share a signal.

    strength: the signal's standard deviation over the noise's; it varies by a fifth between runs.
    """
    rng = np.random.default_rng(seed)
    signals = rng.standard_normal((max(seeds[1].max(), brain[1].max()), frames))
    strength *= rng.uniform(0.8, 1.2)
    return np.vstack([parcel_series(*part, signals, strength, rng) for part in (seeds, brain)])
