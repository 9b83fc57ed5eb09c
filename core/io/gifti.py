"""GIFTI surfaces, series and labels."""

from pathlib import Path
from xml.etree.ElementTree import iterparse

import numpy as np
import pandas as pd
from nibabel.gifti import GiftiDataArray, GiftiImage

from pfmap.core.arrays import Floats, Ints
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.label_tables import label_table
from pfmap.core.io.reading import reading
from pfmap.core.limits import check_limit
from pfmap.core.surface.mesh import Surface

_STRUCTURE, _SIDES = "AnatomicalStructurePrimary", {"L": "CortexLeft", "R": "CortexRight"}


def count_vertices(path: Path) -> int:
    """The vertices of a GIFTI file, from its first array's header alone."""
    with reading(path, "a GIFTI file"), path.open("rb") as stream:
        for _, element in iterparse(stream, ["start"]):
            if element.tag == "DataArray":
                return int(element.attrib["Dim0"])
        raise ValueError("it holds no data")


def stated_side(path: Path) -> str | None:
    """`L` or `R`, if the metadata before a GIFTI file's first values name a hemisphere."""
    with reading(path, "a GIFTI file"), path.open("rb") as stream:
        for _, element in iterparse(stream):
            if element.tag == "MD" and element.findtext("Name") == _STRUCTURE:
                return {name: side for side, name in _SIDES.items()}.get(
                    element.findtext("Value", "")
                )
            if element.tag == "Data":
                break
    return None


def _load(path: Path) -> GiftiImage:
    check_limit("vertices in a mesh", count_vertices(path), path)
    with reading(path, "a GIFTI file"):
        image: GiftiImage | None = GiftiImage.from_filename(path)
        if image is None or not image.darrays:
            raise ValueError("it holds no data")
        return image


def read_surface(path: Path) -> Surface:
    """A `.surf.gii` file."""
    image = _load(path)
    points, faces = (image.get_arrays_from_intent(name) for name in ("pointset", "triangle"))
    if len(points) != 1 or len(faces) != 1:
        found = "a GIFTI file without vertices and triangles"
        raise InputError(Problem(path, "a surface", found, "Use a .surf.gii file."))
    return Surface(np.array(points[0].data, np.float64), np.array(faces[0].data, np.int32))


def read_metric(path: Path) -> Floats:
    """(vertices, frames or maps) float32 from a `.func.gii` or `.shape.gii` file."""
    arrays = [np.asarray(array.data, np.float32) for array in _load(path).darrays]
    with reading(path, "a GIFTI file"):
        return np.column_stack(arrays)


def count_frames(path: Path) -> int:
    """The frames of a `.func.gii` file, checking that it is whole but not decoding it."""
    frames = 0
    with reading(path, "a GIFTI file"):
        for _, element in iterparse(path):
            if element.tag == "DataArray":
                check_limit("vertices in a mesh", int(element.attrib["Dim0"]), path)
                frames += int(element.get("Dim1", 1)) if element.get("Dimensionality") == "2" else 1
                check_limit("frames in a run", frames, path)
                element.clear()
        if not frames:
            raise ValueError("it holds no data")
    return frames


def read_gifti_labels(path: Path) -> tuple[Ints, pd.DataFrame]:
    """(vertices,) labels of a `.label.gii` file's first map, and their table."""
    image = _load(path)
    rows = [
        (int(e.key), getattr(e, "label", None) or str(e.key), [c or 0.0 for c in e.rgba])
        for e in image.labeltable.labels
    ]
    return np.asarray(image.darrays[0].data).ravel().astype(np.int32), label_table(rows)


def surface_image(surface: Surface, side: str, geometry: str = "Anatomical") -> GiftiImage:
    """A `.surf.gii` of side `L` or `R`; `geometry` is `Anatomical`, `Inflated` or `Spherical`."""
    meta = {_STRUCTURE: _SIDES[side], "GeometricType": geometry}
    points = GiftiDataArray(surface.vertices.astype(np.float32), "pointset", meta=meta)
    faces = GiftiDataArray(surface.faces.astype(np.int32), "triangle")
    return GiftiImage(darrays=[points, faces])


def metric_image(values: Floats, side: str) -> GiftiImage:
    """A `.func.gii` of (vertices, frames) values."""
    frames = [GiftiDataArray(np.array(frame, np.float32), "time series") for frame in values.T]
    image = GiftiImage(darrays=frames)
    image.meta[_STRUCTURE] = _SIDES[side]
    return image
