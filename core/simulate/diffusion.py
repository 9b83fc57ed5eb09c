"""Diffusion scans of simulated bundles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.grid import Grid
from pfmap.core.tracking.gradients import Gradients
from pfmap.core.tracking.pico import cylinder_signal, rician

_BASELINE, _DIFFUSIVITY, _FA = 1000.0, 0.7e-3, 0.7


@dataclass(frozen=True, eq=False)
class Bundle:
    """Fibres: the (n, 3) voxels that they fill, and their (n, 3) unit directions in world RAS."""

    voxels: Ints
    directions: Floats


@dataclass(frozen=True, eq=False)
class Phantom:
    """A scan with known wiring.

    signal: (x, y, z, volumes). codes: FreeSurfer's. parcels: the planted parcel of each striatal
    voxel, from 1, with the same numbers on both sides.
    """

    grid: Grid
    signal: Floats
    gradients: Gradients
    mask: Mask
    codes: Ints
    parcels: Ints


def even_gradients(directions: int = 60, shells: Sequence[float] = (2000.0,)) -> Gradients:
    """Two unweighted volumes, then a Fibonacci lattice on the half sphere for each shell."""
    steps = np.arange(directions) + 0.5
    height, turn = steps / directions, np.pi * (1 + 5**0.5) * steps
    ring = np.sqrt(1 - height**2)
    lattice = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
    bvals = np.concatenate([[0.0, 0.0], np.repeat(shells, directions)])
    return Gradients(bvals, np.vstack([np.zeros((2, 3)), *[lattice] * len(shells)]))


def scan_bundles(
    bundles: Sequence[Bundle],
    mask: Mask,
    gradients: Gradients,
    snr: float,
    rng: np.random.Generator,
) -> Floats:
    """(x, y, z, volumes) with Rician noise. Bundles share voxels equally; the rest is isotropic."""
    total = np.zeros((*mask.shape, len(gradients.bvals)), np.float32)
    count = np.zeros(mask.shape, np.int32)
    for bundle in bundles:
        where, fa = tuple(bundle.voxels.T), np.full(len(bundle.voxels), _FA)
        total[where] += cylinder_signal(
            gradients, np.asarray(bundle.directions, float), fa, _DIFFUSIVITY
        )
        count[where] += 1
    fibres = count[mask][:, None]
    clean = np.where(
        fibres, total[mask] / np.maximum(fibres, 1), np.exp(-gradients.bvals * _DIFFUSIVITY)
    )
    total[mask] = _BASELINE * rician(clean, 1 / snr, rng)
    total[~mask] = 0
    return total
