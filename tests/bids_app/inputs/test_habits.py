"""Folders and files as people keep them give the clean copy's series, or a message."""

import itertools
import json
import re
import shutil

import nibabel as nb
import numpy as np
import pytest

from pfmap.bids_app.dry_run import describe_plans
from pfmap.bids_app.planning import plan_participants
from pfmap.core.errors import InputError, Problems
from pfmap.core.io.nifti import volume_image
from pfmap.core.loading.denoising import check_denoising
from pfmap.core.series import unit_rows
from pfmap.core.simulate.study import simulate_study
from pfmap.workflows.compose import steps
from tests.bids_app.inputs import layouts
from tests.bids_app.inputs.layouts import TR, assert_same_series, open_job, open_study, rename


def rewrite(clean, root, change):
    """Write each run again: `change(number, nodes, values)` gives `write_series` its arguments."""
    for number, scan in enumerate(clean.scans):
        path = root / scan.path.relative_to(clean.root)
        layouts.write_series(path, *change(number, scan.image.nodes, scan.image.read()))


def sidecars(root, content):
    for path in list(root.rglob("*_bold.json")):
        path.unlink() if content is None else path.write_text(json.dumps(content))


def into_session(root, datatype, session, keep=False):
    target = root / "sub-01" / f"ses-{session}" / datatype
    (shutil.copytree if keep else shutil.move)(root / "sub-01" / datatype, target)
    rename(target, "sub-01", f"sub-01_ses-{session}")


def refusal(root, *flags):
    with pytest.raises(InputError) as caught:
        job = open_job(root, *flags)
        check_denoising(job.rest_runs, job.settings.denoise)
    return str(caught.value)


def test_an_untidy_folder(copy, clean_series, read, tmp_path):
    into_session(copy, "func", "02")
    into_session(copy, "anat", "01")
    func = copy / "sub-01/ses-02/func"
    rename(func, "run-1_desc", "run-01_desc")
    rename(func, "task-rest_run-2_space-fsLR", "Run-2_task-Rest_space-fslr")
    rename(copy / "sub-01/ses-01", "hemi-L", "hemi-lh")
    series = next(func.glob("*run-1*dtseries.nii"))
    (func / "excluded").mkdir()
    strays = [f"._{series.name}", f"{series.name}.bak", f"old_{series.name}", ".DS_Store"]
    strays += ["excluded/" + series.name.replace("run-1", "run-3"), "Thumbs.db"]
    strays += [series.name.replace("_bold", "_bold copy"), series.name.replace("sub-01", "sub-02")]
    for name in strays:
        (func / name).write_text("not an image")
    series.symlink_to(shutil.move(series, tmp_path / "content"))
    (func / series.name.replace("task-rest", "task-motor")).symlink_to("unfetched")
    func.symlink_to(shutil.move(func, tmp_path / "other disk"))
    root = copy.rename(tmp_path / ".Étude 1 [né]")
    folders = [root, *(path for path in root.rglob("*") if path.is_dir())]
    for folder in folders:
        folder.chmod(0o555)
    before = sorted(root.rglob("*"))
    assert open_job(root).anatomy.fslr
    assert_same_series(read(root), clean_series)
    assert sorted(root.rglob("*")) == before
    for folder in folders:
        folder.chmod(0o755)


@pytest.mark.parametrize("name", ["caf\udce9", "a::b\\c ", "task-x_ses-9/derivatives", "[b]#?*"])
def test_the_folders_above_a_study_do_not_matter(clean, tmp_path, name):
    root = shutil.copytree(clean.root, tmp_path / name)
    (root / "dataset_description.json").write_text(
        '{"DatasetType": "derivative", "GeneratedBy": {"Name": "fMRIPrep"}}'
    )
    for stray in ("layout_config.json", "not\udce9s.txt"):
        (root / "sub-01/func" / stray).write_text("not JSON")
    (root / "sub-01/func/loop").symlink_to("loop")
    found, expected = (open_job(each).rest_runs for each in (root, clean.root))
    assert [(run.cifti.relative_to(root), run.entities) for run in found] == [
        (run.cifti.relative_to(clean.root), run.entities) for run in expected
    ]


def test_untidy_images(clean, copy, clean_series, read):
    def change(number, nodes, values):
        order = np.random.default_rng(number).permutation(len(nodes))
        return (layouts.flipped(nodes) if number else nodes)[order], values[order], 1000 * TR

    rewrite(clean, copy, change)
    sidecars(copy, None)
    layouts.to_cifti1(next(copy.rglob("*run-1*dtseries.nii")))
    assert_same_series(read(copy), clean_series)
    assert "read as 2.2 s" in open_job(copy).rest_runs[0].notes[0]


def test_untidy_text(copy, clean_series, read):
    layouts.save_as_spreadsheets(copy)
    assert_same_series(read(copy), clean_series)


