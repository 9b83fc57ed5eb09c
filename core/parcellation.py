"""A labelled map."""

from dataclasses import dataclass

import pandas as pd

from pfmap.core.arrays import Ints
from pfmap.core.grayordinates import Grayordinates


@dataclass(frozen=True, eq=False)
class Parcellation:
    """One label for each node.

    labels: (nodes,) 0 is unassigned.
    table: a row for each label above 0: `index`, `name`, `color` (#rrggbb), then any measures.
    """

    nodes: Grayordinates
    labels: Ints
    table: pd.DataFrame
