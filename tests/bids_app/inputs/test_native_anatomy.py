"""Runs in a person's own space, with anatomy from FreeSurfer's folder or from each session."""

import shutil
from dataclasses import replace

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine, from_matvec

from pfmap.core.errors import InputError
from pfmap.core.io.gifti import read_surface
from pfmap.core.io.work_files import load
from pfmap.core.loading.surfaces import find_resources
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.simulate.study import simulate_study
from pfmap.workflows.rest import init_rest_stage
from tests.bids_app.inputs.layouts import TR, assert_same_series, open_job, rename

# FreeSurfer's space lies this far from the T1w space, and its surfaces as far again from that.
SHIFT, CENTRE = np.array([8.0, -12, 4]), np.array([3.0, 20, -7])


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    root = tmp_path_factory.mktemp("native")
    simulate_study(root, runs=1, frames=100, tr=TR, forms=("t1w",))
    for path in [*root.rglob("func/*dseg.nii.gz"), *root.rglob("*fsLR*sphere*")]:
        path.unlink()
    return root


@pytest.fixture(scope="module")
def native_series(native, read):
    return read(native)


def to_freesurfer(anat, folder, names):
    """Move the segmentation and the named surfaces into a FreeSurfer subject."""
    for part in ("mri", "surf"):
        (folder / part).mkdir(parents=True)
    labels = nb.load(path := next(anat.glob("*aparcaseg*")))
    affine = from_matvec(np.eye(3), SHIFT) @ labels.affine
    nb.MGHImage(np.asarray(labels.dataobj, np.int32), affine).to_filename(
        folder / "mri/aparc+aseg.mgz"
    )
    path.unlink()
    about = {"head": [2, 0, 20], "valid": "1", "filename": "", "volume": [256] * 3, "cras": CENTRE}
    about |= {"voxelsize": [1] * 3, **dict(zip(("xras", "yras", "zras"), np.eye(3), strict=True))}
    for side in "LR":
        for name in names:
            mesh = read_surface(
                path := next(anat.glob(f"*hemi-{side}*_{name.split('.')[0]}.surf.gii"))
            )
            points = mesh.vertices if "sphere" in name else mesh.vertices + SHIFT - CENTRE
            file = folder / "surf" / f"{side.lower()}h.{name}"
            nb.freesurfer.write_geometry(file, points, mesh.faces, volume_info=about)
            path.unlink()
    lps = " ".join(map(str, apply_affine(np.diag([-1, -1, 1, 1]), SHIFT)))
    (anat / "sub-01_from-fsnative_to-T1w_mode-image_xfm.txt").write_text(
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_float_3_3\n"
        f"Parameters: 1 0 0 0 1 0 0 0 1 {lps}\nFixedParameters: 0 0 0\n"
    )


def test_freesurfer_beside_fmriprep_20_gives_the_sphere_and_labels(native, native_series, tmp_path):
    anat = shutil.copytree(native, tmp_path / "fmriprep") / "sub-01/anat"
    rename(anat, "_white", "_smoothwm")
    to_freesurfer(anat, tmp_path / "freesurfer/sub-01", ["sphere.reg"])
    # Through the command's own wiring, which must bring the transform to the steps.
    job, work = open_job(tmp_path), tmp_path / ".work"
    runs, settings = job.rest_runs, job.settings
    files = find_resources(job.anatomy, runs[0], None)
    surface, denoise = replace(settings.surface, density="3k"), settings.denoise
    stage = init_rest_stage(Scope("01"), runs, files, surface, denoise, 0, 1)
    stage.base_dir = str(work)
    stage.config["execution"].update(remove_unnecessary_outputs=False, crashdump_dir=work)
    stage.run()
    assert_same_series(load(next(work.rglob("series.joblib")), RestSeries), native_series)


def test_freesurfer_alone_gives_the_surfaces(native, native_series, read, tmp_path):
    root = shutil.copytree(native, tmp_path / "study")
    to_freesurfer(root / "sub-01/anat", tmp_path / "fs/01", ["white", "pial", "sphere.reg"])
    for path in list(root.rglob("*.surf.gii")):
        path.unlink()
    with pytest.raises(InputError, match="T1w volume with surfaces"):
        open_job(root).runs(["rest"])
    assert_same_series(read(root, "--derivatives", f"freesurfer={tmp_path / 'fs'}"), native_series)


def test_sessions_in_different_native_spaces_are_not_pooled(native, tmp_path):
    for session in "12":
        folder = shutil.copytree(native / "sub-01", tmp_path / f"sub-01/ses-{session}")
        rename(folder, "sub-01", f"sub-01_ses-{session}")
    with pytest.raises(InputError, match="--per-session"):
        open_job(tmp_path).runs(["rest"])
    (tmp_path / "f.json").write_text('{"t1w": {"session": "1"}}')
    with pytest.raises(InputError, match="--per-session"):
        open_job(tmp_path, "--bids-filter-file", tmp_path / "f.json").runs(["rest"])
    (run,) = open_job(tmp_path, session="2").rest_runs
    assert "ses-2" in run.volume.segmentation.name


def test_a_manifest_of_volumes(native, tmp_path):
    bold, mask = (next(native.rglob(f"func/*{name}.nii.gz")) for name in ("bold", "mask"))
    row = {"participant_id": "01", "series": bold, "space": "native", "denoised": "no"}
    row |= {"brain_mask": mask, "segmentation": next(native.rglob("*aparcaseg*"))}
    row |= {f"{n}_{s}": f"{n}{s}.gii" for n in ("white", "pial") for s in ("left", "right")}
    pd.DataFrame([row]).to_csv(tmp_path / "manifest.tsv", sep="\t", index=False)
    job = open_job(tmp_path)
    (run,) = job.rest_runs
    assert (run.volume.space, run.volume.mask, run.tr) == ("T1w", mask, TR)
    assert run.volume.segmentation == row["segmentation"] and job.volume_space == "T1w"
    assert job.anatomy.fslr["R"].pial == tmp_path / "pialright.gii"
