"""How large each label is, and how it lies across the hemispheres."""

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates

_BILATERAL_SHARE = 0.1


def extent_table(nodes: Grayordinates, labels: Ints, areas: Floats) -> pd.DataFrame:
    """A row for each label from 1: `size` in nodes, `area` in mm², and its nodes by structure.

    areas: (nodes,) mm² of each vertex.
    """

    def total(weights: Floats | Ints) -> Floats:
        sums: Floats = np.bincount(labels, weights, labels.max(initial=0) + 1)[1:].astype(float)
        return sums

    members = {
        "size": np.ones(len(nodes), bool),
        "vertices_left": nodes.within("CORTEX_LEFT"),
        "vertices_right": nodes.within("CORTEX_RIGHT"),
        **{
            f"voxels_{name.lower()}": nodes.within(name)
            for name in nodes[nodes.is_voxel].structure_names()
        },
    }
    table = pd.DataFrame({name: total(m.astype(float)).astype(int) for name, m in members.items()})
    table.insert(1, "area", total(areas).round(1))
    return table


def bilateral_share(nodes: Grayordinates, labels: Ints) -> float:
    """Share of the assigned cortex whose label has a tenth or more in each hemisphere."""
    left, right = (
        np.bincount(labels[nodes.hemisphere(side)], minlength=labels.max() + 1)[1:] for side in "LR"
    )
    both = left + right
    bilateral = np.minimum(left, right) >= _BILATERAL_SHARE * both
    return float(both[bilateral].sum() / max(both.sum(), 1))
