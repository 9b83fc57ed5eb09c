"""Each producer's layout gives the clean copy's series, or says why not."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import ConvexHull

from pfmap.bids_app.inputs.diffusion_hcp import hcp_folder
from pfmap.core.errors import InputError
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.gifti import metric_image, surface_image
from pfmap.core.loading.denoising import check_denoising
from pfmap.core.loading.grid_sampling import Sampling, sample_on_grids, voxel_space
from pfmap.core.loading.rois import RegionChoice, read_regions
from pfmap.core.structures import CORTEX
from pfmap.core.surface.mesh import Surface
from tests.bids_app.inputs import layouts
from tests.bids_app.inputs.layouts import (
    MOTION,
    TALAIRACH,
    TR,
    assert_same_series,
    open_job,
    open_study,
)


def test_fmriprep_20(clean, copy, read, tmp_path):
    # That version has no edge components.
    layouts.edit_tables(copy, lambda t: t.loc[:, ~t.columns.str.startswith("edge")])
    assert_same_series(read(layouts.write_fmriprep20(clean, tmp_path / "old")), read(copy))


@pytest.mark.parametrize("censored", [False, True])
def test_xcpd(clean, clean_series, read, tmp_path, censored):
    assert not all(scan.denoiser.keep[5:].all() for scan in clean.scans)
    root = layouts.write_xcpd(clean, tmp_path, censored=censored)
    assert_same_series(read(root), clean_series)


def test_clusters_get_censored_runs_on_their_time_axis(clean, tmp_path):
    jobs = [open_job(layouts.write_xcpd(clean, tmp_path / str(c), censored=c)) for c in (0, 1)]
    regions, keep = (
        read_regions(RegionChoice.of(jobs[0].settings.clusters)),
        clean.scans[0].denoiser.keep,
    )
    whole, restored = (
        sample_on_grids(j.rest_runs[0], regions, Sampling(4, 8, 0, False))[2] for j in jobs
    )
    np.testing.assert_allclose(restored[:, keep], whole[:, keep], atol=1e-3)


@pytest.mark.parametrize(
    ("runs", "joined"),
    [("dir-AP_run-", "dir-AP"), ("dir-AP_run-", ""), ("run-1_dir-", "run-1")],
)
def test_concatenations_that_keep_an_entity(clean, tmp_path, runs, joined):
    root = layouts.write_xcpd(clean, tmp_path, censored=True)
    for path in list(root.rglob("*task-rest*")):
        change = ("run-", runs) if "run-" in path.name else ("rest", f"rest_{joined}".rstrip("_"))
        path.rename(path.with_name(path.name.replace(*change)))
    assert [run.n_frames for run in open_job(root).rest_runs] == [100, 100]


def test_xcpd_concatenation_alone_is_used(clean, tmp_path):
    root = layouts.write_xcpd(clean, tmp_path, censored=True)
    for path in list(root.rglob("*run-*")):
        path.unlink()
    (run,) = open_job(root).rest_runs
    assert (run.n_frames, run.stored_frames) == (
        200,
        sum(s.denoiser.keep.sum() for s in clean.scans),
    )


@pytest.mark.parametrize("name", ["gordon", "jung", "multiecho"])
def test_xcpd_is_never_denoised_twice(clean, tmp_path, name):
    job = open_job(layouts.write_xcpd(clean, tmp_path, censored=False), "--denoise-preset", name)
    with pytest.raises(InputError, match="denoising twice"):
        check_denoising(job.rest_runs, job.settings.denoise)


def test_xcpd_outliers_of_another_run_are_refused(clean, tmp_path):
    root = layouts.write_xcpd(clean, tmp_path, censored=True)
    next(root.rglob("*run-1_outliers.tsv")).write_text("framewise_displacement\n" + "0\n" * 100)
    with pytest.raises(InputError, match="100 rows, 100 kept"):
        open_job(root).runs(["rest"])


@pytest.mark.parametrize(
    ("cifti1", "inner"), [(True, "."), (False, "derivatives/surface_pipeline")]
)
def test_midnight_scan_club(clean, clean_series, read, tmp_path, cifti1, inner):
    root = layouts.write_msc(clean, tmp_path, cifti1=cifti1) / inner
    assert_same_series(read(root), clean_series, np.linalg.inv(TALAIRACH))
    job = open_job(root)
    # The ROIs of the clusters analysis are drawn in MNI space, and must not be applied.
    assert job.volume_space == "Talairach" and voxel_space(job.rest_runs[0]) is None


def test_midnight_scan_club_needs_its_tmask(clean, tmp_path):
    next(layouts.write_msc(clean, tmp_path).rglob("*tmask.txt")).unlink()
    with pytest.raises(InputError, match=r"(?s)tmask\.txt.*no such file"):
        open_job(tmp_path).runs(["rest"])


def test_hcp(clean, copy, read, tmp_path):
    # The HCP supplies motion and no other confounds.
    layouts.edit_tables(copy, lambda table: table[MOTION])
    assert_same_series(read(layouts.write_hcp(clean, tmp_path / "hcp")), read(copy))


def test_hcp_variants(clean, tmp_path):
    root = layouts.write_hcp(clean, tmp_path / "hcp", step=1)

    def chosen(*flags):
        job = open_job(root, *flags)
        (ending,) = {run.cifti.name.split("_Atlas")[1].split(".")[0] for run in job.rest_runs}
        surface = job.anatomy.fslr["L"].midthickness.name
        assert ("MSMAll" in surface) == ("MSMAll" in ending)
        assert [run.denoised for run in job.rest_runs] == ["clean" in ending] * 2
        assert job.rest_runs[0].tr == 0.72 and "protocol" in job.rest_runs[0].notes[0]
        return ending

    def add(runs, ending):
        for path in root.rglob(f"rfMRI_REST{runs}_LR_Atlas.dtseries.nii"):
            shutil.copy(path, path.with_name(path.name.replace("Atlas", "Atlas" + ending)))

    add("1", "_MSMAll_hp2000_clean")
    assert chosen() == "_MSMAll"
    add("?", "_hp2000_clean")
    assert chosen() == "_hp2000_clean"
    add("2", "_MSMAll_hp2000_clean")
    joined = next(root.rglob("Results")) / "rfMRI_REST"
    joined.mkdir()
    (joined / "rfMRI_REST_Atlas_MSMAll_hp2000_clean.dtseries.nii").touch()
    assert chosen() == "_MSMAll_hp2000_clean"
    assert chosen("--denoise-preset", "gordon") == "_MSMAll"
    add("?", "_MSMAll_hp0_clean")
    with pytest.raises(InputError, match='"desc": "hp0clean"'):
        chosen()
    (tmp_path / "f.json").write_text(json.dumps({"bold": {"desc": "hp0clean"}}))
    assert chosen("--bids-filter-file", tmp_path / "f.json") == "_MSMAll_hp0_clean"


def test_hcp_registrations_are_not_pooled(clean, tmp_path):
    root = layouts.write_hcp(clean, tmp_path)
    for name in ("rfMRI_REST1_LR_Atlas", "rfMRI_REST2_LR_Atlas_MSMAll"):
        next(root.rglob(f"{name}.dtseries.nii")).unlink()
    with pytest.raises(InputError, match="registered by MSMAll"):
        open_job(root).runs(["rest"])


def test_hcp_diffusion_subjects_are_listed(tmp_path):
    for name in ("100307", "HCA60_V1_MR"):
        (tmp_path / name / "T1w" / "Diffusion").mkdir(parents=True)
    (tmp_path / "scripts").mkdir()
    study = open_study(tmp_path)
    assert study.subjects == ["100307", "HCA60V1MR"]
    assert hcp_folder(study, "HCA60V1MR") == tmp_path / "HCA60_V1_MR"
    with pytest.raises(InputError, match="--participant-label 100307"):
        open_study(tmp_path / "100307")


@pytest.mark.parametrize(("mask", "given"), [("keep_mask", "."), ("censor_mask", "manifest.tsv")])
def test_manifest(clean, clean_series, read, tmp_path, mask, given):
    assert_same_series(read(layouts.write_manifest(clean, tmp_path, mask) / given), clean_series)


def test_a_mask_in_the_other_sense_is_noted(clean, tmp_path):
    path = layouts.write_manifest(clean, tmp_path) / "manifest.tsv"
    assert not open_job(path).rest_runs[0].notes
    path.write_text(path.read_text().replace("keep_mask", "censor_mask"))
    assert "1 was read as discard" in open_job(path).rest_runs[0].notes[0]


def test_a_manifest_with_the_hemispheres_swapped(tmp_path):
    def runs(left, right):
        header = "participant_id series series_right space denoised tr"
        path.write_text(f"{header}\n01 {left}.func.gii {right}.func.gii fsaverage5 yes 2\n")
        return open_job(path).runs(["rest"])

    path = tmp_path / "manifest.tsv"
    for name, side in (("L", "L"), ("R", "R"), ("mislabelled", "L")):
        metric_image(np.ones((30, 4)), side).to_filename(tmp_path / f"{name}.func.gii")
    assert runs("L", "R")[0].n_frames == runs("L", "mislabelled")[0].n_frames == 4
    with pytest.raises(InputError, match=r"Swap it with L\.func\.gii"):
        runs("R", "L")


def test_manifest_of_raw_runs(clean, clean_series, read, tmp_path):
    rows = [{"series": scan.path, "confounds": scan.confounds} for scan in clean.scans]
    table = pd.DataFrame(rows).assign(participant_id="7", space="mni", denoised="No")
    table.rename(columns=str.upper).to_csv(tmp_path / "runs.csv", sep=";", index=False)
    assert_same_series(read(tmp_path / "runs.csv"), clean_series)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.rename(columns={"keep_mask": "keepmask"}), "nearest is keep_mask"),
        (lambda t: t.assign(denoised="partly"), "'partly' on line 2"),
        (lambda t: t.assign(denoised="no"), "column confounds or motion"),
        (lambda t: t.assign(motion="x.par"), "motion_format"),
        (lambda t: t.assign(censor_mask="x.txt"), "one frame mask"),
        (lambda t: t.assign(series=t["series"][0]), "the same file"),
        (lambda t: t.assign(run=1), "one series for a run"),
        (lambda t: t.assign(space="fsLR"), "the space of its voxels"),
        (lambda t: t.assign(participant_id="<b>;rm"), "letters and digits"),
        (lambda t: t.drop(columns="tr"), "a repetition time"),
        (lambda t: t.drop(columns="midthickness_right"), "midthickness_right"),
    ],
)
def test_manifest_faults_are_named(clean, tmp_path, change, message):
    path = layouts.write_manifest(clean, tmp_path) / "manifest.tsv"
    change(pd.read_csv(path, sep="\t")).to_csv(path, sep="\t", index=False)
    with pytest.raises(InputError, match=message):
        job = open_job(tmp_path)
        check_denoising(job.rest_runs, job.settings.denoise)


def test_two_nested_datasets_are_ambiguous(clean, tmp_path):
    layouts.write_fmriprep20(clean, tmp_path)
    layouts.write_xcpd(clean, tmp_path / "xcp_d", censored=True)
    with pytest.raises(InputError, match="fmriprep and xcp_d"):
        open_study(tmp_path)


def test_the_raw_dataset_gives_a_missing_repetition_time(clean, copy, tmp_path):
    for scan in clean.scans:
        path = copy / scan.path.relative_to(clean.root)
        layouts.write_series(path, scan.image.nodes, scan.image.read(), 1)
        raw = tmp_path / "raw/sub-01/func" / (path.name.split("_space")[0] + "_bold.nii.gz")
        raw.parent.mkdir(parents=True, exist_ok=True)
        raw.touch()
    for sidecar in list(copy.rglob("*_bold.json")):
        sidecar.unlink()
    with pytest.raises(InputError, match="a repetition time"):
        open_job(copy).runs(["rest"])
    (tmp_path / "raw/task-rest_bold.json").write_text(json.dumps({"RepetitionTime": TR}))
    assert open_job(copy, "--derivatives", f"raw={tmp_path / 'raw'}").rest_runs[1].tr == TR


def test_170k(clean, read, tmp_path, monkeypatch):
    """A signal that changes smoothly over a simulated 59k sphere keeps its place."""
    rng, size = np.random.default_rng(0), 59_292
    points, waves = rng.normal(size=(size, 3)), rng.normal(size=(3, 60))
    points *= 100 / np.linalg.norm(points, axis=1, keepdims=True)
    halves = [Grayordinates.from_vertices(name, np.arange(size), size) for name in CORTEX.values()]
    name = "sub-01/func/sub-01_task-rest_space-fsLR_den-170k_desc-denoised_bold.dtseries.nii"
    layouts.write_series(
        tmp_path / "in" / name, Grayordinates.join(halves), np.tile(points @ waves, (2, 1))
    )
    with pytest.raises(InputError, match="pfmap-fetch templateflow"):
        read(tmp_path / "in")
    (folder := tmp_path / "tpl-fsLR").mkdir()
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path))
    sphere = Surface(points, ConvexHull(points).simplices)
    for side in "LR":
        image = surface_image(sphere, side, "Spherical")
        image.to_filename(folder / f"tpl-fsLR_hemi-{side}_den-59k_sphere.surf.gii")
    found, hemispheres = read(tmp_path / "in"), clean.person.anatomy.hemispheres
    places = found.nodes.from_meshes({side: h.sphere.vertices for side, h in hemispheres.items()})
    expected = places @ (waves - waves.mean(axis=1, keepdims=True))
    assert ((found.values * expected).sum(axis=1) / np.linalg.norm(expected, axis=1)).min() > 0.99
