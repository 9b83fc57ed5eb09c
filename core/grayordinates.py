"""Where each node of a series or a map lies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from nibabel.affines import apply_affine

from pfmap.core.arrays import Array, Floats, Ints, Mask
from pfmap.core.structures import CORTEX, SUBCORTEX, without_side


@dataclass(frozen=True, eq=False)
class Grayordinates:
    """Vertices and voxels, in any order.

    structure: (n,) CIFTI names without their prefix, such as `CORTEX_LEFT`.
    vertex: (n,) number on the hemisphere's mesh; -1 for voxels.
    voxel: (n, 3) index in the grid; -1 for vertices.
    coords: (n, 3) world RAS, mm. NaN for vertices until `with_surfaces` places them.
    affine, shape: the voxel grid; None without voxels.
    mesh_sizes: vertices in each surface structure's whole mesh, medial wall included.
    """

    structure: Array
    vertex: Ints
    voxel: Ints
    coords: Floats
    affine: Floats | None = None
    shape: tuple[int, int, int] | None = None
    mesh_sizes: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def from_vertices(cls, structure: str, vertex: Ints, mesh_size: int) -> Self:
        """The listed vertices of one mesh."""
        n = len(vertex)
        return cls(
            np.full(n, structure),
            np.asarray(vertex, np.int64),
            np.full((n, 3), -1),
            np.full((n, 3), np.nan),
            mesh_sizes={structure: mesh_size},
        )

    @classmethod
    def from_voxels(cls, structure: str, voxel: Ints, affine: Floats, shape: Sequence[int]) -> Self:
        """The listed (n, 3) voxels of one structure."""
        n = len(voxel)
        voxel = np.asarray(voxel, np.int64)
        grid = (int(shape[0]), int(shape[1]), int(shape[2]))
        return cls(
            np.full(n, structure), np.full(n, -1), voxel, apply_affine(affine, voxel), affine, grid
        )

    @classmethod
    def from_segmentation(cls, codes: Ints, affine: Floats) -> Self:
        """The subcortical and cerebellar voxels of an (x, y, z) volume of FreeSurfer codes."""
        return cls.join(
            [
                cls.from_voxels(name, np.argwhere((codes == code).T)[:, ::-1], affine, codes.shape)
                for name, code in SUBCORTEX.items()
            ]
        )

    @classmethod
    def join(cls, parts: Sequence["Grayordinates"]) -> Self:
        """The nodes of `parts`, one after another. Their voxels must share a grid."""
        grids = [(part.affine, part.shape) for part in parts if part.affine is not None]
        if any(s != grids[0][1] or not np.allclose(a, grids[0][0], atol=1e-3) for a, s in grids):
            raise ValueError("Cannot join voxels from different grids.")
        return cls(
            np.concatenate([part.structure for part in parts]),
            np.concatenate([part.vertex for part in parts]),
            np.concatenate([part.voxel for part in parts]),
            np.concatenate([part.coords for part in parts]),
            grids[0][0] if grids else None,
            grids[0][1] if grids else None,
            {name: size for part in parts for name, size in part.mesh_sizes.items()},
        )

    def __len__(self) -> int:
        return len(self.structure)

    def __getitem__(self, index: Ints | Mask | slice) -> Self:
        return replace(
            self,
            structure=self.structure[index],
            vertex=self.vertex[index],
            voxel=self.voxel[index],
            coords=self.coords[index],
        )

    @property
    def is_cortex(self) -> Mask:
        """(n,) True for vertices of the cerebral cortex."""
        return self.within("CORTEX") & (self.vertex >= 0)

    @property
    def is_voxel(self) -> Mask:
        """(n,) True for voxels."""
        return self.vertex < 0

    @property
    def side(self) -> Array:
        """(n,) `L`, `R`, or empty for structures on the midline."""
        left, right = (np.strings.endswith(self.structure, end) for end in ("_LEFT", "_RIGHT"))
        return np.where(left, "L", np.where(right, "R", ""))

    def within(self, *names: str) -> Mask:
        """(n,) True inside the structures, in either case: with a side or, for both, without."""
        sided = [name.upper() + end for name in names for end in ("", "_LEFT", "_RIGHT")]
        return np.isin(self.structure, sided)

    def structure_names(self) -> list[str]:
        """The structures present, without their sides, in order of appearance."""
        return list(dict.fromkeys(map(without_side, dict.fromkeys(self.structure.tolist()))))

    def hemisphere(self, side: str) -> Ints:
        """Positions of the cortical vertices of side `L` or `R`."""
        return np.flatnonzero((self.structure == CORTEX[side]) & (self.vertex >= 0))

    def with_surfaces(self, points: Mapping[str, Floats]) -> Self:
        """A copy whose vertices lie at `points`: (mesh size, 3) mm for `L` and for `R`."""
        coords = np.array(self.coords)
        for side, xyz in points.items():
            rows = self.hemisphere(side)
            coords[rows] = xyz[self.vertex[rows]]
        return replace(self, coords=coords)

    def to_mesh(self, values: Array, side: str, fill: float = 0) -> Array:
        """Spread (n, …) values over one hemisphere's whole mesh."""
        rows = self.hemisphere(side)
        kind = np.result_type(values, fill) if fill else values.dtype
        mesh = np.full((self.mesh_sizes[CORTEX[side]], *values.shape[1:]), fill, kind)
        mesh[self.vertex[rows]] = values[rows]
        return mesh

    def from_meshes(self, meshes: Mapping[str, Array]) -> Array:
        """Gather (n, …) values from whole meshes for `L` and `R`; voxels get 0."""
        first = next(iter(meshes.values()))
        values = np.zeros((len(self), *first.shape[1:]), first.dtype)
        for side, mesh in meshes.items():
            rows = self.hemisphere(side)
            values[rows] = mesh[self.vertex[rows]]
        return values

    def to_volume(self, values: Array, fill: float = 0) -> Array:
        """Put the voxels' share of (n, …) values on the grid: (x, y, z, …)."""
        if self.shape is None:
            raise ValueError("These grayordinates have no voxels.")
        kind = np.result_type(values, fill) if fill else values.dtype
        volume = np.full((*self.shape, *values.shape[1:]), fill, kind)
        volume[tuple(self.voxel[self.is_voxel].T)] = values[self.is_voxel]
        return volume

    def find(self, wanted: "Grayordinates") -> Ints:
        """(len(wanted),) position here of each wanted node, or -1 where it is absent.

        Vertices match by structure and number, voxels by world coordinate, so neither the order
        of the nodes nor the orientation of the grid matters.
        """
        found = np.full(len(wanted), -1)
        for name, size in wanted.mesh_sizes.items():
            if self.mesh_sizes.get(name, size) != size:
                raise ValueError(f"{name} has {self.mesh_sizes[name]} vertices, not {size}.")
            here = np.flatnonzero((self.structure == name) & ~self.is_voxel)
            there = np.flatnonzero((wanted.structure == name) & ~wanted.is_voxel)
            lookup = np.full(size, -1)
            lookup[self.vertex[here]] = here
            found[there] = lookup[wanted.vertex[there]]
        if self.affine is not None:
            there = np.flatnonzero(wanted.is_voxel)
            exact = apply_affine(np.linalg.inv(self.affine), wanted.coords[there])
            ijk = np.rint(exact).astype(int)
            hit = ((np.abs(exact - ijk) < 0.01) & (ijk >= 0) & (ijk < np.array(self.shape))).all(1)
            found[there[hit]] = self.to_volume(np.arange(len(self)), -1)[tuple(ijk[hit].T)]
        return found
