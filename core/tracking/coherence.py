"""Check a gradient table by fibre coherence (after Schilling 2019).

Fibres continue where they point. Flipping or swapping gradient axes does the same to every
fitted direction and breaks that continuity, so all 24 readings can be scored from one fit.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from pfmap.core.arrays import Floats
from pfmap.core.tracking.field import FibreField

MAX_VOXELS = 5000
DISTANCES = (-4, -3, -2, 2, 3, 4)  # voxels


@dataclass(frozen=True)
class Coherence:
    """Scores (0 to 1) of the table as given and of its best alternative.

    ``rows`` spells the alternative in the file's own axes: ``"x, -y, z"`` flips the second.
    """

    given: float
    alternative: float
    rows: str

    @property
    def suspect(self) -> bool:
        """Whether the alternative fits better by more than chance differences."""
        return self.alternative > 1.02 * self.given

    @property
    def change(self) -> str:
        """The alternative in words, such as ``"swap x and y, then flip z"``."""
        rows = self.rows.split(", ")
        order = [row[-1] for row in rows]
        moved = [axis for axis, source in zip("xyz", order, strict=True) if axis != source]
        steps = [f"swap {moved[0]} and {moved[1]}"] if len(moved) == 2 else []
        steps += [f"reorder the axes to {', '.join(order)}"] if len(moved) == 3 else []
        steps += [f"flip {axis}" for axis, row in zip("xyz", rows, strict=True) if "-" in row]
        return ", then ".join(steps)

    @property
    def scores(self) -> str:
        """Both scores in words."""
        return f"{self.given:.3f} as given, {self.alternative:.3f} at best with a flip or swap"

    @property
    def finding(self) -> str:
        """What is wrong with a `suspect` table."""
        return f"more coherent fibres if you {self.change} (rows {self.rows}): {self.scores}"


@dataclass(frozen=True, eq=False)
class CheckedFibres:
    """Fibres, and the check of the gradients that they come from.

    shell: the b-value that was fitted, and its distinct `directions`. Both are 0 for bedpostX.
    """

    field: FibreField
    coherence: Coherence
    shell: int = 0
    directions: int = 0


def check_coherence(field: FibreField, axes: Floats) -> Coherence:
    """Score every flip and swap; ``axes`` (3, 3) turns the file's vectors into world RAS."""
    first = field.fibres[:, 0, 0, :3].astype(np.float64)
    anisotropy = field.anisotropy * field.tissue
    strong = np.flatnonzero(anisotropy >= np.median(anisotropy[field.tissue]))
    strong = strong[:: len(strong) // MAX_VOXELS + 1]
    rows, origins = field.grid.rows(field.voxels), field.grid.world(field.voxels[strong])
    in_file = first[strong] @ np.linalg.inv(axes).T
    size = field.grid.zooms.mean()

    def score(headings: NDArray[np.float64]) -> float:
        total = 0.0
        for distance in DISTANCES:
            other = field.grid.sample(rows, origins + distance * size * headings, outside=-1)
            aligned = np.sum(first[strong] * first[other], axis=1) ** 8
            total += float(np.mean(aligned * anisotropy[other] * (other >= 0)))
        return total / len(DISTANCES)

    scores = {}
    for order in permutations(range(3)):
        for signs in (np.ones(3), *(1 - 2 * np.eye(3))):
            name = ", ".join(
                ("-" if s < 0 else "") + "xyz"[i] for i, s in zip(order, signs, strict=True)
            )
            scores[name] = score((in_file[:, order] * signs) @ axes.T)
    given = scores.pop("x, y, z")
    best = max(scores, key=lambda name: scores[name])
    return Coherence(given, scores[best], best)
