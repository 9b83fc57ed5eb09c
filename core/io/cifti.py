"""Dense CIFTI files.

nibabel refuses CIFTI-1 and headers with a zero `pixdim`, both of which are in use, and it builds
and writes a file node by node, which is slow. So only the NIfTI-2 header is left to it.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import nibabel as nb
import numpy as np
import pandas as pd
from nibabel.cifti2 import BrainModelAxis

from pfmap.core.arrays import Array, Floats, Ints
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.label_tables import label_table, to_rgb
from pfmap.core.io.reading import check_length, reading
from pfmap.core.io.text import printable
from pfmap.core.limits import check_limit
from pfmap.core.parcellation import Parcellation

_HEADER_BYTES = 540
_CIFTI_EXTENSION = 32
_LAST_NODES: dict[object, Grayordinates] = {}
_PREFIX = "CIFTI_STRUCTURE_"


@dataclass(frozen=True, eq=False)
class Cifti:
    """An opened CIFTI file; `read` loads its values.

    n_maps: frames of a series, or maps. names, tables: of each map, where the file has them.
    step: seconds between frames, where the file states it. metadata: of the whole matrix.
    """

    path: Path
    nodes: Grayordinates
    n_maps: int
    names: list[str]
    tables: list[pd.DataFrame]
    step: float | None
    header: nb.Nifti2Header
    metadata: dict[str, str]

    def read(self) -> Floats:
        """(nodes, maps) float32, scaled."""
        shape = (len(self.nodes), self.n_maps)
        kind, offset = self.header.get_data_dtype(), int(self.header["vox_offset"])
        with reading(self.path, "a CIFTI file"):
            stored = np.fromfile(self.path, kind, shape[0] * shape[1], offset=offset)
            values = stored.reshape(shape).astype(np.float32, copy=False)
            slope, intercept = self.header.get_slope_inter()
        if slope is not None and (slope, intercept) != (1, 0):
            values *= slope
            values += intercept or 0
        return values

    def map(self) -> Floats:
        """As `read`, but read-only, and mapped from the file where it holds plain float32."""
        unscaled = self.header.get_slope_inter() in ((None, None), (1, 0))
        if self.header.get_data_dtype() != np.float32 or not unscaled:
            return self.read()
        offset, shape = int(self.header["vox_offset"]), (len(self.nodes), self.n_maps)
        return np.memmap(self.path, np.float32, "r", offset, shape)

    def parcellation(self, index: int = 0) -> Parcellation:
        """Map `index` as labels. Without a label table, labels are named by their numbers."""
        labels = np.rint(np.nan_to_num(self.read()[:, index])).astype(np.int32)
        if self.tables:
            return Parcellation(self.nodes, labels, self.tables[index])
        rows = [(int(k), str(k), (0.5, 0.5, 0.5)) for k in np.unique(labels)]
        return Parcellation(self.nodes, labels, label_table(rows))


def open_cifti(path: Path) -> Cifti:
    """Read the header of a dtseries, dscalar or dlabel file, CIFTI-1 or -2."""
    with reading(path, "a CIFTI file"):
        header, root = _read_header(path)
        maps = root.findall("Matrix/MatrixIndicesMap")
        dense = [m for m in maps if m.find("BrainModel") is not None]
        if len(dense) != 1 or len(maps) != 2:
            remedy = "Use a dtseries, dscalar or dlabel file."
            raise InputError(Problem(path, "a dense CIFTI file", "another kind of CIFTI", remedy))
        other = next(m for m in maps if m is not dense[0])
        if dense[0].get("AppliesToMatrixDimension") != "10"[root.attrib["Version"][0] == "1"]:
            remedy = "Turn it round with `wb_command -cifti-transpose`."
            raise InputError(Problem(path, "a row for each node", "a transposed file", remedy))
        # Both versions store each node's values together; CIFTI-1 lists the sizes swapped.
        n_maps, n_nodes = map(int, header["dim"][5:7])
        if root.attrib["Version"].startswith("1"):
            n_maps, n_nodes = n_nodes, n_maps
        check_limit("nodes", n_nodes, path)
        check_limit("frames in a run", n_maps, path)
        if min(n_nodes, n_maps) < 1:
            raise ValueError("it holds no data")
        size = int(header["vox_offset"]) + n_nodes * n_maps * header.get_data_dtype().itemsize
        check_length(path, size, path.stat().st_size)
        nodes = _remembered_nodes(path, dense[0], root.find(".//Volume"))
        if len(nodes) != n_nodes:
            raise ValueError(f"{len(nodes)} grayordinates are described, {n_nodes} stored")
        names = [name.text or "" for name in other.iter("MapName")]
        tables = [_table(table) for table in other.iter("LabelTable")]
        entries = root.iterfind("Matrix/MetaData/MD")
        metadata = {e.findtext("Name", ""): e.findtext("Value", "") for e in entries}
        return Cifti(path, nodes, n_maps, names, tables, _step(other), header, metadata)


def _read_header(path: Path) -> tuple[nb.Nifti2Header, Element]:
    with path.open("rb") as stream:
        header = nb.Nifti2Header(stream.read(_HEADER_BYTES), check=False)
        if header["sizeof_hdr"] != _HEADER_BYTES:
            raise ValueError("it has no NIfTI-2 header")
        offset = int(header["vox_offset"])
        check_limit("bytes in an image header", offset, path)
        check_length(path, offset, path.stat().st_size)
        extensions = stream.read(max(0, offset - _HEADER_BYTES))[4:]
    while len(extensions) >= 8:
        size, code = struct.unpack(f"{header.endianness}ii", extensions[:8])
        if code == _CIFTI_EXTENSION:
            return header, fromstring(extensions[8:size].rstrip(b"\0 "))
        extensions = extensions[max(size, 8) :]
    raise ValueError("it has no CIFTI extension")


def _indices(element: Element, *tags: str) -> Ints | None:
    found = next((child for child in element if child.tag in tags), None)
    return None if found is None else np.fromstring((found.text or "").strip(), np.int64, sep=" ")


def _remembered_nodes(path: Path, dense: Element, volume: Element | None) -> Grayordinates:
    """A person's files mostly describe the same nodes, which are slower to parse than to copy."""
    elements = [*dense.iter(), *(() if volume is None else volume.iter())]
    key = tuple((element.tag, element.text, *element.items()) for element in elements)
    if (nodes := _LAST_NODES.get(key)) is None:
        nodes = _nodes(path, dense, volume)
        _LAST_NODES.clear()
        _LAST_NODES[key] = nodes
    return deepcopy(nodes)


