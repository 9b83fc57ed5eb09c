"""Subnetworks as a labelled map."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints
from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.extent import extent_table
from pfmap.core.parcellation import Parcellation
from pfmap.core.surface.mesh import Anatomy


def numbered_communities(nodes: Grayordinates, labels: Ints) -> Parcellation:
    """Give (nodes,) community numbers their names and colours."""
    index = np.arange(1, labels.max() + 1)
    names = [f"Community {number}" for number in index]
    table = pd.DataFrame({"index": index, "name": names, "color": label_colors(len(index))})
    return Parcellation(nodes, np.array(labels), table)


def community_map(nodes: Grayordinates, labels: Ints, anatomy: Anatomy) -> Parcellation:
    """`numbered_communities`, with their sizes."""
    found = numbered_communities(nodes, labels)
    return replace(found, table=found.table.join(extent_table(nodes, labels, anatomy.areas(nodes))))
