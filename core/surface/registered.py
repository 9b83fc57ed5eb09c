"""A hemisphere's surfaces on any mesh, tied to fsLR by a registered sphere."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.surface.mesh import Anatomy, Surface
from pfmap.core.surface.resampling import barycentric_weights, resampling_weights


@dataclass(frozen=True, eq=False)
class RegisteredMesh:
    """Surfaces with the same vertices. `sphere` places those on the fsLR sphere."""

    sphere: Surface
    midthickness: Surface
    white: Surface | None = None
    pial: Surface | None = None
    inflated: Surface | None = None

    def is_on(self, sphere: Surface) -> bool:
        """Whether `sphere` has these very vertices."""
        return np.array_equal(self.sphere.vertices, sphere.vertices)

    def on(self, sphere: Surface) -> "RegisteredMesh":
        """The midthickness and inflated surfaces on the mesh of another fsLR-registered sphere."""
        if self.is_on(sphere):
            return self
        weights = barycentric_weights(self.sphere, sphere.vertices)
        middle = Surface(weights @ self.midthickness.vertices, sphere.faces)
        inflated = self.inflated and Surface(weights @ self.inflated.vertices, sphere.faces)
        return RegisteredMesh(sphere, middle, inflated=inflated)


def cortex_weights(
    meshes: Mapping[str, RegisteredMesh], anatomy: Anatomy, nodes: Grayordinates
) -> sparse.csr_array:
    """Area-corrected weights to the cortical `nodes` from all of `meshes`' vertices, left first.

    `nodes` lie on `anatomy`'s mesh, also left first.
    """
    blocks = []
    for side in "LR":
        mesh, sphere = meshes[side], anatomy.hemispheres[side].sphere
        if mesh.is_on(sphere):
            weights = sparse.eye_array(len(sphere.vertices), format="csr")
        else:
            # Both areas come from one brain, whichever surfaces the analysis then uses.
            areas = [m.midthickness.vertex_areas() for m in (mesh, mesh.on(sphere))]
            weights = resampling_weights(mesh.sphere, sphere, *areas)
        blocks.append(weights[nodes.vertex[nodes.hemisphere(side)]])
    return sparse.csr_array(sparse.block_diag(blocks), dtype=np.float32)
