"""Move data and surfaces between meshes through registered spheres."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pfmap.core.arrays import Floats
from pfmap.core.surface.mesh import Surface

_CANDIDATES = (3, 16, 128)  # faces tried for a point, in rounds; few points need the later ones
_ROUNDING = 1e-5  # barycentric weights smaller than this come from float32 coordinates


def barycentric_weights(sphere: Surface, points: Floats) -> sparse.csr_array:
    """Interpolate from a sphere's vertices to (n, 3) points on a concentric sphere of any radius.

    Returns (points, vertices) with rows that sum to 1.
    """
    corners = _directions(sphere.vertices)[sphere.faces]
    rays = _directions(points)
    normals = np.cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])
    centres = corners.mean(axis=1)
    normals *= np.sign(np.einsum("fij,fj->f", normals, centres))[:, None, None]
    tree = KDTree(centres, balanced_tree=False)
    face = np.zeros(len(rays), np.int64)
    weights = np.zeros((len(rays), 3))
    pending = np.arange(len(rays))
    for count in _CANDIDATES:
        near = tree.query(rays[pending], k=min(count, len(centres)))[1]
        trial = np.einsum("pkij,pj->pki", normals[near], rays[pending])
        total = trial.sum(axis=2, keepdims=True)
        trial = np.divide(trial, total, out=np.full_like(trial, -np.inf), where=total > 0)
        best = np.arange(len(pending)), trial.min(axis=2).argmax(axis=1)
        face[pending], weights[pending] = near[best], trial[best]
        pending = pending[weights[pending].min(axis=1) < -_ROUNDING]
        if not len(pending):
            break
    weights[weights < _ROUNDING] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    matrix = sparse.csr_array(
        (weights.ravel(), sphere.faces[face].ravel(), np.arange(0, weights.size + 1, 3)),
        shape=(len(rays), len(sphere.vertices)),
    )
    matrix.eliminate_zeros()
    return matrix


def resampling_weights(
    source: Surface,
    target: Surface,
    source_areas: Floats,
    target_areas: Floats,
) -> sparse.csr_array:
    """Resample between registered spheres with area correction (Workbench's ADAP_BARY_AREA).

    Where the target is finer it interpolates; where it is coarser it pools, so that every source
    vertex counts in proportion to its area (mm², on the midthickness surface).
    Returns (target vertices, source vertices) with rows that sum to 1.
    """
    interpolate = barycentric_weights(source, target.vertices)
    pool = barycentric_weights(target, source.vertices).T.tocsr()
    pooled = pool.astype(bool)
    coarser = pooled.sum(axis=1) > pooled.multiply(interpolate.astype(bool)).sum(axis=1)
    # A collapsed patch of surface has no area, and must not leave its vertices without weights.
    source_areas, target_areas = (np.maximum(a, 1e-9) for a in (source_areas, target_areas))
    weights = (
        sparse.diags_array(target_areas * coarser) @ pool
        + sparse.diags_array(target_areas * ~coarser) @ interpolate
    )
    given = weights.sum(axis=0)
    weights = weights @ sparse.diags_array(source_areas / np.where(given > 0, given, 1))
    return sparse.csr_array(sparse.diags_array(1 / weights.sum(axis=1)) @ weights)


def _directions(points: Floats) -> Floats:
    vectors = np.asarray(points, dtype=np.float64)
    radii = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not 0 < radii.max() < 1.1 * radii.min():
        raise ValueError("expected a sphere centred on the origin")
    return np.asarray(vectors / radii)
