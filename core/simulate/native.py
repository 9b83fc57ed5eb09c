"""A simulated person's own space and meshes, and their signal on any mesh."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.transform import Rotation

from pfmap.core.arrays import Floats
from pfmap.core.simulate.mixing import Mixing
from pfmap.core.simulate.person import Person
from pfmap.core.simulate.random import stream
from pfmap.core.surface.mesh import Surface
from pfmap.core.surface.resampling import barycentric_weights
from pfmap.core.templates.bundled import template_surface

# The fsaverage mesh that is just finer than each fsLR mesh, and its size.
FSAVERAGE = {"3k": ("fsaverage5", 10_242), "32k": ("fsaverage6", 40_962)}
_SHAPES = ("white", "pial", "midthickness", "inflated")
_DROPPED = 0.1
# Barycentric weights average as many vertices as lie on twice a vertex's own area.
_VERTICES_POOLED = 2.0


@dataclass(frozen=True, eq=False)
class NativeHemisphere:
    """One hemisphere on a mesh that only this person has.

    shapes: `white`, `pial`, `midthickness` and `inflated`, in T1w space.
    sphere, sphere_fsaverage: registered to fsLR and to fsaverage.
    """

    shapes: dict[str, Surface]
    sphere: Surface
    sphere_fsaverage: Surface


def mni_to_t1w(person: Person) -> Floats:
    """The (4, 4) affine that takes MNI points to the person's smaller, tilted, shifted head."""
    rng = stream(person.seed, "T1w")
    turn = Rotation.from_euler("xyz", rng.uniform(4, 10, 3) * rng.choice([-1, 1], 3), degrees=True)
    shift = rng.uniform(5, 20, 3) * rng.choice([-1, 1], 3)
    return np.asarray(from_matvec(turn.as_matrix() * rng.uniform(0.92, 1.0, 3), shift))


def fsaverage_points(person: Person, side: str) -> Floats:
    """(n, 3) where the vertices of the person's fsaverage mesh lie on the fsLR sphere."""
    size = FSAVERAGE[person.anatomy.density][1]
    return template_surface("fsaverage_on_fslr_sphere", side).vertices[:size]


def native_hemisphere(person: Person, side: str) -> NativeHemisphere:
    """The template cortex on an irregular mesh whose size and numbering match no template's."""
    rng = stream(person.seed, "native", side)
    regular = fsaverage_points(person, side)
    kept = rng.permutation(len(regular))[rng.integers(1, int(_DROPPED * len(regular))) :]
    points = Rotation.from_rotvec(rng.normal(size=3)).apply(regular[kept])
    points *= 100 / np.linalg.norm(points, axis=1, keepdims=True)
    faces = ConvexHull(points).simplices.astype(np.int32)
    faces = np.where(np.linalg.det(points[faces])[:, None] > 0, faces, faces[:, ::-1])

    from_fslr = barycentric_weights(template_surface("sphere", side), points)
    to_t1w = mni_to_t1w(person)
    shapes = {
        name: Surface(
            apply_affine(to_t1w, from_fslr @ template_surface(name, side).vertices), faces
        )
        for name in _SHAPES
    }
    from_fsaverage = barycentric_weights(template_surface("fsaverage_on_fslr_sphere", side), points)
    on_fsaverage = from_fsaverage @ template_surface("fsaverage_sphere", side).vertices
    return NativeHemisphere(shapes, Surface(points, faces), Surface(on_fsaverage, faces))


def mesh_points(person: Person, side: str, on_sphere: Floats) -> Mixing:
    """The model of a mesh whose vertices lie at (n, 3) places on the fsLR sphere.

    Each takes the signal of the person's nearest vertex; the medial wall is zero. A finer mesh is
    noisier, so that pooling it to the person's mesh leaves about the noise of the CIFTI form.
    """
    sphere = person.anatomy.hemispheres[side].sphere.vertices
    pooled = _VERTICES_POOLED * len(on_sphere) / len(sphere)
    parts = (person.grey.baseline, person.grey.weights, person.grey.noise * np.sqrt(pooled))
    mesh = Mixing(*(person.nodes.to_mesh(part, side) for part in parts))
    return mesh[KDTree(sphere).query(on_sphere)[1]]
