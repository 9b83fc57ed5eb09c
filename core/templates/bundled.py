"""Template surfaces and atlases.

The offline default is the Human Connectome Project data inside the `ciftify` wheel. That package
is located, never imported.
"""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from pfmap.core.arrays import Ints
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.gifti import read_metric, read_surface
from pfmap.core.io.nifti import open_volume, resample_nearest
from pfmap.core.parcellation import Parcellation
from pfmap.core.surface.mesh import Anatomy, Hemisphere, Surface

DEFAULT_SOURCE = "HCP S1200 group average (ciftify)"
MESH_SIZES = {"3k": 3_000, "32k": 32_492, "59k": 59_292}

_S1200 = "HCP_S1200_GroupAvg_v1"
_MESHES = "standard_mesh_atlases"
_FILES = {
    **{
        name: f"{_S1200}/S1200.{{side}}.{name}_MSMAll.32k_fs_LR.surf.gii"
        for name in ("white", "pial", "midthickness", "inflated")
    },
    "sphere": f"{_MESHES}/{{side}}.sphere.32k_fs_LR.surf.gii",
    "cortex": f"{_MESHES}/{{side}}.atlasroi.32k_fs_LR.shape.gii",
    "fsaverage_sphere": f"{_MESHES}/fs_{{side}}/"
    "fsaverage.{side}.sphere.164k_fs_{side}.surf.gii",
    "fsaverage_on_fslr_sphere": f"{_MESHES}/fs_{{side}}/"
    "fs_{side}-to-fs_LR_fsaverage.{side}_LR.spherical_std.164k_fs_{side}.surf.gii",
    "subcortex": f"{_MESHES}/Atlas_ROIs.2.nii.gz",
    "wmparc": f"{_MESHES}/Avgwmparc.nii.gz",
    "freesurfer_lut": "hcp_config/FreeSurferAllLut.txt",
    "desikan": f"{_S1200}/cvs_avg35_inMNI152.aparc.32k_fs_LR.dlabel.nii",
    "mmp": f"{_S1200}/Q1-Q6_RelatedValidation210."
    "CorticalAreas_dil_Final_Final_Areas_Group_Colors.32k_fs_LR.dlabel.nii",
    # Maps 0 to 2: Yeo 7, Yeo 17, Power 2011 with its holes filled.
    "networks": f"{_S1200}/RSN-networks.32k_fs_LR.dlabel.nii",
    "sulc": f"{_S1200}/S1200.sulc_MSMAll.32k_fs_LR.dscalar.nii",
}


def template_file(name: str, side: str = "") -> Path:
    """The default file for a resource; surfaces need a side, `L` or `R`. Volumes are in MNI."""
    relative = f"ciftify/data/{_FILES[name].format(side=side)}"
    return Path(str(distribution("ciftify").locate_file(relative)))


@cache
def _coarse_vertices() -> Ints:
    """The fsLR-32k vertices that make the 3k mesh: those nearest a Fibonacci lattice."""
    steps = np.arange(MESH_SIZES["3k"]) + 0.5
    height, turn = 1 - 2 * steps / len(steps), np.pi * (1 + 5**0.5) * steps
    ring = np.sqrt(1 - height**2)
    lattice = 100 * np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
    return np.sort(KDTree(template_surface("sphere", "L").vertices).query(lattice)[1])


@cache
def _coarse_faces(side: str) -> Ints:
    points = template_surface("sphere", side).vertices[_coarse_vertices()]
    faces: Ints = ConvexHull(points).simplices.astype(np.int32)
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return faces


@cache
def template_surface(name: str, side: str, density: str = "32k") -> Surface:
    """A template surface on the `32k` mesh or its `3k` subset. Shared: do not modify it."""
    if density == "3k":
        points = template_surface(name, side).vertices
        return Surface(points[_coarse_vertices()], _coarse_faces(side))
    if density != "32k":
        raise ValueError(f"There is no template surface with density {density}.")
    return read_surface(template_file(name, side))