def test_volumes_in_another_orientation_and_as_scaled_integers(read, tmp_path):
    simulate_study(tmp_path, frames=100, tr=TR, forms=("mni",))
    expected = read(tmp_path)
    for path in tmp_path.rglob("*run-2*.nii.gz"):
        image = nb.load(path).as_reoriented([[2, -1], [0, -1], [1, 1]])
        values = image.get_fdata() if "bold" in path.name else np.array(image.dataobj)
        nb.Nifti1Image(values, image.affine, image.header, dtype=np.int16).to_filename(path)
    assert nb.load(next(tmp_path.rglob("*run-2*bold.nii.gz"))).dataobj.slope != 1
    assert_same_series(read(tmp_path), expected)


def test_scaled_integers(clean, copy, clean_series, read):
    for scan in clean.scans:
        image = nb.load(scan.path)
        image.set_data_dtype(np.int16)
        image.to_filename(path := copy / scan.path.relative_to(clean.root))
        assert nb.load(path).dataobj.slope != 1
    assert_same_series(read(copy), clean_series)


def test_runs_of_other_lengths_and_speeds_with_dead_vertices(clean, copy, clean_series, read):
    def change(number, nodes, values):
        if number:
            values[:20], values[20:40, 7] = 0, np.nan
        return nodes, values[:, : 100 - 20 * number], TR / (1 + number / 10)

    rewrite(clean, copy, change)
    sidecars(copy, None)
    table = next(copy.rglob("*run-2*confounds*.tsv"))
    table.write_text("\n".join(table.read_text().splitlines()[:81]))
    found = read(copy)
    assert found.tr.tolist() == [TR, 2.0] and found.frame[found.run == 1].max() < 80
    assert np.flatnonzero(~found.usable).tolist() == list(range(40))
    assert np.isfinite(found.values).all()
    first = (unit_rows(each.values[40:, each.run == 0]) for each in (found, clean_series))
    assert np.prod(list(first), axis=0).sum(axis=1).min() > 0.9999


def test_a_run_that_is_nearly_all_motion_changes_nothing(clean, copy, clean_series, read):
    for path in list(copy.rglob("*run-2*")):
        shutil.copy(path, path.with_name(path.name.replace("run-2", "run-3")))
    table = next(copy.rglob("*run-3*confounds*.tsv"))
    moving = clean.scans[1].motion.assign(trans_x=np.arange(100) / 2)
    moving.to_csv(table, sep="\t", index=False)
    assert_same_series(read(copy), clean_series)


@pytest.mark.parametrize(
    ("sidecar", "header", "note"),
    [
        ({"RepetitionTime": TR}, 1, ""),
        ({"RepetitionTime": TR}, 3, "not the header's 3 s"),
        ({"repetitiontime": "2,2"}, 0, ""),
        ({"RepetitionTime": 2200}, TR, "read as 2.2 s"),
        ({"VolumeTiming": [0, 2.2, 4.4]}, 1, ""),
        ({}, TR / 1000, "read as 2.2 s"),
    ],
)
def test_repetition_times(clean, copy, sidecar, header, note):
    rewrite(clean, copy, lambda _, nodes, values: (nodes, values, header))
    sidecars(copy, sidecar)
    run = open_job(copy).rest_runs[0]
    assert run.tr == TR and len(run.notes) == bool(note) and note in "".join(run.notes)


@pytest.mark.parametrize("sidecar", [{"RepetitionTime": "n/a"}, {"VolumeTiming": [0, 2, 7]}])
def test_unusable_repetition_times(copy, sidecar):
    sidecars(copy, sidecar)
    assert "repetition time" in refusal(copy)


@pytest.mark.parametrize("pattern", ["*run-1*dtseries.nii", "*run-1*bold.json", "*run-2*.tsv"])
def test_an_unfetched_file_is_named(copy, pattern):
    (path := next(copy.rglob(pattern))).unlink()
    path.symlink_to("../../.git/annex/objects/x")
    assert path.name in (message := refusal(copy)) and "datalad get" in message


def test_a_pointer_file_and_an_unmounted_session_are_named(copy):
    next(copy.rglob("*dtseries.nii")).write_text("/annex/objects/MD5E-s1--0.nii\n")
    assert "a pointer" in refusal(copy)
    (copy / "sub-01/ses-2").symlink_to("elsewhere")
    assert "ses-2" in refusal(copy)


@pytest.mark.parametrize(
    ("pattern", "old", "new"),
    [
        ("*run-1*dtseries.nii", "run-1", "run-01"),
        ("*run-1*dtseries.nii", "_bold", "_proc-b_bold"),
        ("*run-1*timeseries.tsv", "run-1", "run-01"),
        ("*hemi-L*", "sub-01", "sub-01_acq-b"),
    ],
)
def test_true_rivals_are_refused(copy, pattern, old, new):
    first = next(copy.rglob(pattern))
    second = shutil.copy(first, first.with_name(first.name.replace(old, new)))
    assert first.name in (message := refusal(copy)) and second.name in message


