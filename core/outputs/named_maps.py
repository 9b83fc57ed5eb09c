"""Named maps in the output folder."""

from typing import Any

from pfmap.core.outputs.derivatives import Derivatives, Metadata
from pfmap.core.outputs.stored import StoredResult, read_sidecar
from pfmap.core.parcellation import Parcellation


def write_named(
    out: Derivatives, key: str, named: Parcellation, space: str | None, metadata: Metadata = None
) -> None:
    """Write `seg-<key>` as CIFTI and, if its voxels' `space` is given, those as NIfTI too."""
    nodes = named.nodes
    out.parcellation(
        named, {"VolumeSpace": space, **(metadata or {})} if space else metadata, seg=key
    )
    if space and nodes.affine is not None and nodes.is_voxel.any():
        volume = nodes.to_volume(named.labels)
        out.label_volume(volume, nodes.affine, named.table, metadata, space=space, seg=key)


def sidecar_of(result: StoredResult, key: str) -> dict[str, Any]:
    """What `write_named` recorded with `seg-<key>`."""
    return read_sidecar(result.find("dseg", ".dlabel.nii", seg=key))
