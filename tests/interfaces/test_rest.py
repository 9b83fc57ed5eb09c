"""`SampleSurface` and `Denoise` on their own, and the inner steps beside them."""

import logging

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from nipype import Node
from traits.api import TraitError

from pfmap.core import InputError, denoise_series, read_cifti
from pfmap.core.bold_files import AnatomyFiles, BoldRun
from pfmap.core.io.cifti import series_image
from pfmap.core.io.work_files import load, save
from pfmap.core.loading.sampling import plan_sampling
from pfmap.core.loading.surfaces import find_resources, load_anatomy
from pfmap.core.series import RestSeries
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.simulate.study import simulate_study
from pfmap.interfaces import Correlate, Denoise, SampleSurface
from pfmap.interfaces.rest.joining import JoinRuns


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    simulate_study(root, runs=1, frames=120, forms=("cifti", "t1w"))
    return root / "sub-01"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def one(study, pattern):
    (path,) = study.rglob(pattern)
    return path


def pair(study, name):
    return sorted(study.glob(f"anat/*_hemi-?_{name}.surf.gii"))


@pytest.mark.parametrize(
    ("kind", "inputs"),
    [
        (SampleSurface, {"sigma": -1}),
        (SampleSurface, {"density": "164k"}),
        (SampleSurface, {"in_file": "absent.nii"}),
        (SampleSurface, {"white": [__file__]}),
        (SampleSurface, {"repetition_time": 2000}),
        (Denoise, {"preset": "power"}),
        (Denoise, {"band": [0.01]}),
        (Denoise, {"min_frames": 2.5}),
        (Denoise, {"fd_treshold": 0.2}),
    ],
)
def test_a_wrong_input_is_refused_at_once(kind, inputs):
    with pytest.raises(TraitError):
        kind(**inputs)


def test_denoising_another_programs_file_equals_the_array_function(study, tmp_path):
    bold, table = one(study, "*.dtseries.nii"), one(study, "*_timeseries.tsv")
    outputs = Denoise(in_file=bold, confounds=table, fd_threshold=0.25).run().outputs
    clean, kept = denoise_series(*read_cifti(bold), table, tr=2.0, fd_threshold=0.25)
    image, frames = nb.load(outputs.out_file), pd.read_csv(outputs.frames, sep="\t")
    np.testing.assert_array_equal(image.get_fdata(dtype=np.float32).T, clean)
    assert image.header.get_axis(0).step == 2
    assert frames["kept"].tolist() == kept.tolist() and 50 < kept.sum() < 120
    assert frames["framewise_displacement"][kept].max() <= 0.25
    motion = pd.read_csv(table, sep="\t")["trans_x"].to_numpy()[kept]
    before, after = (
        np.abs(np.corrcoef(motion, values[::20])[0, 1:]).mean()
        for values in (read_cifti(bold)[0][:, kept], clean)
    )
    assert after < before / 2
    written = {outputs.out_file, outputs.frames, outputs.signal}
    assert set(map(str, tmp_path.iterdir())) == written


def test_the_array_function_says_what_motion_alone_leaves_undone(study):
    series, nodes = read_cifti(one(study, "*.dtseries.nii"))
    with pytest.warns(UserWarning) as caught:
        clean, kept = denoise_series(series, nodes, np.zeros((120, 6)), tr=2.0)
    assert kept.all() and clean.shape == series.shape
    assert any("components of white matter" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"tr": 2000}, ValueError, "in seconds"),
        ({"preset": "multiecho"}, ValueError, "one of the presets"),
        ({"fd_threshold": -1}, ValueError, "as fd_threshold a number"),
        ({"save_series": True}, TypeError, "no setting"),
        ({"band": (0.3, 0.4)}, InputError, "starts under 0.25 Hz"),
        ({"min_frames": 500}, InputError, "120 of 120 frames kept"),
        ({"confounds": np.zeros((6, 120))}, ValueError, "each of 120 frames"),
        ({"series": np.zeros((120, 7))}, ValueError, "a row for each"),
    ],
)
def test_the_array_function_refuses_what_it_cannot_denoise(study, arguments, error, message):
    series, nodes = read_cifti(one(study, "*.dtseries.nii"))
    usual = {"series": series, "nodes": nodes, "confounds": np.zeros((120, 6)), "tr": 2.0}
    with pytest.raises(error, match=message):
        denoise_series(**usual | arguments)