def test_the_documented_preferences(copy):
    for path in list(copy.rglob("*dtseries.nii")):
        best = path.rename(path.with_name(path.name.replace("10k", "91k")))
        for old, new in (
            ("91k", "170k"),
            ("_space", "_echo-1_space"),
            ("_bold", "_desc-denoised_bold"),
        ):
            best.with_name(best.name.replace(old, new)).touch()
    names = [run.cifti.name for run in open_job(copy).rest_runs]
    assert names == [
        f"sub-01_task-rest_run-{i}_space-fsLR_den-91k_bold.dtseries.nii" for i in (1, 2)
    ]


def test_the_volume_beside_a_series_is_the_best_and_can_give_its_timing(clean, copy):
    rewrite(clean, copy, lambda _, nodes, values: (nodes, values, 1))
    sidecars(copy, None)
    image = volume_image(np.ones((2, 2, 2, 100)), np.eye(4), 0.9)
    for run, res in itertools.product("12", ("1", "02", "native")):
        name = f"sub-01_task-rest_run-{run}_space-MNI152NLin6Asym_res-{res}_desc-preproc_bold.nii"
        image.to_filename(copy / "sub-01/func" / name)
    for run in open_job(copy).rest_runs:
        assert "res-02" in run.volume.bold.name and run.tr == 0.9


def test_anatomy_in_each_session(copy):
    for session in ("1", "2"):
        into_session(copy, "func", session, keep=session == "1")
        into_session(copy, "anat", session, keep=session == "1")

    def used(job):
        return job.anatomy.fslr["L"].midthickness.parents[1].name, job.anatomy.session

    assert used(open_job(copy)) == ("ses-1", "1") and len(open_job(copy).rest_runs) == 4
    assert used(open_job(copy, session="2")) == ("ses-2", None)
    assert used(open_job(copy, "--session_label", "ses-02")) == ("ses-2", None)
    assert open_study(copy, "--per-session").units(Problems()) == [("01", "1"), ("01", "2")]


def test_a_session_with_only_a_t2w_is_no_anatomical_reference(copy):
    into_session(copy, "func", "2")
    into_session(copy, "anat", "1")
    (anat := copy / "sub-01/ses-2/anat").mkdir()
    for name in ("desc-preproc_T2w.nii.gz", "from-orig_to-T1w_mode-image_xfm.txt"):
        (anat / f"sub-01_ses-2_{name}").touch()
    anatomy = open_job(copy, session="2").anatomy
    assert "ses-1" in anatomy.fslr["L"].midthickness.name and anatomy.session is None


def test_labels_that_match_nothing_are_named(copy, caplog):
    into_session(copy, "func", "02")
    study = open_study(copy, "--session-label", "2", "20", "--task-id", "Rest", "rset")
    assert study.units(Problems()) == [("01", None)]
    assert caplog.messages == ["No file has ses-20.", "No file has task-rset."]


def test_dry_run_accounts_for_every_series(clean, tmp_path):
    root = layouts.write_xcpd(clean, tmp_path / "xcpd", censored=True)
    (root / "sub-01/func/notes\x1b[2J.txt").touch()
    study = open_study(root, "--analyses", "subnetworks")
    text = describe_plans(study, plan_participants(study, 2), 2)
    chosen, skipped = text.split("Files chosen:")[1].split("Files skipped:")
    for path in root.rglob("*dtseries.nii"):
        used = "run-" in path.name and "Smoothed" not in path.name
        assert (f"{path.name}\n" in chosen, f"{path.name}: " in skipped) == (used, not used)
    assert "run-1_outliers.tsv" in chosen and "midthickness" in chosen
    assert skipped.count("a concatenation") == 2 and skipped.count("is preferred") == 2
    assert "notes?[2J.txt: not a BIDS name" in skipped
    kept = sum(scan.denoiser.keep.sum() for scan in clean.scans) * TR / 60
    assert f"7.3 minutes, of which {kept:.1f} are kept" in text
    assert "XCP-D" in text and "rest, subnetworks" in text and "GB of memory" in text


def test_dry_run_shares_the_work_among_the_threads(clean):
    study = open_study(clean.root, "--analyses", "subnetworks")
    (plan,) = plan_participants(study, 1)
    nodes = [node for workflow, _ in plan.stages.values() for _, node in steps(workflow)]
    for node in nodes:
        node.minutes = 6
    ends = [
        describe_plans(study, [plan] * n, t).splitlines()[-1] for n, t in ((1, 3), (4, 12), (1, 99))
    ]
    minutes = [int(re.search(r"about (\d+) minutes", end)[1]) for end in ends]
    assert minutes == [2 * len(nodes), 2 * len(nodes), 6]


def test_dry_run_says_why_a_default_analysis_is_left_out(clean):
    study = open_study(clean.root, "--clusters-source", "volume")
    (plan,) = plan_participants(study, 1)
    assert set(plan.left_out) == {"clusters", "tracts"}
    text = describe_plans(study, [plan], 1)
    assert "Not tracts: no diffusion data were found" in text
    assert re.search(r"Not clusters: sub-01\S+: expected an MNI volume for clusters", text)
