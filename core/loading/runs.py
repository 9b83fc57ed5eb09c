"""What the headers and names of a run's files say of it."""

import math
from dataclasses import replace
from pathlib import Path

from nibabel.affines import voxel_sizes

from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.gifti import count_frames, stated_side
from pfmap.core.io.nifti import open_volume

_CORTICAL_NODES = {"32k": 59_412, "3k": 5_600}
_SUBCORTEX_MM3, _PREVIEW_VOXEL_MM3 = 300_000, 64


def says_denoised(description: str) -> bool:
    """Whether a `desc` entity is that of XCP-D, tedana, ICA-FIX or the like."""
    return any(word in description.lower() for word in ("denoised", "interpolated", "clean"))


def with_headers(run: BoldRun, density: str) -> tuple[BoldRun, float | None]:
    """The run with its numbers of frames and nodes, and the time step in its headers, s.

    Refuses images that are damaged or disagree. A CIFTI file without voxels loses its space.
    """
    frames: dict[Path, int] = {path: count_frames(path) for path in run.gifti.values()}
    nodes, step = _CORTICAL_NODES[density], None
    if run.cifti:
        cifti = open_cifti(run.cifti)
        frames[run.cifti], nodes, step = cifti.n_maps, len(cifti.nodes), cifti.step
        if not cifti.nodes.is_voxel.any():
            run = replace(run, cifti_space=None)
        elif run.cifti_space is None:
            remedy = "In the manifest's column space, write MNI152NLin6Asym, Talairach or T1w."
            raise InputError(Problem(cifti.path, "the space of its voxels", "fsLR", remedy))
    # Some converters call every file left, so one wrong statement proves nothing.
    if run.gifti and [stated_side(run.gifti[side]) for side in "LR"] == ["R", "L"]:
        remedy = f"Swap it with {run.gifti['R'].name}."
        raise InputError(Problem(run.gifti["L"], "the left hemisphere", "the right", remedy))
    if run.volume:
        image = open_volume(run.volume.bold)
        frames[image.path], step = image.n_frames, image.step if step in (None, 0, 1) else step
        voxel_mm3 = max(
            math.prod(voxel_sizes(image.affine)), _PREVIEW_VOXEL_MM3 * (density == "3k")
        )
        nodes += 0 if run.cifti else int(_SUBCORTEX_MM3 / voxel_mm3)
    (first, count), *others = frames.items()
    for path, other in others:
        if other != count:
            remedy = "Use files from the same preprocessing."
            raise InputError(Problem(path, f"{count} frames, as {first.name}", f"{other}", remedy))
    return replace(run, n_frames=count, n_nodes=nodes), step
