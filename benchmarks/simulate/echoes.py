"""Multi-echo runs: planted signals change T2*, and an artefact changes S0."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pfmap.core.arrays import Floats, Mask
from pfmap.core.simulate.random import band_signals, stream
from pfmap.core.simulate.run import Run

ECHO_TIMES = (0.0134, 0.0311, 0.0488, 0.0665, 0.0842)
_T2STAR = 0.04
_VOXEL_MM = 8.0
_BRIGHTNESS, _NOISE = 12000.0, 60.0


@dataclass(frozen=True, eq=False)
class Echoes:
    """One run, as echoes on a coarse grid and as their combination on the person's nodes.

    volumes: (echoes, x, y, z, frames). combined: (nodes, frames).
    artefacts: (artefacts, frames) the echo-independent time courses.
    """

    volumes: Floats
    mask: Mask
    affine: Floats
    combined: Floats
    artefacts: Floats


def simulate_echoes(run: Run, *, artefact: float = 3.0, count: int = 8) -> Echoes:
    """Add `count` local artefacts of up to `artefact` percent, which straddle the networks.

    They lie in the band of the planted signals, so no filter can take them out. tedana finds its
    thresholds from the spread of its components, so it needs many of both kinds, as scans have.
    """
    person, frames = run.person, run.neural.shape[1]
    rng = stream(person.seed, run.label, "echoes")
    coords = person.nodes.coords
    courses = band_signals(count, frames, run.tr, (0.01, 0.08), rng)
    centres = rng.choice(coords[person.nodes.is_cortex], count, replace=False)
    reach = np.exp(-0.5 * (np.linalg.norm(coords[:, None] - centres, axis=2) / 14) ** 2)
    members = person.truth.labels[:, None] == person.truth.table["index"].to_numpy()
    rate = 1 / _T2STAR * (1 - person.levels.cortex / 100 * (members @ run.neural))
    s0 = _BRIGHTNESS * (1 + artefact / 100 * (reach @ courses))
    decays = [(s0 * np.exp(-te * rate)).astype(np.float32) for te in ECHO_TIMES]

    # Every voxel within two steps of a node carries the nearest node's signal.
    origin = coords.min(axis=0) - 2 * _VOXEL_MM
    voxels = np.rint((coords - origin) / _VOXEL_MM).astype(int)
    owner = np.full(voxels.max(axis=0) + 3, -1)
    owner[tuple(voxels.T)] = np.arange(len(coords))
    steps, nearest = ndimage.distance_transform_edt(owner < 0, return_indices=True)
    mask, owner = steps < 2, owner[tuple(nearest)]
    volumes = np.zeros((len(decays), *mask.shape, frames), np.float32)
    for volume, decay in zip(volumes, decays, strict=True):
        volume[mask] = decay[owner[mask]] + rng.normal(0, _NOISE, (mask.sum(), frames))
    affine = np.diag([_VOXEL_MM] * 3 + [1.0])
    affine[:3, 3] = origin

    weights = np.array(ECHO_TIMES) * np.exp(-np.array(ECHO_TIMES) / _T2STAR)
    combined = np.average(decays, axis=0, weights=weights) + rng.normal(0, _NOISE, s0.shape)
    return Echoes(volumes, mask, affine, combined.astype(np.float32), courses)
