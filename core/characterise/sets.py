"""Sets of named subnetworks, as masks by name."""

from collections.abc import Mapping

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.parcellation import Parcellation

NETWORKS = "networks"
CUSTOM = "custom"
# In the order of the group's tables and report.
SETS = ("cinguloopercular", "striatal", CUSTOM, NETWORKS)


def named_masks(parcellation: Parcellation, within: Mask | None = None) -> dict[str, Mask]:
    """Each name's nodes inside `within`, in table order. Labels that share a name are merged."""
    masks = {}
    for name, rows in parcellation.table.groupby("name", sort=False):
        mask = np.isin(parcellation.labels, rows["index"]) & (True if within is None else within)
        if mask.any():
            masks[str(name)] = mask
    return masks


def name_colors(*parcellations: Parcellation) -> dict[str, str]:
    """Each name's colour; of several, the last."""
    return {
        str(name): color
        for parcellation in parcellations
        for name, color in parcellation.table[["name", "color"]].to_numpy()
    }


def finite_mean(values: Floats) -> tuple[float, int]:
    """The mean of the finite values, and their number."""
    finite = values[np.isfinite(values)]
    return (float(finite.mean()) if len(finite) else np.nan), len(finite)


def union(masks: Mapping[str, Mask], size: int) -> Mask:
    """(size,) the nodes in any of the masks, of which there may be none."""
    return np.asarray(np.any([np.zeros(size, bool), *masks.values()], axis=0))
