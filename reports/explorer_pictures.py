"""The explorer's pictures, packed for the browser to colour.

The cortex is rasterised here, once: each pixel carries its vertex. Each vertex and voxel carries
its label's row in the table, so that the page can show any label alone, and tell which one was
clicked, with no 3D graphics.
"""

import base64
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from nibabel.affines import from_matvec

from pfmap.core.arrays import Array, Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.bids_names import split_name
from pfmap.core.io.gifti import read_surface
from pfmap.core.io.nifti import Volume, open_volume, resample_nearest
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.outputs.workbench_spec import TEMPLATE_DENSITIES
from pfmap.core.templates.bundled import template_surface
from pfmap.reports.figures.cortex import BARE, GRID, NO_DATA, VIEWS, cortex_views
from pfmap.reports.figures.planes import upright_grid, world_points

_VIEW_PIXELS = 520


class Pictures:
    """Packs the pictures of one scope's maps; an array that several share is stored once."""

    def __init__(self, results: Sequence[StoredResult]) -> None:
        self.arrays: dict[str, int] = {}
        self._inflated = [f for r in results for f in r.find_all("inflated", ".surf.gii")]
        self._views: dict[int, dict[str, Any] | None] = {}
        self._volumes: dict[Path, tuple[Volume, Ints, Ints]] = {}

    def _pack(self, values: Array, kind: str) -> int:
        text = base64.b64encode(zlib.compress(values.astype(kind).tobytes())).decode()
        return self.arrays.setdefault(text, len(self.arrays))

    def _render(self, size: int) -> dict[str, Any] | None:
        """The four views of the scope's surfaces with `size` vertices, else of the template's.

        Vertices are numbered through the left mesh, then the right; the next is the background.
        """
        files = {split_name(file)[0]["hemi"]: file for file in self._inflated}
        meshes = {side: read_surface(file) for side, file in files.items()}
        if [len(mesh.vertices) for mesh in meshes.values()] != [size, size]:
            if (density := TEMPLATE_DENSITIES.get(size)) is None:
                return None
            meshes = {side: template_surface("inflated", side, density) for side in "LR"}
        views = cortex_views(meshes, _VIEW_PIXELS)
        numbered = {
            name: np.where(view.vertex < 0, 2 * size, view.vertex + size * (VIEWS[name][0] == "R"))
            for name, view in views.items()
        }
        vertex = np.block([[numbered[view] for view in line] for line in GRID])
        shade = np.block([[views[view].shade for view in line] for line in GRID])
        return {
            "shape": vertex.shape,
            "vertex": self._pack(vertex, "<u4"),
            "shade": self._pack(np.rint(255 * shade), "u1"),
        }

    def cortex(self, nodes: Grayordinates, rows: Array) -> dict[str, Any] | None:
        """(nodes,) rows on the four views, top line first; None without a surface to draw on."""
        if not (cortex := nodes.is_cortex).any():
            return None
        size = nodes.mesh_sizes[nodes.structure[cortex][0]]
        if size not in self._views:
            self._views[size] = self._render(size)
        if (views := self._views[size]) is None:
            return None
        shown, greys = np.zeros(2 * size + 1), np.r_[np.full(2 * size, NO_DATA), 255]
        for start, side in ((0, "L"), (size, "R")):
            at = nodes.hemisphere(side)
            shown[start + nodes.vertex[at]], greys[start + nodes.vertex[at]] = rows[at], BARE
        return {**views, "rows": self._pack(shown, "<u4"), "greys": self._pack(greys, "u1")}

    def add_volume(self, path: Path) -> None:
        """Read a label volume, keeping only its labelled voxels."""
        image = open_volume(path)
        labels = image.read().ravel(order="F")
        at = np.flatnonzero(labels > 0)
        voxels = np.column_stack(np.unravel_index(at, image.shape, order="F"))
        self._volumes[path] = image, voxels, labels[at].astype(np.int64)

    def label_volume(self, path: Path, table: pd.DataFrame) -> tuple[Array, dict[str, Any] | None]:
        """An added volume's table rows and picture, over all that is labelled on its grid."""
        image, voxels, labels = self._volumes[path]
        labelled = np.concatenate(
            [
                theirs
                for other, theirs, _ in self._volumes.values()
                if other.shape == image.shape and np.allclose(other.affine, image.affine)
            ]
        )
        found = table_rows(labels, table)
        if not len(labelled):
            return found, None
        corner = labelled.min(axis=0)
        rows, greys = np.zeros((2, *(labelled.max(axis=0) - corner + 1)), np.int32)
        rows[tuple((voxels - corner).T)] = found
        greys[tuple((labelled - corner).T)] = BARE
        affine = image.affine @ from_matvec(np.eye(3), corner)
        return found, self.volume(rows, greys, affine, greys > 0)

    def volume(self, rows: Array, greys: Array, affine: Floats, box: Mask) -> dict[str, Any] | None:
        """The part of (x, y, z) volumes around the voxels of `box`, in RAS order."""
        if not box.any():
            return None
        grid, shape = upright_grid(world_points(box, affine), affine)
        grey = resample_nearest(greys, affine, grid, shape)
        return {
            "shape": shape,
            "origin": grid[:3, 3].tolist(),
            "step": grid.diagonal()[:3].tolist(),
            "rows": self._pack(resample_nearest(rows, affine, grid, shape), "<u4"),
            "greys": self._pack(np.where(grey > 0, grey, 255), "u1"),
        }


def table_rows(labels: Array, table: pd.DataFrame) -> Array:
    """Each label's row in the table, from 1; 0 where it has none."""
    found = pd.Index(table["index"]).get_indexer(labels.ravel()).reshape(labels.shape)
    return np.asarray(found + 1)
