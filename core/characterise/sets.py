"""Sets of named subnetworks, as masks by name."""

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.parcellation import Parcellation

NETWORKS = "networks"
CUSTOM = "custom"
# In the order of the group's tables and report.
SETS = ("cinguloopercular", "striatal", CUSTOM, NETWORKS)
TITLES = {
    "cinguloopercular": "Cingulo-opercular subnetworks",
    "striatal": "Corticostriatal subnetworks",
    CUSTOM: "Your subnetworks",
    NETWORKS: "Networks",
}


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