def _nodes(path: Path, dense: Element, volume: Element | None) -> Grayordinates:
    parts = []
    for model in sorted(dense.iter("BrainModel"), key=lambda m: int(m.attrib["IndexOffset"])):
        name = model.attrib["BrainStructure"].removeprefix(_PREFIX)
        voxels = _indices(model, "VoxelIndicesIJK")
        if voxels is None:
            size = int(model.get("SurfaceNumberOfVertices") or model.attrib["SurfaceNumberOfNodes"])
            check_limit("vertices in a mesh", size, path)
            listed = _indices(model, "VertexIndices", "NodeIndices")
            vertex = np.arange(size) if listed is None or not len(listed) else listed
            if vertex.min() < 0 or vertex.max() >= size:
                raise ValueError(f"{name} lists vertices that are not on its mesh")
            parts.append(Grayordinates.from_vertices(name, vertex, size))
        elif volume is None:
            raise ValueError("it has voxels but no grid")
        else:
            voxels, (affine, shape) = voxels.reshape(-1, 3), _grid(volume)
            check_limit("voxels in a volume", math.prod(shape), path)
            if (voxels < 0).any() or (voxels >= shape).any():
                raise ValueError(f"{name} lists voxels that are not in its grid")
            parts.append(Grayordinates.from_voxels(name, voxels, affine, shape))
    return Grayordinates.join(parts)


def _grid(volume: Element) -> tuple[Floats, list[int]]:
    matrix = volume[0]
    if matrix.get("UnitsXYZ", "NIFTI_UNITS_MM") != "NIFTI_UNITS_MM":
        raise ValueError("its grid is not in millimetres")
    affine = np.array((matrix.text or "").split(), np.float64).reshape(4, 4)
    affine[:3] *= 10.0 ** (int(matrix.get("MeterExponent", -3)) + 3)
    affine[3] = (0, 0, 0, 1)
    return affine, [int(size) for size in volume.attrib["VolumeDimensions"].split(",")]


def _table(table: Element) -> pd.DataFrame:
    return label_table(
        (int(e.attrib["Key"]), e.text or "", [float(e.attrib[c]) for c in ("Red", "Green", "Blue")])
        for e in table
    )


def _step(series: Element) -> float | None:
    if step := series.get("SeriesStep"):
        return float(step) * 10.0 ** int(series.get("SeriesExponent", 0))
    if step := series.get("TimeStep"):
        return float(step) / (1000 if series.get("TimeStepUnits") == "NIFTI_UNITS_MSEC" else 1)
    return None


@dataclass(frozen=True, eq=False)
class CiftiImage:
    """A dense CIFTI-2 file that is ready to be written. values: (nodes, maps) float32."""

    header: nb.Nifti2Header
    values: Floats

    def to_filename(self, path: Path | str) -> None:
        """Write the file."""
        with Path(path).open("wb") as stream:
            self.header.write_to(stream)
            stream.write(self.values.data)


