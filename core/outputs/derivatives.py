"""The one writer of derivatives.

Steps write into a folder of their own, under the final relative names. `publishing` then adds
sources, settings and version to the sidecars and moves everything into the output folder.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np
import pandas as pd
from nibabel.affines import voxel_sizes
from nibabel.filebasedimages import FileBasedImage

from pfmap.core.arrays import Array, Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.atomic import write_json, write_text
from pfmap.core.io.bids_names import join_entities, sibling
from pfmap.core.io.cifti import CiftiImage, label_image, scalar_image
from pfmap.core.io.nifti import volume_image
from pfmap.core.io.text import printable
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope

Metadata = Mapping[str, Any] | None
# Names for the standard layouts, by mesh size and number of nodes.
_STANDARD_DENSITIES = {(32_492, 91_282): "91k", (59_292, 170_494): "170k"}
# How the names of the templates that BIDS knows begin.
_TEMPLATES = ("MNI152", "MNI305", "MNIColin27", "fsLR", "fsaverage", "Talairach")


def cifti_entities(nodes: Grayordinates) -> dict[str, str | None]:
    """The `space` and `den` entities for a CIFTI file on `nodes`."""
    if not nodes.mesh_sizes:
        return {}
    size = max(nodes.mesh_sizes.values())
    density = _STANDARD_DENSITIES.get((size, len(nodes)), f"{round(size / 1000)}k")
    return {"space": "fsLR", "den": density}


def write_table(path: Path, table: pd.DataFrame) -> None:
    """A BIDS table: tabs, `n/a`, and text that no spreadsheet takes for a formula."""
    safe = table.map(_inert).rename(columns=_inert)
    write_text(path, safe.to_csv(sep="\t", index=False, na_rep="n/a", float_format="%.6g"))


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell).strip()
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text or "n/a"


@dataclass(frozen=True)
class Derivatives:
    """Writes one scope's files of one datatype (`func`, `dwi`, `anat`) under `root`.

    Keyword arguments are BIDS entities; `metadata` goes into the sidecar. Suffixes have no `_`.
    """

    root: Path
    scope: Scope
    datatype: str

    def path(
        self, suffix: str, extension: str, metadata: Metadata = None, **entities: str | None
    ) -> Path:
        """Write a file's sidecar and return its name, for formats that have no method here."""
        task = self.scope.task if self.datatype == "func" else None
        stem = f"{self.scope.prefix}{join_entities({'task': task, **entities})}_{suffix}"
        path = self.root / self.scope.folder(self.datatype) / (stem + extension)
        if path.exists():
            raise FileExistsError(f"{path.name} is written twice.")
        sidecar = sibling(path, ".json")
        earlier = json.loads(sidecar.read_bytes()) if sidecar.exists() else {}
        write_json(sidecar, {**earlier, **_required(entities), **(metadata or {})})
        return path

    def image(
        self,
        image: FileBasedImage | CiftiImage,
        suffix: str,
        extension: str = ".nii.gz",
        metadata: Metadata = None,
        **entities: str | None,
    ) -> Path:
        """A CIFTI image, or any of nibabel's."""
        implied: dict[str, object] = {}
        if isinstance(image, nb.Nifti1Image):
            sizes = " × ".join(f"{size:.3g}" for size in voxel_sizes(image.affine))
            implied = {"Resolution": f"{sizes} mm", "SkullStripped": True}
        path = self.path(suffix, extension, {**implied, **(metadata or {})}, **entities)
        image.to_filename(path)
        return path

    def parcellation(
        self, parcellation: Parcellation, metadata: Metadata = None, **entities: str | None
    ) -> Path:
        """`_dseg.dlabel.nii` with its table; `space` and `den` follow the nodes."""
        entities = {**cifti_entities(parcellation.nodes), **entities}
        image = label_image(parcellation, entities.get("seg") or "labels")
        path = self.image(image, "dseg", ".dlabel.nii", metadata, **entities)
        write_table(sibling(path, ".tsv"), parcellation.table)
        return path

    def label_volume(
        self,
        labels: Ints,
        affine: Floats,
        table: pd.DataFrame,
        metadata: Metadata = None,
        **entities: str | None,
    ) -> Path:
        """`_dseg.nii.gz` of (x, y, z) labels, with its table."""
        path = self.image(volume_image(labels, affine), "dseg", ".nii.gz", metadata, **entities)
        write_table(sibling(path, ".tsv"), table)
        return path

    def scalars(
        self,
        nodes: Grayordinates,
        values: Array,
        names: Sequence[str],
        suffix: str = "boldmap",
        metadata: Metadata = None,
        **entities: str | None,
    ) -> Path:
        """`.dscalar.nii` of (nodes,) or (nodes, maps) values; `space` and `den` follow them."""
        entities = {**cifti_entities(nodes), **entities}
        image = scalar_image(nodes, values, names)
        return self.image(image, suffix, ".dscalar.nii", metadata, **entities)

    def table(
        self, table: pd.DataFrame, suffix: str, metadata: Metadata = None, **entities: str | None
    ) -> Path:
        """`.tsv`, without the table's index."""
        path = self.path(suffix, ".tsv", metadata, **entities)
        write_table(path, table)
        return path

    def arrays(
        self,
        arrays: Mapping[str, Array],
        suffix: str,
        metadata: Metadata = None,
        **entities: str | None,
    ) -> Path:
        """`.npz` of plain arrays (never pickles), for what the group level needs."""
        path = self.path(suffix, ".npz", metadata, **entities)
        np.savez(path, allow_pickle=False, **arrays)
        return path


def _required(entities: Mapping[str, str | None]) -> dict[str, str]:
    """Sidecar keys that BIDS asks for whenever a name has certain entities."""
    density = entities.get("den")
    unit = "grayordinates" if density in _STANDARD_DENSITIES.values() else "vertices a hemisphere"
    keys = {"Density": f"About {density} {unit}"} if density else {}
    # Results in any other space stay in that of the images in `Sources`.
    space = entities.get("space")
    return keys | (
        {"SpatialReference": "orig"} if space and not space.startswith(_TEMPLATES) else {}
    )
