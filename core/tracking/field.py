"""What every orientation model hands to the tracker."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Ints
from pfmap.core.grid import Grid


@dataclass(frozen=True, eq=False)
class FibreField:
    """Fibre orientations and their uncertainty in the voxels that can be tracked through.

    A streamline that enters a voxel draws one of its samples, takes the fibre nearest to its
    own heading, adds ``spread`` times a standard normal vector, and normalises.

    Attributes
    ----------
    voxels : (n, 3) indices on ``grid``.
    fibres : (n, samples, fibres, 4). A unit vector in world RAS, then its spread. Absent
        fibres are all zero; the first is always present.
    anisotropy : (n,). FA, or the first fibre's volume fraction for bedpostX.
    tissue : (n,). False where the signal is too weak for brain; masks are often loose.
    """

    grid: Grid
    voxels: Ints
    fibres: NDArray[np.float32]
    anisotropy: NDArray[np.float32]
    tissue: NDArray[np.bool_]

    @property
    def crossing(self) -> NDArray[np.bool_]:
        """Which voxels hold a second fibre in most samples, (n,)."""
        present = self.fibres[..., :3].any(axis=-1).sum(axis=-1)
        return np.asarray((present > 1).mean(axis=1) > 0.5)

    def colours(self) -> NDArray[np.float32]:
        """Direction-coloured anisotropy, (*shape, 3): red left-right, green front-back."""
        rgb = np.abs(self.fibres[:, :, 0, :3]).mean(axis=1) * self.anisotropy[:, None]
        return self.grid.paint(self.voxels, rgb)


@cache
def standard_noise() -> NDArray[np.float32]:
    """A fixed table of 2,048 standard normal vectors, symmetric about every axis."""
    octant = np.abs(np.random.default_rng(0).standard_normal((256, 3)))
    octant /= np.sqrt(np.mean(octant**2, axis=0))
    signs = 1 - 2 * np.indices((2, 2, 2)).reshape(3, -1).T
    return np.asarray((signs[:, None] * octant).reshape(-1, 3), dtype=np.float32)


def spread_for_angle(median_angle: NDArray[np.float64]) -> NDArray[np.float64]:
    """The spread whose draws deviate from their axis by this median angle, in radians."""
    spreads = np.concatenate([[0], np.geomspace(1e-3, 3, 100)])
    draws = spreads[:, None, None] * standard_noise() + [0, 0, 1]
    angles = np.arctan2(np.hypot(draws[..., 0], draws[..., 1]), np.abs(draws[..., 2]))
    medians = np.maximum.accumulate(np.median(angles, axis=1))
    return np.asarray(np.interp(median_angle, medians, spreads))
