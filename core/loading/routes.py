"""Which way each run takes to the grayordinates, and whether it can."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pfmap.core.bold_files import BoldRun, BoldVolume
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.gifti import count_vertices
from pfmap.core.io.nifti import open_volume
from pfmap.core.loading.surfaces import (
    FSAVERAGE_SIZES,
    Meshes,
    Resources,
    fsaverage_meshes,
    fslr_sphere,
    in_t1w,
    is_complete,
    mesh_size,
    own_surfaces,
    read_meshes,
    template_meshes,
)
from pfmap.core.surface.mesh import Anatomy, join_surfaces
from pfmap.core.surface.registered import cortex_weights
from pfmap.core.surface.samplers import Ribbon

_SAMPLED_MM3 = 1.5e6  # all the voxels that touch grey matter, in a large head
_USE_MNI = "Use the CIFTI or MNI outputs instead, or run fMRIPrep 23.1.2 or later with FreeSurfer."


@dataclass(frozen=True)
class Way:
    """What decides a route, so that runs with the same `Way` can share one.

    mesh: `native`, `fslr` (the participant's), `template`, an fsaverage space, or the size of an
    fsLR mesh. grid: shape and affine, for runs whose cortex comes from a volume.
    """

    mesh: str | int
    grid: tuple[float, ...] = ()

    def __str__(self) -> str:
        if self.grid:
            whose = {"fslr": "the participant's fsLR", "native": "the participant's native"}
            return f"volume, on {whose.get(str(self.mesh), 'template')} surfaces"
        if isinstance(self.mesh, int):
            return f"fsLR-{round(self.mesh / 1000)}k"
        return "fsnative" if self.mesh == "native" else self.mesh


@dataclass(frozen=True, eq=False)
class Route:
    """From a run's files to the cortical nodes.

    sizes: vertices of the source mesh, by side. weights: (cortical nodes, those vertices).
    ribbon: how a volume reaches those vertices.
    """

    way: Way
    sizes: dict[str, int]
    weights: sparse.csr_array
    ribbon: Ribbon | None


def find_way(run: BoldRun, files: Resources) -> Way:
    """Choose the mesh that a run's cortex is taken from, or say why there is none."""
    if run.kind == "volume":
        assert run.volume is not None
        volume = open_volume(run.volume.bold)
        return Way(_ribbon_mesh(run, run.volume, files), (*volume.shape, *volume.affine.ravel()))
    if size := mesh_size(run):
        for side in "LR":
            fslr_sphere(size, side, files, run.files[0])
        return Way(size)
    if run.surface_space in FSAVERAGE_SIZES:
        return Way(run.surface_space)
    if run.surface_space != "fsnative":
        expected = "a series on fsLR, fsnative, " + ", ".join(FSAVERAGE_SIZES)
        raise InputError(Problem(run.files[0], expected, str(run.surface_space), _USE_MNI))
    if not is_complete(files.native, sphere=True):
        expected = "native surfaces and a registered sphere for both hemispheres, in anat/"
        raise InputError(Problem(run.files[0], expected, "some or none of them", _USE_MNI))
    return Way("native")


def _ribbon_mesh(run: BoldRun, volume: BoldVolume, files: Resources) -> str:
    if volume.in_mni:
        fits = files.fslr_in_series_space and is_complete(files.fslr, ribbon=True)
        return "fslr" if fits else "template"
    if not in_t1w(run):
        expected, found = "a volume in T1w or MNI152 space", f"space-{volume.space}"
        raise InputError(Problem(volume.bold, expected, found, _USE_MNI))
    if which := own_surfaces(files, run, ribbon=True):
        return which
    expected = "white and pial surfaces and a registered sphere for both hemispheres, in anat/"
    raise InputError(Problem(volume.bold, expected, "some or none of them", _USE_MNI))


def build_route(
    run: BoldRun, files: Resources, anatomy: Anatomy, nodes: Grayordinates, subdivisions: int
) -> Route:
    """Make the operators that take a run to the cortical `nodes`, which lie on `anatomy`."""
    way = find_way(run, files)
    meshes = source_meshes(way, run, files)
    ribbon = None
    if run.kind == "volume":
        volume = open_volume(run.files[0])
        white = join_surfaces(*(mesh.white for mesh in meshes.values() if mesh.white))
        pial = join_surfaces(*(mesh.pial for mesh in meshes.values() if mesh.pial))
        ribbon = Ribbon.between(white, pial, volume.affine, volume.shape, subdivisions)
    sizes = {side: len(mesh.sphere.vertices) for side, mesh in meshes.items()}
    return Route(way, sizes, cortex_weights(meshes, anatomy, nodes), ribbon)


def source_meshes(way: Way, run: BoldRun, files: Resources) -> Meshes:
    """The surfaces whose vertices a run's cortex is first read onto."""
    if isinstance(way.mesh, int):
        return {
            side: mesh.on(fslr_sphere(way.mesh, side, files, run.files[0]))
            for side, mesh in template_meshes(files.templates).items()
        }
    if way.mesh in FSAVERAGE_SIZES:
        return fsaverage_meshes(way.mesh, files.templates)
    if way.mesh != "template":
        return read_meshes(files, way.mesh)
    if not is_complete(files.templates.surfaces, ribbon=True):
        remedy = "Choose runs of one form with --bids-filter-file."
        raise InputError(Problem(run.files[0], "the form of the first run", "a volume", remedy))
    return template_meshes(files.templates)


def source_rows(run: BoldRun) -> int:
    """About how many series sampling holds as read from a run's files, for planning memory."""
    if run.cifti:
        return run.n_nodes
    # One file is read at a time. A hemisphere is held as arrays and stacked, beside the other.
    rows = [3 * count_vertices(path) for path in run.gifti.values()]
    if run.volume:
        voxel_mm3 = abs(np.linalg.det(open_volume(run.volume.bold).affine))
        rows.append(int(_SAMPLED_MM3 / voxel_mm3))
    return max(rows)
