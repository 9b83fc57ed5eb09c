"""A participant's surfaces, or the template's in their place, on the mesh of the analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from pfmap.core.arrays import Mask
from pfmap.core.bold_files import AnatomyFiles, BoldRun, HemisphereFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.freesurfer import align_surface
from pfmap.core.io.gifti import count_vertices
from pfmap.core.io.meshes import read_mesh, read_sphere
from pfmap.core.structures import CORTEX
from pfmap.core.surface.mesh import Anatomy, Hemisphere, Surface
from pfmap.core.surface.registered import RegisteredMesh
from pfmap.core.surface.resampling import barycentric_weights
from pfmap.core.templates.bundled import MESH_SIZES, template_anatomy, template_surface
from pfmap.core.templates.sources import TemplateFiles, find_templates

Meshes = dict[str, RegisteredMesh]
FSAVERAGE_SIZES = {"fsaverage": 163_842, "fsaverage6": 40_962, "fsaverage5": 10_242}
_BUNDLED = {MESH_SIZES[density]: density for density in ("3k", "32k")}
_OFF_MNI_MM = 10.0


@dataclass(frozen=True)
class Resources(AnatomyFiles):
    """A participant's anatomy, and the templates that stand in for what it lacks."""

    templates: TemplateFiles = field(default_factory=TemplateFiles)


def find_resources(files: AnatomyFiles, reference: BoldRun, folder: Path | None) -> Resources:
    """Add to a participant's files the templates that suit their runs; `folder` is the user's."""
    templates = find_templates(folder, ribbon=is_mni_volume(reference))
    return Resources(**{**vars(files), "templates": templates})


def is_complete(
    hemispheres: Mapping[str, HemisphereFiles], *, ribbon: bool = False, sphere: bool = False
) -> bool:
    """Whether both sides give a midthickness, and if asked white and pial, or a sphere."""
    return set(hemispheres) == {"L", "R"} and all(
        ((h.white and h.pial) or (h.midthickness and not ribbon))
        and (h.sphere or h.sphere_fsaverage or not sphere)
        for h in hemispheres.values()
    )


def in_t1w(run: BoldRun) -> bool:
    """Whether the voxels that a run contributes are in the participant's anatomical space."""
    return run.kind != "cifti" and run.volume is not None and run.volume.space in ("T1w", "anat")


def is_mni_volume(run: BoldRun) -> bool:
    """Whether a run's cortex comes from a volume that is not in the participant's own space."""
    return run.kind == "volume" and not in_t1w(run)


def own_surfaces(files: AnatomyFiles, run: BoldRun, *, ribbon: bool = False) -> str | None:
    """`fslr` or `native`: the participant's surfaces that suit a run. None if neither does."""
    usable = {
        "fslr": is_complete(files.fslr, ribbon=ribbon)
        and not (files.fslr_in_series_space and in_t1w(run)),
        "native": is_complete(files.native, ribbon=ribbon, sphere=True),
    }
    # Native surfaces follow the folds more closely; fsLR ones need no resampling.
    order = ("native", "fslr") if ribbon else ("fslr", "native")
    return next((name for name in order if usable[name]), None)


def fslr_sphere(size: int, side: str, files: Resources, needed_by: Path) -> Surface:
    """The fsLR sphere with `size` vertices: bundled, the participant's, or TemplateFlow's."""
    if size in _BUNDLED:
        return template_surface("sphere", side, _BUNDLED[size])
    own = files.fslr.get(side, HemisphereFiles()).sphere
    for path in filter(None, (own, files.templates.spheres.get(side + _density(size)))):
        sphere = read_sphere(path)
        if len(sphere.vertices) == size:
            return sphere
    expected = "the fsLR-32k mesh, or another fsLR mesh whose sphere is at hand"
    remedy = "Use fsLR-32k (den-91k) files, or for den-170k run `pfmap-fetch templateflow`."
    raise InputError(Problem(needed_by, expected, f"{size:,} vertices a hemisphere", remedy))


def read_meshes(files: Resources, which: str) -> Meshes:
    """The participant's `native` or `fslr` surfaces, by side."""
    return {side: _read_hemisphere(files, which, side) for side in "LR"}


def template_meshes(templates: TemplateFiles) -> Meshes:
    """The group-average surfaces on fsLR-32k, in MNI coordinates, by side."""
    meshes = read_meshes(Resources(fslr=templates.surfaces), "fslr")
    for side, mesh in meshes.items():
        points, standard = mesh.midthickness.vertices, template_surface("midthickness", side)
        fits = len(points) == len(standard.vertices)
        if not fits or np.linalg.norm(points - standard.vertices, axis=1).mean() > _OFF_MNI_MM:
            found = "a surface that lies elsewhere" if fits else f"{len(points):,} vertices"
            file, remedy = templates.surfaces[side].midthickness, "Use another template."
            raise InputError(Problem(str(file), "fsLR-32k in MNI coordinates", found, remedy))
    return meshes


def fsaverage_meshes(space: str, templates: TemplateFiles) -> Meshes:
    """`fsaverage`, `fsaverage5` or `fsaverage6`, with the template's midthickness for areas."""
    size, meshes = FSAVERAGE_SIZES[space], {}
    for side, template in template_meshes(templates).items():
        sphere = template_surface("fsaverage_on_fslr_sphere", side)
        if size < len(sphere.vertices):
            # The coarser meshes are the first vertices of the finest.
            regular = template_surface("fsaverage_sphere", side).vertices[:size]
            sphere = Surface(sphere.vertices[:size], ConvexHull(regular).simplices)
        meshes[side] = template.on(sphere)
    return meshes


