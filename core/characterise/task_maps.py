"""A person's task maps, and their means over subnetworks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats
from pfmap.core.characterise.sets import finite_mean, name_colors, named_masks
from pfmap.core.characterise.tasks import Activation
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellation import Parcellation


@dataclass(frozen=True, eq=False)
class TaskMaps:
    """Activations on `nodes` by task and contrast, and what the report should say of them."""

    nodes: Grayordinates
    maps: dict[str, dict[str, Activation]]
    methods: str
    warnings: list[str]


def on_nodes(values: Floats, source: Grayordinates, target: Grayordinates) -> Floats:
    """Rows of `source` in the order of `target`; NaN where `source` lacks the node."""
    rows = source.find(target)
    moved = values[rows]
    moved[rows < 0] = np.nan
    return moved


def mean_activation(fitted: TaskMaps, parcellation: Parcellation) -> pd.DataFrame:
    """A row for each task, contrast and subnetwork: mean z and effect, nodes with a z, colour."""
    masks, colors = named_masks(parcellation), name_colors(parcellation)
    rows = []
    for task, found in fitted.maps.items():
        for contrast, activation in found.items():
            both = np.column_stack([activation.z, activation.effect])
            z, effect = on_nodes(both, fitted.nodes, parcellation.nodes).T
            for name, mask in masks.items():
                mean, count = finite_mean(z[mask])
                rows.append(
                    (task, contrast, name, mean, finite_mean(effect[mask])[0], count, colors[name])
                )
    return pd.DataFrame(
        rows, columns=["task", "contrast", "subnetwork", "z", "effect", "nodes", "color"]
    )
