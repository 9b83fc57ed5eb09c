"""The forms in which fMRIPrep writes a run: CIFTI, GIFTI and volumes, with their anatomy."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import h5py
import nibabel as nb
import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.io.atomic import write_json
from pfmap.core.io.cifti import series_image
from pfmap.core.io.gifti import metric_image, surface_image
from pfmap.core.io.nifti import volume_image
from pfmap.core.simulate.head import Head, mni_head, t1w_head
from pfmap.core.simulate.native import (
    FSAVERAGE,
    NativeHemisphere,
    fsaverage_points,
    mesh_points,
    mni_to_t1w,
    native_hemisphere,
)
from pfmap.core.simulate.person import Person
from pfmap.core.simulate.run import Run

FORMS = ("cifti", "cifti-cortex", "mni", "t1w", "fsaverage", "fsnative")
_CIFTI_DENSITY = {"3k": "10k", "32k": "91k"}
_FLIP_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


class FormWriter:
    """Writes one person's images, building each grid and mesh once."""

    def __init__(self, person: Person) -> None:
        self._person = person

    @cached_property
    def _native(self) -> dict[str, NativeHemisphere]:
        return {side: native_hemisphere(self._person, side) for side in "LR"}

    @cached_property
    def _mni(self) -> Head:
        return mni_head(self._person)

    @cached_property
    def _t1w(self) -> Head:
        return t1w_head(self._person, mni_to_t1w(self._person))

    def write_run(self, stem: Path, run: Run, form: str) -> None:
        """Write `run` in one of `FORMS`, under names that start with `stem`."""
        if form in ("cifti", "cifti-cortex"):
            _write_cifti(stem, run, cortex_only=form == "cifti-cortex")
        elif form == "mni":
            _write_volume(
                f"{stem}_space-{self._mni.space}_res-{self._person.voxel_mm:.0f}", run, self._mni
            )
        elif form == "t1w":
            _write_volume(f"{stem}_space-T1w", run, self._t1w)
        elif form == "fsnative":
            _write_gifti(stem, run, form, {s: h.sphere.vertices for s, h in self._native.items()})
        else:
            points = {side: fsaverage_points(self._person, side) for side in "LR"}
            _write_gifti(stem, run, FSAVERAGE[self._person.anatomy.density][0], points)

    def write_anatomy(self, stem: Path) -> None:
        """Write native surfaces, registered spheres, aparc+aseg and the MNI transforms."""
        stem.parent.mkdir(parents=True, exist_ok=True)
        for side, native in self._native.items():
            images = {
                name: surface_image(shape, side, "Inflated" if name == "inflated" else "Anatomical")
                for name, shape in native.shapes.items()
            }
            for space, sphere in (("fsLR", native.sphere), ("fsaverage", native.sphere_fsaverage)):
                images[f"space-{space}_desc-reg_sphere"] = surface_image(sphere, side, "Spherical")
            for name, image in images.items():
                image.to_filename(f"{stem}_hemi-{side}_{name}.surf.gii")
        _write_segmentation(str(stem), self._t1w)
        to_t1w = mni_to_t1w(self._person)
        write_itk_affine(Path(f"{stem}_from-T1w_to-MNI152NLin6Asym_mode-image_xfm.h5"), to_t1w)
        back = Path(f"{stem}_from-MNI152NLin6Asym_to-T1w_mode-image_xfm.h5")
        write_itk_affine(back, np.linalg.inv(to_t1w))


def write_itk_affine(path: Path, affine: Floats) -> None:
    """Write an ITK composite `.h5` that maps RAS points by the (4, 4) `affine`."""
    lps = _FLIP_TO_LPS @ affine @ _FLIP_TO_LPS
    with h5py.File(path, "w") as file:
        for number, kind in enumerate(("Composite", "Affine")):
            name = [f"{kind}Transform_double_3_3"]
            file[f"TransformGroup/{number}/TransformType"] = np.array(
                name, h5py.string_dtype("ascii")
            )
        file["TransformGroup/1/TransformParameters"] = np.append(lps[:3, :3], lps[:3, 3])
        file["TransformGroup/1/TransformFixedParameters"] = np.zeros(3)


def _write_sidecar(name: str, run: Run, **more: object) -> None:
    content = {"RepetitionTime": run.tr, "TaskName": run.entities["task"], **more}
    write_json(Path(f"{name}.json"), {**content, "SliceTimingCorrected": False})


def _write_cifti(stem: Path, run: Run, *, cortex_only: bool) -> None:
    nodes, values = run.person.nodes, run.series()
    if cortex_only:
        nodes, values = run.person.anatomy.cortex_nodes(), values[nodes.is_cortex]
    name = f"{stem}_space-fsLR_den-{_CIFTI_DENSITY[run.person.anatomy.density]}_bold"
    series_image(nodes, values, run.tr).to_filename(f"{name}.dtseries.nii")
    _write_sidecar(name, run, Density=f"{len(nodes):,} grayordinates")


def _write_gifti(stem: Path, run: Run, space: str, on_sphere: Mapping[str, Floats]) -> None:
    for side, points in on_sphere.items():
        values = run.measure(mesh_points(run.person, side, points), space + side)
        name = f"{stem}_hemi-{side}_space-{space}_bold"
        metric_image(values, side).to_filename(f"{name}.func.gii")
        _write_sidecar(name, run)


def _write_volume(stem: str, run: Run, head: Head) -> None:
    image = nb.Nifti1Image(head.volumes(run), head.affine)
    image.header.set_xyzt_units("mm", "sec")
    image.header.set_zooms((*image.header.get_zooms()[:3], run.tr))
    image.to_filename(f"{stem}_desc-preproc_bold.nii.gz")
    size = {} if head.space == "T1w" else {"Resolution": f"{run.person.voxel_mm:.0f} mm"}
    _write_sidecar(f"{stem}_desc-preproc_bold", run, SkullStripped=False, **size)
    _write_segmentation(stem, head)


def _write_segmentation(stem: str, head: Head) -> None:
    volume_image(head.codes, head.affine).to_filename(f"{stem}_desc-aparcaseg_dseg.nii.gz")
    volume_image(head.codes > 0, head.affine).to_filename(f"{stem}_desc-brain_mask.nii.gz")