def mesh_size(run: BoldRun) -> int | None:
    """Vertices a hemisphere of a run that is on an fsLR mesh already; else None."""
    if run.kind == "gifti" and run.surface_space == "fsLR":
        return count_vertices(run.gifti["L"])
    if run.cifti is None:
        return None
    sizes = open_cifti(run.cifti).nodes.mesh_sizes
    found = {sizes[name] for name in CORTEX.values() if name in sizes}
    if len(found) != 1:
        what = "hemispheres on different meshes" if found else "no cortical vertices"
        remedy = "Use a dense series with cortical surfaces."
        raise InputError(Problem(run.cifti, "cortex on one fsLR mesh", what, remedy))
    return found.pop()


def analysis_mesh_size(reference: BoldRun, density: str) -> int:
    """Vertices a hemisphere to analyse on. With `32k`, a run on fsLR keeps its own mesh."""
    return (density != "3k" and mesh_size(reference)) or MESH_SIZES[density]


def load_anatomy(files: Resources, reference: BoldRun, density: str = "32k") -> Anatomy:
    """The participant's surfaces, else the template's, on the mesh of the analysis."""
    size = analysis_mesh_size(reference, density)
    which = own_surfaces(files, reference)
    template = template_meshes(files.templates)
    meshes = read_meshes(files, which) if which else template
    hemispheres = {}
    for side in "LR":
        sphere = fslr_sphere(size, side, files, reference.files[0])
        mesh = meshes[side].on(sphere)
        inflated = mesh.inflated or template[side].on(sphere).inflated
        assert inflated is not None
        cortex = _cortex(sphere, side, reference)
        hemispheres[side] = Hemisphere(mesh.midthickness, inflated, sphere, cortex)
    sources = {
        "fslr": "the participant's fsLR surfaces",
        "native": "the participant's native surfaces, resampled to fsLR",
        None: files.templates.source,
    }
    warnings: tuple[str, ...] = () if which else (_why_template(files),)
    if files.session:
        warnings += (f"Each session has its own anatomy; that of ses-{files.session} was used.",)
    return Anatomy(hemispheres, _density(size), sources[which], warnings)


def _density(size: int) -> str:
    return f"{round(size / 1000)}k"


def _why_template(files: AnatomyFiles) -> str:
    if is_complete(files.native):
        reason = (
            "The participant's surfaces have no registered sphere (fMRIPrep 23.1.2+ writes it; "
            "or add --derivatives freesurfer=PATH)"
        )
    elif files.native or files.fslr:
        reason = "The participant's surfaces are incomplete or in another space"
    else:
        reason = "No surfaces of this participant were found"
    return (
        f"{reason}, so distances, areas and smoothing use a group average, which is less folded "
        "than any one brain."
    )


def _cortex(sphere: Surface, side: str, reference: BoldRun) -> Mask:
    size = len(sphere.vertices)
    if size in _BUNDLED:
        return template_anatomy(_BUNDLED[size]).hemispheres[side].cortex
    if reference.cifti:
        nodes = open_cifti(reference.cifti).nodes
        listed = nodes.vertex[nodes.hemisphere(side)]
        if 0 < len(listed) < size:
            return np.isin(np.arange(size), listed)
    standard = template_anatomy().hemispheres[side]
    return np.asarray(standard.cortex[KDTree(standard.sphere.vertices).query(sphere.vertices)[1]])


def _read_hemisphere(files: Resources, which: str, side: str) -> RegisteredMesh:
    given = (files.native if which == "native" else files.fslr)[side]
    paths = {name: getattr(given, name) for name in ("midthickness", "white", "pial", "inflated")}
    found = {name: read_mesh(path) for name, path in paths.items() if path}
    for name in {"white", "pial"} & set(found):
        if files.from_fsnative and paths[name].suffix.lower() != ".gii":
            found[name] = align_surface(found[name], files.from_fsnative)
    first = next(iter(found))
    size = len(found[first].vertices)
    registered = given.sphere or given.sphere_fsaverage
    if which == "native" and registered:
        paths["sphere"], found["sphere"] = registered, read_sphere(registered)
    for name, surface in found.items():
        if len(surface.vertices) != size:
            expected = f"{size:,} vertices, like {paths[first].name}"
            remedy = "Use surfaces from one reconstruction."
            raise InputError(Problem(paths[name], expected, f"{len(surface.vertices):,}", remedy))
    faces = found[first].faces
    found = {name: Surface(surface.vertices, faces) for name, surface in found.items()}
    if "midthickness" not in found:
        middle = (found["white"].vertices + found["pial"].vertices) / 2
        found["midthickness"] = Surface(middle, faces)
    if which != "native":
        found["sphere"] = fslr_sphere(size, side, files, paths[first])
    elif not given.sphere:
        found["sphere"] = _through_fsaverage(found["sphere"], side)
    return RegisteredMesh(**found)


def _through_fsaverage(sphere: Surface, side: str) -> Surface:
    """Turn a sphere registered to fsaverage into one registered to fsLR."""
    weights = barycentric_weights(template_surface("fsaverage_sphere", side), sphere.vertices)
    moved = weights @ template_surface("fsaverage_on_fslr_sphere", side).vertices
    return Surface(moved, sphere.faces)
