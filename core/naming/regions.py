"""The anatomical regions that subnetworks are described by."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pfmap.core.arrays import Array, Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.structures import STRIATUM

LOBES = ("frontal", "insula", "parietal", "temporal", "occipital")
NUCLEI = tuple(name.lower() for name in STRIATUM)


@dataclass(frozen=True, eq=False)
class Regions:
    """What each node belongs to; all (nodes,) but `coords`, (nodes, 3) mm.

    structure: lower case and without a side, such as `putamen`.
    side: 1 left, −1 right, 0 midline.
    lobe: one of `LOBES`, or empty.
    """

    structure: Array
    side: Ints
    lobe: Array
    cortex: Mask
    striatum: Mask
    coords: Floats

    @classmethod
    def of(cls, nodes: Grayordinates, lobe: Array | None = None) -> Self:
        """The regions of `nodes`, given each one's lobe where that is known."""
        structure = np.zeros(len(nodes), nodes.structure.dtype)
        for name in nodes.structure_names():
            structure[nodes.within(name)] = name.lower()
        side = (nodes.side == "L").astype(np.int8) - (nodes.side == "R")
        lobe = np.full(len(nodes), "") if lobe is None else lobe
        return cls(structure, side, lobe, nodes.is_cortex, nodes.within(*STRIATUM), nodes.coords)

    def halves(self, within: Mask) -> list[Ints]:
        """Positions of the left nodes `within`, then of the right ones."""
        return [np.flatnonzero(within & (self.side == side)) for side in (1, -1)]


def laterality(labels: Ints, side: Ints, within: Mask) -> Floats:
    """(left − right) / total of each label's nodes `within`, from label 0; NaN without any."""
    count = int(labels.max()) + 1
    total = np.bincount(labels[within], minlength=count)
    lead = np.bincount(labels[within], side[within], count)
    return np.asarray(lead / np.where(total > 0, total, np.nan))
