"""Label volumes, and looking up their regions by name and by position."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from scipy.spatial import KDTree

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellation import Parcellation

# A template surface runs beside a volume atlas's ribbon about as often as through it.
_VERTEX_REACH_MM = 4.0
_SIDE = re.compile(r"^(ctx[-_ ])?(left|right|lh|rh|l|r)[-_ ]|[-_ ](left|right|lh|rh|l|r)$", re.I)
_RUN_TOGETHER = re.compile(
    "(rostral|caudal|lateral|medial|middle|anterior|posterior|inferior|superior|transverse|isthmus"
    "|pars)(?=[a-z]{4})"
)


def in_words(name: str) -> str:
    """A region's name with spaces: `rostralmiddlefrontal` gives `rostral middle frontal`."""
    return _RUN_TOGETHER.sub(r"\1 ", name).replace("_", " ")


def sideless(name: str) -> str:
    """A region's name without its side: `Caudate_L` and `Left-Caudate` give `Caudate`."""
    return _SIDE.sub("", name)


@dataclass(frozen=True, eq=False)
class Atlas:
    """A label volume in template space.

    names: of every label that counts; others read as 0. source: for messages and sidecars.
    cortex: the same labels on a cortical mesh, if known there.
    """

    labels: Ints
    affine: Floats
    names: Mapping[int, str]
    source: str
    cortex: Parcellation | None = None

    def find(self, *wanted: str) -> list[int]:
        """Labels with one of these numbers or names; a name without a side finds both sides."""
        keys = {name.strip().lower() for name in wanted}
        return [
            index
            for index, name in self.names.items()
            if keys & {str(index), name.lower(), sideless(name).lower().removesuffix("-proper")}
        ]

    def at(self, points: Floats, reach: float = 0.0) -> Ints:
        """Labels at (n, 3) mm; outside every region, that of the nearest within `reach` mm."""
        ijk = np.rint(apply_affine(np.linalg.inv(self.affine), points + 1e-3)).astype(np.intp)
        inside = ((ijk >= 0) & (ijk < self.labels.shape)).all(axis=1)
        found = np.zeros(len(points), np.int32)
        found[inside] = self.labels[tuple(ijk[inside].T)]
        missed = np.flatnonzero(found == 0)
        if reach and len(missed):
            voxels = np.argwhere(self.labels)
            tree = KDTree(apply_affine(self.affine, voxels), balanced_tree=False)
            distance, nearest = tree.query(points[missed], distance_upper_bound=reach)
            near = np.isfinite(distance)
            found[missed[near]] = self.labels[tuple(voxels[nearest[near]].T)]
        return found

    def on(self, nodes: Grayordinates) -> Ints:
        """(nodes,) labels of voxels and of vertices placed in template space."""
        found = np.zeros(len(nodes), np.int32)
        found[nodes.is_voxel] = self.at(nodes.coords[nodes.is_voxel])
        vertices = nodes[~nodes.is_voxel]
        if self.cortex is not None and self.cortex.nodes.mesh_sizes == nodes.mesh_sizes:
            rows = self.cortex.nodes.find(vertices)
            found[~nodes.is_voxel] = np.where(rows >= 0, self.cortex.labels[rows], 0)
        else:
            found[~nodes.is_voxel] = self.at(vertices.coords, _VERTEX_REACH_MM)
        return found