def test_what_a_run_lacks_is_named(study, tmp_path):
    bold, table = one(study, "*.dtseries.nii"), one(study, "*_timeseries.tsv")
    volume = one(study, "*T1w_desc-preproc_bold.nii.gz")
    (plain := tmp_path / "bold.nii.gz").symlink_to(volume)
    series_image(*read_cifti(bold)[::-1], 1.0).to_filename(untimed := tmp_path / "a.dtseries.nii")
    denoised = Denoise(in_file=bold, confounds=table).run().outputs.out_file
    swapped = {"midthickness": pair(study, "midthickness")[::-1]}
    swapped["sphere"] = pair(study, "space-fsLR_desc-reg_sphere")[::-1]
    for step, message in (
        (SampleSurface(in_file=plain), "Set the input space"),
        (SampleSurface(in_file=volume), "white and pial surfaces"),
        (SampleSurface(in_file=[bold, bold]), "one volume, one dtseries or two GIFTI"),
        (SampleSurface(in_file=bold, **swapped), "left, then right"),
        (SampleSurface(in_file=bold, pial=pair(study, "pial")), "or white and pial"),
        (Denoise(in_file=bold, confounds=table, brain_mask=volume), "the volume that it belongs"),
        (Denoise(in_file=bold), "motion parameters"),
        (Denoise(in_file=untimed, confounds=table), "a repetition time"),
        (Denoise(in_file=bold, confounds=table, preset="multiecho"), "tedana's mixing"),
        (Denoise(in_file=bold, confounds=table, min_frames=500), "a usable run"),
        (Denoise(in_file=denoised, confounds=table, preset="gordon"), "denoising twice"),
    ):
        with pytest.raises(InputError, match=message):
            step.run()


def test_a_node_runs_again_when_a_sidecar_changes_whatever_the_names_case(study, tmp_path):
    (bold := tmp_path / "REST.DTSERIES.NII").symlink_to(one(study, "*.dtseries.nii"))
    for tr in (2.0, 0.75):
        (tmp_path / "REST.json").write_text(f'{{"RepetitionTime": {tr}}}')
        node = Node(SampleSurface(in_file=bold, sigma=0), "sample", base_dir=str(tmp_path))
        assert nb.load(node.run().outputs.out_file).header.get_axis(0).step == tr


def test_voxels_in_t1w_space_are_never_measured_against_the_template(study):
    surfaces = {name: pair(study, name) for name in ("white", "pial")}
    surfaces["sphere"] = pair(study, "space-fsLR_desc-reg_sphere")
    sampled = SampleSurface(
        in_file=one(study, "*T1w_desc-preproc_bold.nii.gz"),
        segmentation=one(study, "*T1w_desc-aparcaseg_dseg.nii.gz"),
        density="3k",
        **surfaces,
    ).run()
    with pytest.raises(InputError, match="the surfaces that SampleSurface was given"):
        Denoise(in_file=sampled.outputs.out_file, confounds=one(study, "*_timeseries.tsv")).run()


def test_what_the_report_would_say_is_logged(study, caplog):
    bold, table = one(study, "*.dtseries.nii"), one(study, "*_timeseries.tsv")
    with caplog.at_level(logging.WARNING, "nipype.interface"):
        sampled = SampleSurface(in_file=bold).run().outputs.out_file
        step = Denoise(in_file=sampled, confounds=table, min_frames=500, skip_unusable=True)
        outputs = step.run().outputs
        Correlate(in_files=sampled).run()
    assert "has not been denoised" in caplog.text
    assert "No surfaces of this participant" in caplog.text and "was left out" in caplog.text
    assert not outputs.out_file and not pd.read_csv(outputs.frames, sep="\t")["kept"].any()


def test_a_given_mask_leaves_out_every_vertex_that_is_not_zero(study, tmp_path):
    bold, table = one(study, "*.dtseries.nii"), one(study, "*_timeseries.tsv")
    run = BoldRun({}, "cifti", 2.0, 120, cifti=bold)
    files = find_resources(AnatomyFiles(), run, None)
    plan = plan_sampling(run, files, load_anatomy(files, run), SurfaceSettings(sigma=0))
    vertices, plan = plan.nodes.vertex[:5], save(plan, tmp_path / "plan.joblib")
    models = nb.cifti2.BrainModelAxis.from_surface(vertices, 3000, "CortexLeft")
    values, mask = np.array([[0.3, 0, -1, np.nan, 1]], np.float32), tmp_path / "mask.dscalar.nii"
    nb.Cifti2Image(values, (nb.cifti2.ScalarAxis(["low"]), models)).to_filename(mask)
    clean = Denoise(in_file=bold, confounds=table, plan=plan).run().outputs
    join = JoinRuns(plan=plan, quality=[clean.quality], threshold=750, mask=mask)
    with pytest.raises(InputError, match="a usable run"):
        join.run()
    join.inputs.trait_set(denoised=[clean.out_file], signal=[clean.signal])
    outputs = join.run().outputs
    series = load(outputs.series, RestSeries)
    assert np.flatnonzero(~series.usable).tolist() == [0, 2, 4]
    np.testing.assert_array_equal(series.values, nb.load(outputs.joined).get_fdata().T)
