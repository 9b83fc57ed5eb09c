"""What the report shows of a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pfmap.core.arrays import Array, Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates

_CARPET_ROWS = 600


@dataclass(frozen=True, eq=False)
class RunQuality:
    """One run's motion and denoising.

    tr: s. keep: (frames,). fd: (frames,) mm, None without motion. fd_threshold: mm, or None.
    before, after: (rows, frames) z-scores of the same sample of nodes. `after` is NaN in censored
        frames, and None for a run that is left out.
    groups: (rows,) `Left cortex`, `Right cortex`, `Subcortex` or `Cerebellum`, each in one block.
    left_out: the reason, if it is. notes: regressors that could not be had, and other warnings.
    sources: where each tissue's regressors came from, `volume` or `confounds table`.
    departures: those of the notes that say where the preset could not be followed.
    as_supplied: the preset regresses nothing.
    """

    label: str
    preset: str
    tr: float
    keep: Mask
    fd: Floats | None
    fd_threshold: float | None
    before: Floats
    after: Floats | None
    groups: Array
    n_regressors: int
    degrees_of_freedom: float
    left_out: str | None
    notes: tuple[str, ...]
    sources: Mapping[str, str] = field(default_factory=dict)
    departures: tuple[str, ...] = ()
    as_supplied: bool = False

    @property
    def minutes(self) -> float:
        """Scan time that this run contributes."""
        return 0.0 if self.left_out else float(self.keep.sum() * self.tr / 60)


def carpet_rows(nodes: Grayordinates) -> tuple[Ints, Array]:
    """An even sample of the nodes, and the group of each."""
    names = np.array(["Left cortex", "Right cortex", "Subcortex", "Cerebellum"])
    group = np.where(nodes.is_cortex, nodes.side == "R", 2 + nodes.within("CEREBELLUM"))
    rows = np.argsort(group, kind="stable")[:: max(1, len(nodes) // _CARPET_ROWS)]
    return rows, names[group[rows]]