def _element(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    element = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    element.text = text
    return element


def _rows(numbers: Array) -> str:
    line = " ".join(["%r"] * numbers.shape[1])
    return "\n".join([line] * len(numbers)) % tuple(numbers.ravel().tolist())


def _axis(dimension: int, kind: str, **attributes: object) -> Element:
    about = {
        "AppliesToMatrixDimension": dimension,
        "IndicesMapToDataType": f"CIFTI_INDEX_TYPE_{kind}",
    }
    return _element(Element("Matrix"), "MatrixIndicesMap", None, **about, **attributes)


def _brain_models(nodes: Grayordinates) -> tuple[Element, Ints]:
    """The nodes' description, and their order in it: CIFTI wants each structure in one block."""
    dense, blocks = _axis(1, "BRAIN_MODELS"), list[Ints]()
    if nodes.affine is not None and nodes.shape and nodes.is_voxel.any():
        grid = _element(dense, "Volume", VolumeDimensions=",".join(map(str, nodes.shape)))
        _element(
            grid, "TransformationMatrixVoxelIndicesIJKtoXYZ", _rows(nodes.affine), MeterExponent=-3
        )
    for name, voxels in dict.fromkeys(
        zip(nodes.structure.tolist(), nodes.is_voxel.tolist(), strict=True)
    ):
        rows = np.flatnonzero((nodes.structure == name) & (nodes.is_voxel == voxels))
        model = _element(
            dense,
            "BrainModel",
            IndexOffset=sum(map(len, blocks)),
            IndexCount=len(rows),
            ModelType="CIFTI_MODEL_TYPE_" + ("VOXELS" if voxels else "SURFACE"),
            BrainStructure=BrainModelAxis.to_cifti_brain_structure_name(_PREFIX + name),
        )
        if voxels:
            _element(model, "VoxelIndicesIJK", _rows(nodes.voxel[rows]))
        else:
            model.set("SurfaceNumberOfVertices", str(nodes.mesh_sizes[name]))
            _element(model, "VertexIndices", _rows(nodes.vertex[None, rows]))
        blocks.append(rows)
    return dense, np.concatenate(blocks)


def _image(
    nodes: Grayordinates, values: Array, maps: Element, intent: str, metadata: Mapping[str, str]
) -> CiftiImage:
    n_maps = int(maps.get("NumberOfSeriesPoints", len(maps)))
    if values.shape != (len(nodes), n_maps):
        raise ValueError(f"{values.shape} values do not fit {len(nodes)} nodes and {n_maps} maps.")
    root, (dense, order) = Element("CIFTI", Version="2.0"), _brain_models(nodes)
    matrix = SubElement(root, "Matrix")
    entries = _element(matrix, "MetaData") if metadata else matrix
    for name, value in metadata.items():
        entry = _element(entries, "MD")
        _element(entry, "Name", name)
        _element(entry, "Value", value)
    matrix.extend([maps, dense])
    header = nb.Nifti2Header()
    header.set_data_shape((1, 1, 1, 1, n_maps, len(nodes)))
    header.set_data_dtype(np.float32)
    header.set_intent(intent, name=intent)
    header.extensions.append(nb.nifti1.Nifti1Extension(_CIFTI_EXTENSION, tostring(root, "utf-8")))
    values = values[order] if (np.diff(order) < 0).any() else values
    return CiftiImage(header, np.ascontiguousarray(values, np.float32))


def series_image(nodes: Grayordinates, values: Floats, tr: float, **metadata: str) -> CiftiImage:
    """A dtseries of (nodes, frames) values, `tr` seconds apart."""
    timing = {"SeriesExponent": 0, "SeriesStart": 0, "SeriesStep": tr, "SeriesUnit": "SECOND"}
    frames = _axis(0, "SERIES", NumberOfSeriesPoints=values.shape[1], **timing)
    return _image(nodes, values, frames, "ConnDenseSeries", metadata)


def scalar_image(nodes: Grayordinates, values: Array, names: Sequence[str]) -> CiftiImage:
    """A dscalar of (nodes,) or (nodes, maps) values, with a name for each map."""
    maps = _axis(0, "SCALARS")
    for name in names:
        _element(_element(maps, "NamedMap"), "MapName", printable(name))
    return _image(nodes, values.reshape(len(nodes), -1), maps, "ConnDenseScalar", {})


def label_image(parcellation: Parcellation, name: str) -> CiftiImage:
    """A dlabel with one map, called `name`."""
    return label_maps_image({name: parcellation})


def label_maps_image(parcellations: Mapping[str, Parcellation]) -> CiftiImage:
    """A dlabel with a map for each name. All lie on the same nodes."""
    maps = _axis(0, "LABELS")
    for name, parcellation in parcellations.items():
        labels = {0: ("???", (1.0, 1.0, 1.0, 0.0))}
        for index, label, color in parcellation.table[["index", "name", "color"]].to_numpy():
            labels[int(index)] = (printable(label), (*to_rgb(color), 1.0))
        named = _element(maps, "NamedMap")
        table = _element(named, "LabelTable")
        for key, (label, (red, green, blue, alpha)) in labels.items():
            _element(table, "Label", label, Key=key, Red=red, Green=green, Blue=blue, Alpha=alpha)
        _element(named, "MapName", printable(name))
    values = np.column_stack([each.labels for each in parcellations.values()])
    return _image(parcellation.nodes, values, maps, "ConnDenseLabel", {})
