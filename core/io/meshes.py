"""Single GIFTI or FreeSurfer meshes, checked as they are read."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from pfmap.core.errors import InputError, Problem
from pfmap.core.io.freesurfer import read_freesurfer_surface
from pfmap.core.io.gifti import read_surface
from pfmap.core.io.reading import reading
from pfmap.core.limits import check_limit
from pfmap.core.surface.mesh import Surface


def read_mesh(path: Path) -> Surface:
    """A surface that is a sound triangle mesh. Shared between callers: do not modify it."""
    with reading(path, "a surface"):
        status = path.stat()
    return _read_mesh(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=24)
def _read_mesh(path: Path, *_version: int) -> Surface:
    surface = (read_surface if path.suffix.lower() == ".gii" else read_freesurfer_surface)(path)
    check_limit("vertices in a mesh", len(surface.vertices), path)
    points, faces = surface.vertices, surface.faces
    if points.shape[1:] != (3,) or faces.shape[1:] != (3,) or not len(faces):
        found = "arrays that are not lists of points and triangles"
    elif not np.isfinite(points).all():
        found = "coordinates that are not finite"
    elif faces.min() < 0 or faces.max() >= len(points):
        found = "triangles on vertices that do not exist"
    else:
        return surface
    raise InputError(Problem(path, "a triangle mesh", found, "Make the surface again."))


def read_sphere(path: Path) -> Surface:
    """A sphere around the origin; some writers shift it as they do anatomical surfaces."""
    surface = read_mesh(path)
    points = surface.vertices
    design = np.column_stack([2 * points, np.ones(len(points))])
    centred = points - np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    radii = np.linalg.norm(centred, axis=1)
    if not 0 < radii.max() < 1.1 * radii.min():
        found = f"vertices {radii.min():.0f} to {radii.max():.0f} mm from their centre"
        raise InputError(Problem(path, "a sphere", found, "Use the registered sphere."))
    return Surface(centred * (100 / radii[:, None]), surface.faces)
