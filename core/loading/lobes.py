"""Each vertex's lobe, from the person's Destrieux or Desikan labels, else from the template's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine
from scipy.spatial import KDTree

from pfmap.core.arrays import Array
from pfmap.core.bold_files import AnatomyFiles
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.freesurfer import open_aligned
from pfmap.core.io.text import read_text
from pfmap.core.loading.surfaces import is_complete
from pfmap.core.spelling import plain
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import labels_on_nodes, template_file, template_labels
from pfmap.core.templates.networks import label_files, read_surface_labels
from pfmap.core.templates.rules import label_names, naming_data

# As HCP's and the Midnight Scan Club's pipelines name them, beside the surfaces; best first.
_PATTERNS = [
    f"[!.]*{name}"
    for atlas in ("aparc.a2009s", "aparc")
    for name in (f".{atlas}.*k_fs_LR.dlabel.nii", f".L.{atlas}.*k_fs_LR.label.gii")
]
# Labels that reach less of the cortex than this are not this person's, or not in this space.
_MIN_COVERAGE = 0.8
_REACH_MM = 3.0


@dataclass(frozen=True, eq=False)
class Lobes:
    """Each node's lobe (nodes,), empty for none; its atlas and source; and what went amiss."""

    lobe: Array
    atlas: str
    source: str
    warnings: tuple[str, ...] = ()


def load_lobes(
    files: Sequence[Path], to_t1w: Path | None, nodes: Grayordinates, anatomy: Anatomy
) -> Lobes:
    """From the `files` that `find_lobe_files` chose, else from the template's Desikan labels.

    to_t1w: `from-fsnative_to-T1w`, which moves a FreeSurfer volume to the surfaces.
    """
    warnings = []
    if files:
        name = files[0].name
        if is_volume(files[0]):
            lobe = nodes.from_meshes(_from_segmentation(files[0], to_t1w, anatomy))
        else:
            labels = labels_on_nodes(read_surface_labels(files), nodes, anatomy)
            lobe = lobes_of(label_names(labels))
        covered = (lobe[nodes.is_cortex] != "").mean()
        if covered >= _MIN_COVERAGE:
            atlas = "Destrieux" if "a2009s" in name else "Desikan"
            return Lobes(lobe, atlas, f"the participant's {name}")
        warnings.append(
            f"{name} gives a lobe to only {covered:.0%} of the cortex, so lobes are the template's."
        )
    lobe = lobes_of(label_names(template_labels("desikan", nodes, anatomy)))
    return Lobes(lobe, "Desikan", "the template's Desikan labels", tuple(warnings))


def find_lobe_files(files: AnatomyFiles) -> list[Path]:
    """Label files beside the person's fsLR surfaces, else their aparc+aseg, else nothing.

    Destrieux's areas, which Gordon et al. (2022) used, come before Desikan's.
    """
    if "L" in files.fslr and (surface := files.fslr["L"].midthickness or files.fslr["L"].white):
        for pattern in _PATTERNS:
            if found := sorted(surface.parent.glob(pattern)):
                return label_files(found[0])
    volume = files.segmentation
    if not (volume and "aparc" in volume.name and _analysed_in_t1w(files)):
        return []
    destrieux = volume.with_name("aparc.a2009s+aseg.mgz")
    return [destrieux if volume.suffix == ".mgz" and destrieux.is_file() else volume]


def is_volume(path: Path) -> bool:
    """Whether one of `find_lobe_files` is a segmentation, not labels on the surface."""
    return not path.name.endswith((".dlabel.nii", ".label.gii"))


def lobes_of(areas: Array) -> Array:
    """The lobe of each Desikan or Destrieux area name, with or without a hemisphere's prefix."""
    known = {plain(area): lobe for lobe, some in naming_data("lobes").items() for area in some}
    names, position = np.unique(areas, return_inverse=True)
    bare = (re.sub(r"^(ctx[-_])?([lr]h|[LR])[-_.]", "", name).replace("&", "and") for name in names)
    return np.array([known.get(plain(name), "") for name in bare])[position]


def _analysed_in_t1w(files: AnatomyFiles) -> bool:
    """Whether the surfaces of the analysis are the person's own, in their segmentation's space."""
    if is_complete(files.fslr):
        return not files.fslr_in_series_space
    return is_complete(files.native, sphere=True)


def _from_segmentation(path: Path, to_t1w: Path | None, anatomy: Anatomy) -> dict[str, Array]:
    """By side, the lobe of the cortical voxel nearest each vertex of the whole mesh."""
    volume = open_aligned(path, to_t1w if path.suffix == ".mgz" else None)
    codes = volume.read_labels()
    lines = read_text(template_file("freesurfer_lut")).split("\n")
    # The table alternates a name with a line that starts with its code.
    named = {
        int(code.split()[0]): name for name, code in zip(lines[::2], lines[1::2], strict=False)
    }
    cortical = {code: name for code, name in named.items() if name.upper().startswith("CTX")}
    lobe_of = np.full(max(cortical) + 1, "", "U16")
    lobe_of[list(cortical)] = lobes_of(np.array([name.lower() for name in cortical.values()]))
    meshes = {}
    for side, thousands in (("L", 1), ("R", 2)):
        # Left areas are 1000s (Desikan) or 11000s (Destrieux), right ones 2000s or 12000s.
        wanted = [code for code in np.flatnonzero(lobe_of != "") if code // 1000 % 10 == thousands]
        voxels = np.argwhere(np.isin(codes, wanted))
        points = anatomy.hemispheres[side].midthickness.vertices
        tree = KDTree(apply_affine(volume.affine, voxels))
        nearest = tree.query(points, distance_upper_bound=_REACH_MM)[1]
        meshes[side] = np.append(lobe_of[codes[tuple(voxels.T)]], "")[nearest]
    return meshes
