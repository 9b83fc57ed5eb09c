"""The run on whose mesh and grid all of a participant's runs are sampled."""

import hashlib
from dataclasses import dataclass, field

from pfmap.core.arrays import Array
from pfmap.core.bold_files import BoldRun
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.nifti import open_volume
from pfmap.core.loading.surfaces import mesh_size


@dataclass(frozen=True)
class ReferenceRun:
    """A run, known to the cache only by its `form`: all that anatomy and operators take from it.

    So another run of the same form can take its place, and nothing is computed again.
    """

    run: BoldRun = field(compare=False)
    form: tuple[object, ...]

    @classmethod
    def of(cls, run: BoldRun) -> "ReferenceRun":
        """Read the form from the run's headers and segmentation."""
        form: list[object] = [run.kind, run.surface_space, run.cifti_space]
        if run.cifti:
            nodes = open_cifti(run.cifti).nodes
            form += [nodes.shape, sorted(nodes.mesh_sizes.items())]
            form.append(_digest(nodes.structure, nodes.vertex, nodes.voxel, nodes.coords))
            return cls(run, tuple(form))
        form.append(mesh_size(run))
        if run.volume:
            volume = open_volume(run.volume.bold)
            form += [run.volume.space, run.volume.from_fsnative, volume.shape]
            form.append(_digest(volume.affine))
            if run.volume.segmentation:
                # By content, because fMRIPrep writes the same one for every run.
                labels = open_volume(run.volume.segmentation)
                form.append(_digest(labels.affine, labels.read_labels()))
        return cls(run, tuple(form))


def _digest(*arrays: Array) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()
