"""Writing a parcellation's group maps, as volumes or, where there are vertices, as CIFTI."""

from collections.abc import Mapping

import numpy as np

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.nifti import volume_image
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.stats.signflip import StatMaps


def write_maps(
    out: Derivatives,
    nodes: Grayordinates,
    maps: StatMaps,
    descriptions: Mapping[str, str],
    space: str,
    **entities: str,
) -> None:
    """A `statmap` for each statistic; the sidecar's `LabelMap` names its maps in order."""
    for stat, named in maps.items():
        names, values = list(named), np.array(list(named.values())).T
        about = {"Description": descriptions[stat], "LabelMap": names}
        if nodes.mesh_sizes:
            out.scalars(nodes, values, names, "statmap", about, stat=stat, **entities)
        else:
            assert nodes.affine is not None
            image = volume_image(nodes.to_volume(values), nodes.affine)
            out.image(image, "statmap", ".nii.gz", about, space=space, stat=stat, **entities)
