"""Writing a parcellation's group maps, as volumes or, where there are vertices, as CIFTI."""

from collections.abc import Sequence

from pfmap.core.arrays import Floats
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.nifti import volume_image
from pfmap.core.outputs.derivatives import Derivatives


def write_maps(
    out: Derivatives,
    nodes: Grayordinates,
    maps: Floats,
    names: Sequence[str],
    description: str,
    *,
    space: str,
    **entities: str,
) -> None:
    """One `statmap` of (maps, nodes) values; the sidecar's `LabelMap` names them in order."""
    about = {"Description": description, "LabelMap": list(names)}
    if nodes.mesh_sizes:
        out.scalars(nodes, maps.T, names, "statmap", about, **entities)
    else:
        assert nodes.affine is not None
        image = volume_image(nodes.to_volume(maps.T), nodes.affine)
        out.image(image, "statmap", ".nii.gz", about, space=space, **entities)
