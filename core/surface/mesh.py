"""Triangle meshes, and the set of them that a participant is analysed on."""

from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.structures import CORTEX


@dataclass(frozen=True, eq=False)
class Surface:
    """vertices: (n, 3) world RAS, mm. faces: (m, 3) vertex numbers, anticlockwise from outside."""

    vertices: Floats
    faces: Ints

    def vertex_areas(self) -> Floats:
        """(n,) a third of the area of each vertex's triangles, mm²."""
        a, b, c = np.asarray(self.vertices, np.float64)[self.faces.T]
        thirds = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6
        areas: Floats = np.asarray(
            np.bincount(self.faces.ravel(), np.repeat(thirds, 3), len(self.vertices)), np.float64
        )
        return areas


def join_surfaces(*surfaces: Surface) -> Surface:
    """One mesh of unconnected pieces, with their vertices one after another."""
    starts = np.cumsum([0, *(len(surface.vertices) for surface in surfaces)])
    return Surface(
        np.concatenate([surface.vertices for surface in surfaces]),
        np.concatenate([s.faces + start for s, start in zip(surfaces, starts, strict=False)]),
    )


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """One hemisphere on an fsLR mesh.

    sphere: the fsLR sphere, through which templates reach any mesh.
    cortex: (vertices,) False on the medial wall.
    """

    midthickness: Surface
    inflated: Surface
    sphere: Surface
    cortex: Mask


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Both hemispheres, by side (`L`, `R`).

    density: the BIDS `den` entity of one mesh, such as `32k`.
    source: where the surfaces came from, for sidecars.
    warnings: what the report should say about them.
    """

    hemispheres: dict[str, Hemisphere]
    density: str
    source: str
    warnings: tuple[str, ...] = ()

    @property
    def midthickness(self) -> dict[str, Surface]:
        """By side."""
        return {side: half.midthickness for side, half in self.hemispheres.items()}

    def cortex_nodes(self) -> Grayordinates:
        """Every vertex off the medial wall, left then right, placed on the midthickness."""
        parts = [
            Grayordinates.from_vertices(CORTEX[side], np.flatnonzero(h.cortex), len(h.cortex))
            for side, h in self.hemispheres.items()
        ]
        points = {side: h.midthickness.vertices for side, h in self.hemispheres.items()}
        return Grayordinates.join(parts).with_surfaces(points)

    def areas(self, nodes: Grayordinates) -> Floats:
        """(nodes,) midthickness area of each vertex, mm²; 0 for voxels."""
        return nodes.from_meshes(
            {side: h.midthickness.vertex_areas() for side, h in self.hemispheres.items()}
        )
