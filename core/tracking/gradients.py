"""Diffusion gradients in world coordinates, and choosing the shell that a model uses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Floats

# Fewest distinct directions on a shell: the parameters of the model, and some to judge the noise.
DIRECTIONS_NEEDED = {"tensor": 10, "pico": 20, "csd": 28}
# Scanners vary the b-values of one shell by a few percent.
SHELL_GAP = 100.0
SHELL_WIDTH = 0.2
SAME_DIRECTION = np.cos(np.radians(3.0))


@dataclass(frozen=True, eq=False)
class Gradients:
    """b-values in s/mm², (volumes,), and unit directions in world RAS, (volumes, 3).

    Unweighted volumes have a b-value of exactly 0.
    """

    bvals: NDArray[np.float64]
    directions: NDArray[np.float64]

    def take(self, volumes: NDArray[np.intp]) -> "Gradients":
        """The gradients of some volumes."""
        return Gradients(self.bvals[volumes], self.directions[volumes])

    def shells(self) -> dict[int, NDArray[np.intp]]:
        """The weighted volumes of each shell, keyed by its median b-value, ascending."""
        groups: list[list[int]] = []
        for volume in np.argsort(self.bvals, kind="stable")[np.sum(self.bvals == 0) :]:
            b = self.bvals[volume]
            if (
                not groups
                or b - self.bvals[groups[-1][-1]] > SHELL_GAP
                or b > self.bvals[groups[-1][0]] * (1 + SHELL_WIDTH)
            ):
                groups.append([])
            groups[-1].append(int(volume))
        return {round(float(np.median(self.bvals[group]))): np.sort(group) for group in groups}

    def distinct_directions(self) -> int:
        """Number of weighted directions; repeats and opposites count once."""
        directions = self.directions[self.bvals > 0]
        repeats = np.triu(np.abs(directions @ directions.T) > SAME_DIRECTION, 1)
        return int(np.sum(~repeats.any(axis=0)))


def bvec_axes(affine: Floats, *, fsl: bool = True) -> NDArray[np.float64]:
    """The (3, 3) matrix that turns a bvec into world RAS.

    Components follow the voxel axes. FSL and BIDS also negate the first when the determinant
    is positive; QSIPrep (``fsl=False``) does not.
    """
    axes: NDArray[np.float64] = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    if fsl and np.linalg.det(axes) > 0:
        axes[:, 0] *= -1
    return axes


def choose_shell(gradients: Gradients, *, needed: int, highest: bool, wanted: float = 0) -> int:
    """The b-value of the shell to fit.

    That is the shell nearest to ``wanted`` if given; else the lowest (or highest) with
    ``needed`` directions, shells under b = 700 coming last; else the one with most directions.
    """
    counts = {b: gradients.take(at).distinct_directions() for b, at in gradients.shells().items()}
    if wanted:
        return min(counts, key=lambda b: abs(b - wanted))
    enough = [b for b, count in counts.items() if count >= needed]
    if not enough:
        return max(counts, key=lambda b: counts[b])
    return max(enough) if highest else min(enough, key=lambda b: (b < 700, b))


def shell_volumes(gradients: Gradients, shell: int) -> NDArray[np.intp]:
    """The unweighted volumes, then those of one shell."""
    return np.concatenate([np.flatnonzero(gradients.bvals == 0), gradients.shells()[shell]])
