"""Reading series and writing maps."""

from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.atomic import replacing
from pfmap.core.io.cifti import label_image, open_cifti
from pfmap.core.outputs.derivatives import write_table
from pfmap.core.parcellation import Parcellation

_EXTENSION = ".dlabel.nii"


def read_cifti(path: str | Path) -> tuple[Floats, Grayordinates]:
    """The (nodes, frames or maps) float32 values of a dense CIFTI-1 or -2 file, and its nodes."""
    cifti = open_cifti(Path(path).expanduser())
    return cifti.read(), cifti.nodes


def write_parcellation(parcellation: Parcellation, path: str | Path) -> None:
    """Write a `.dlabel.nii` file, and its table beside it as `.tsv`."""
    path = Path(path).expanduser()
    if not path.name.endswith(_EXTENSION):
        raise ValueError(f"{path.name} must end in {_EXTENSION}.")
    labels, count = np.asarray(parcellation.labels), len(parcellation.nodes)
    if labels.shape != (count,):
        raise ValueError(f"Expected one label for each of {count} nodes, not shape {labels.shape}.")
    if unnamed := np.setdiff1d(labels, [0, *parcellation.table["index"]]).tolist():
        raise ValueError(f"The table has no row for the labels {unnamed[:10]}.")
    stem = path.name.removesuffix(_EXTENSION)
    with replacing(path) as partial:
        label_image(parcellation, stem).to_filename(partial)
    write_table(path.with_name(f"{stem}.tsv"), parcellation.table)