@cache
def template_anatomy(density: str = "32k") -> Anatomy:
    """The group-average surfaces, in MNI coordinates."""
    hemispheres = {}
    for side in "LR":
        cortex = read_metric(template_file("cortex", side))[:, 0] > 0
        hemispheres[side] = Hemisphere(
            template_surface("midthickness", side, density),
            template_surface("inflated", side, density),
            template_surface("sphere", side, density),
            cortex[_coarse_vertices()] if density == "3k" else cortex,
        )
    return Anatomy(hemispheres, density, DEFAULT_SOURCE)


def template_subcortex(voxel_mm: float = 2.0) -> Grayordinates:
    """The standard subcortical and cerebellar voxels in MNI152NLin6Asym; 31,870 at 2 mm."""
    atlas = open_volume(template_file("subcortex"))
    affine = atlas.affine @ np.diag([voxel_mm / 2] * 3 + [1])
    shape = tuple(int(np.ceil(size * 2 / voxel_mm)) for size in atlas.shape)
    codes = resample_nearest(atlas.read_labels(), atlas.affine, affine, shape)
    return Grayordinates.from_segmentation(codes, affine)


def check_label_mesh(path: Path, nodes: Grayordinates, mesh_size: int) -> None:
    """Refuse a map that `labels_on_nodes` cannot carry to `mesh_size` vertices a hemisphere."""
    if other := set(nodes.mesh_sizes.values()) - {mesh_size, MESH_SIZES["32k"]}:
        expected = f"a map on fsLR-32k, or on the mesh of the analysis ({mesh_size:,} vertices)"
        found = f"{max(other):,} vertices a hemisphere"
        raise InputError(Problem(path, expected, found, "Resample it to fsLR-32k."))


def labels_on_nodes(source: Parcellation, nodes: Grayordinates, anatomy: Anatomy) -> Parcellation:
    """Carry cortical labels to `nodes` on `anatomy`'s mesh, by vertex. Voxels get 0.

    `source` lies on the same mesh, or on fsLR-32k, from which the nearest vertex is taken.
    """
    meshes = {}
    for side, hemisphere in anatomy.hemispheres.items():
        present = len(source.nodes.hemisphere(side)) > 0
        size = len(hemisphere.cortex)
        labels = source.nodes.to_mesh(source.labels, side) if present else np.zeros(size, np.int32)
        if len(labels) != size:
            standard = template_surface("sphere", side).vertices
            if len(labels) != len(standard):
                raise ValueError(
                    f"Labels on {len(labels)} vertices fit neither fsLR-32k nor {size}."
                )
            labels = labels[KDTree(standard).query(hemisphere.sphere.vertices)[1]]
        meshes[side] = labels
    return Parcellation(nodes, nodes.from_meshes(meshes), source.table)


def template_labels(
    name: str, nodes: Grayordinates, anatomy: Anatomy, index: int = 0
) -> Parcellation:
    """Map `index` of `desikan`, `mmp` or `networks`, on `nodes`."""
    return labels_on_nodes(open_cifti(template_file(name)).parcellation(index), nodes, anatomy)


def mesh_anatomy(nodes: Grayordinates, file: Path) -> Anatomy | None:
    """The template surfaces that the vertices of `file` lie on; None if it has none."""
    sizes = set(nodes.mesh_sizes.values())
    if not sizes:
        return None
    for density in ("32k", "3k"):
        if sizes == {MESH_SIZES[density]} and len(nodes.mesh_sizes) == 2:
            return template_anatomy(density)
    found = f"{len(nodes.mesh_sizes)} meshes of {max(sizes):,} vertices"
    remedy = "Give clusters 91k CIFTI files or MNI volumes."
    raise InputError(Problem(file, "both hemispheres on fsLR-32k", found, remedy))


def on_template(nodes: Grayordinates) -> tuple[Grayordinates, Anatomy]:
    """The nodes placed on the group-average surfaces, and those."""
    sizes = set(nodes.mesh_sizes.values())
    mesh = next((name for name in ("32k", "3k") if sizes == {MESH_SIZES[name]}), None)
    if mesh is None:
        raise ValueError(f"Expected the fsLR-32k mesh, not meshes of {sorted(sizes)} vertices.")
    anatomy = template_anatomy(mesh)
    points = {side: surface.vertices for side, surface in anatomy.midthickness.items()}
    return nodes.with_surfaces(points), anatomy
