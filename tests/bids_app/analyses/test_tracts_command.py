"""Finding diffusion inputs in each layout, and both levels from the command line."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import from_matvec

from pfmap.bids_app.analyses.tracts import _check_alike
from pfmap.bids_app.config import make_request
from pfmap.bids_app.inputs.diffusion import find_diffusion
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.parser import build_parser
from pfmap.bids_app.planning import plan_participants
from pfmap.core.errors import InputError
from pfmap.core.grid import Grid
from pfmap.core.io.bids_names import split_name
from pfmap.core.io.nifti import open_volume, volume_image
from pfmap.core.io.region_table import read_region_table
from pfmap.core.loading.diffusion import read_scheme
from pfmap.core.loading.tract_labels import read_regions
from pfmap.core.outputs.parcels import chosen_parcellations
from pfmap.core.outputs.stored import stored_results
from pfmap.core.scope import Scope
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.simulate.diffusion import even_gradients
from pfmap.core.simulate.diffusion_brain import brain_phantom
from pfmap.core.simulate.study_forms import write_itk_affine
from pfmap.core.templates.bundled import template_file
from tests.bids_app.bids_rules import bids_faults
from tests.core.parcellate.test_recursion import person
from tests.core.tracking.phantoms import PLANTED_LOOPS, dice, read_label_map, write_person
from tests.core.tracking.tubes import tube_phantom


def study_of(root, *options):
    words = [root, root.parent / "out", "participant", *options]
    return Study(make_request(build_parser().parse_args(list(map(str, words)))))


def small(layout="LPS", directions=20):
    return tube_phantom(layout, gradients=even_gradients(directions))


def moved(phantom, shift):
    return replace(
        phantom, grid=Grid(phantom.grid.shape, from_matvec(np.eye(3), shift) @ phantom.grid.affine)
    )


def write_warps(root, label, native, template, shift):
    """Transforms for a person who lies `shift` mm from the template."""
    for source, target, sign in ((native, template, 1), (template, native, -1)):
        name = f"sub-{label}/anat/sub-{label}_from-{source}_to-{target}_mode-image_xfm.h5"
        write_itk_affine(root / name, from_matvec(np.eye(3), sign * np.array(shift)))


def test_every_fault_is_listed_before_any_tracking(tmp_path, pfmap):
    root, phantom = tmp_path / "in", small()
    bval = write_person(root, "count", phantom).scans[0].gradients[0]
    bval.write_text(bval.read_text().strip() + " 2000\n")
    write_person(root, "few", small(directions=12))
    write_person(root, "empty", replace(phantom, codes=phantom.codes * (phantom.codes != 52)))
    for label, shift in (("far", [0, 500, 0]), ("off", [0, 14, 14])):
        labels = write_person(root, label, phantom).labels.targets
        volume_image(phantom.codes, moved(phantom, shift).grid.affine).to_filename(labels)
    message = pfmap(root, tmp_path / "out", "participant", expect=2).stderr
    for part in (
        *("5 problems", "22 gradients, one for each volume", "23 gradients"),
        *("at least 20 distinct directions", "12 at b = 2000", "--tracts-model tensor"),
        *(
            "an empty seed: pallidum (R)",
            "no seed voxel is in its field of view",
            "inside the brain mask",
        ),
    ):
        assert part in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("space", "table"), [("T1w", False), ("ACPC", False), ("ACPC", True)])
def test_qsiprep_gradients_are_not_flipped_and_its_table_comes_first(tmp_path, space, table):
    root, phantom = tmp_path / "qsiprep", small()
    written = write_person(root, "01", phantom, space, fsl=False, labels=False).scans[0]
    (root / "dataset_description.json").write_text(
        json.dumps({"GeneratedBy": [{"Name": "qsiprep"}]})
    )
    write_warps(root, "01", space, "MNI152NLin2009cAsym", [0, 0, 0])
    if table:
        truth = np.column_stack([phantom.gradients.directions, phantom.gradients.bvals])
        np.savetxt(written.gradients[0].with_suffix(".b"), truth)
        written.gradients[1].write_text("unread")
    files = find_diffusion(study_of(root), "01", None)
    assert read_scheme(files.scans, TractsSettings())[0].directions == pytest.approx(
        phantom.gradients.directions, abs=1e-5
    )
    assert (files.space, files.template.space, files.mask.exists()) == (
        space,
        "MNI152NLin2009cAsym",
        True,
    )
    assert "a template's" in files.notes[0]


def test_template_labels_come_through_the_transforms(tmp_path):
    root, shift, phantom = tmp_path / "in", [6, -12, 9], brain_phantom(voxel_mm=4.0)
    write_person(root, "01", moved(phantom, shift), labels=False)
    write_warps(root, "01", "T1w", "MNI152NLin6Asym", shift)
    regions = read_regions(find_diffusion(study_of(root), "01", None), read_region_table())
    truth = open_volume(template_file("wmparc")).labels_on(phantom.grid.affine, phantom.grid.shape)
    assert np.array_equal(regions.labels == regions.legend.label("putamen", 0), truth == 12)


def test_freesurfer_labels_come_through_qsipreps_rigid_transform(tmp_path):
    root, shift, phantom = tmp_path / "in", [4, -8, 6], small()
    write_person(root, "01", moved(phantom, shift), "ACPC", labels=False)
    (mri := tmp_path / "fs" / "sub-01" / "mri").mkdir(parents=True)
    nb.MGHImage(phantom.codes, phantom.grid.affine).to_filename(mri / "aparc+aseg.mgz")
    options = "--derivatives", f"freesurfer={tmp_path / 'fs'}"
    with pytest.raises(InputError, match="a transform from FreeSurfer's space"):
        find_diffusion(study_of(root, *options), "01", None)
    write_warps(root, "01", "ACPC", "anat", shift)
    regions = read_regions(
        find_diffusion(study_of(root, *options), "01", None), read_region_table()
    )
    assert np.array_equal(
        regions.labels == regions.legend.label("thalamus", 1), phantom.codes == 49
    )
    assert "no aseg to check" in find_diffusion(study_of(root, *options), "01", None).notes[-1]
    aseg = root / "sub-01" / "anat" / "sub-01_space-ACPC_desc-aseg_dseg.nii.gz"
    volume_image(phantom.codes, moved(phantom, shift).grid.affine).to_filename(aseg)
    files = find_diffusion(study_of(root, *options), "01", None)
    assert np.array_equal(read_regions(files, read_region_table()).labels, regions.labels)
    volume_image(phantom.codes, moved(phantom, [4, -4, 6]).grid.affine).to_filename(aseg)
    with pytest.raises(InputError, match=r"labels 4\.0 mm off"):
        read_regions(files, read_region_table())


def test_sessions_are_joined_only_if_they_share_an_anatomical_reference(tmp_path):
    root = tmp_path / "in"
    write_person(tmp_path, "01", small(), "ACPC", labels=False)
    write_warps(tmp_path, "01", "ACPC", "MNI152NLin6Asym", [0, 0, 0])

    def copy(kind, session):
        (folder := root / "sub-01" / session / kind).mkdir(parents=True)
        for file in (tmp_path / "sub-01" / kind).iterdir():
            shutil.copy(file, folder / file.name.replace("sub-01", f"sub-01_{session}"))

    for kind, session in (("dwi", "ses-1"), ("dwi", "ses-2"), ("anat", "ses-1")):
        copy(kind, session)
    assert len(find_diffusion(study_of(root), "01", None).scans) == 2
    copy("anat", "ses-2")
    with pytest.raises(InputError, match="2 sessions, each with its own"):
        find_diffusion(study_of(root), "01", None)
    assert len(find_diffusion(study_of(root, "--session-label", "2"), "01", None).scans) == 1


def test_an_hcp_folder_is_read(tmp_path):
    phantom, folder = small("LAS"), tmp_path / "in" / "100307" / "T1w" / "Diffusion"
    source = write_person(tmp_path / "source", "01", phantom)
    folder.mkdir(parents=True)
    names = "data.nii.gz", "bvals", "bvecs", "nodif_brain_mask.nii.gz", "../aparc+aseg.nii.gz"
    for file, name in zip(source.files, names, strict=True):
        shutil.copy(file, folder / name)
    files = find_diffusion(study_of(tmp_path / "in"), "100307", None)
    assert read_scheme(files.scans, TractsSettings())[0].directions == pytest.approx(
        phantom.gradients.directions, abs=1e-5
    )
    assert (
        np.sum(read_regions(files, read_region_table()).seeds().within("putamen"))
        == np.isin(phantom.codes, (12, 51)).sum()
    )
    assert "cannot join a group" in files.notes[0]
    for option, message in (("space", "transforms to x"), ("seed-labels", "targets to go with")):
        with pytest.raises(InputError, match=message):
            find_diffusion(study_of(tmp_path / "in", f"--tracts-{option}", "x"), "100307", None)


def test_one_persons_files_are_not_used_for_everyone(tmp_path):
    root = tmp_path / "in"
    labels = [write_person(root, label, small()).labels.targets for label in ("01", "02")]
    with pytest.raises(InputError, match="one path for all of them"):
        plan_participants(study_of(root, "--tracts-labels", labels[0]), 1)
    study = study_of(root, "--tracts-labels", str(labels[0]).replace("sub-01", "sub-{subject}"))
    assert find_diffusion(study, "02", None).labels.targets == labels[1]


@pytest.mark.slow
def test_a_macaque_sized_study_with_its_own_template_seeds_and_targets(tmp_path, pfmap):
    root, out, phantom = tmp_path / "in", tmp_path / "out", tube_phantom("RAS", 0.6)
    for number, shift in enumerate(([1.2, -3, 0.6], [-2.4, 0.6, 1.8])):
        signal = tube_phantom("RAS", 0.6, snr=51 + number).signal
        write_person(
            root, f"m{number}", moved(replace(phantom, signal=signal), shift), labels=False
        )
        write_warps(root, f"m{number}", "T1w", "NMT31Sym", shift)
    # As in the macaque atlases: two images whose values collide, and are the same on both sides.
    nuclei = {
        "caudate": (11, 50),
        "putamen": (12, 51),
        "pallidum": (13, 52),
        "thalamus": (10, 49),
        "accumbens": (26, 58),
    }
    areas = {"OFC": 12, "DLPFC": 27, "premotor": 3, "motor": 24}
    seeds = sum(i * np.isin(phantom.codes, codes) for i, codes in enumerate(nuclei.values(), 1))
    targets = sum(
        i * np.isin(phantom.codes, (1000 + a, 2000 + a)) for i, a in enumerate(areas.values(), 1)
    )
    rows = [(i, name, "both", "seed", "") for i, name in enumerate(nuclei, 1)]
    rows += [(i, f"area {i}", "both", "target", name) for i, name in enumerate(areas, 1)]
    pd.DataFrame(rows, columns=["index", "name", "hemisphere", "role", "circuit"]).to_csv(
        tmp_path / "t.tsv", sep="\t", index=False
    )
    for name, volume in (
        ("seeds", seeds),
        ("targets", targets),
        ("reference", phantom.parcels == 2),
    ):
        volume_image(volume, phantom.grid.affine).to_filename(tmp_path / f"{name}.nii.gz")
    pfmap(
        *(
            root,
            out,
            "participant",
            "--nprocs",
            1,
            "--tracts-samples",
            200,
            "--spectral-k-range",
            4,
            4,
        ),
        *("--tracts-labels", tmp_path / "targets.nii.gz", "--tracts-labels-space", "template"),
        *("--tracts-seed-labels", tmp_path / "seeds.nii.gz", "--tracts-table", tmp_path / "t.tsv"),
    )
    pfmap(
        root,
        out,
        "group",
        "--nprocs",
        1,
        "--spectral-k-range",
        4,
        6,
        "--spectral-reference",
        tmp_path / "reference.nii.gz",
    )
    assert bids_faults(out) == []
    (group,) = stored_results(out, "group", "tracts")
    named = (split_name(each.path)[0] for each in chosen_parcellations(group))
    chosen = sorted(named, key=lambda entities: entities["seg"])
    assert (chosen[0]["seg"], chosen[0]["desc"], len(chosen)) == ("spectralStriatum", "k4", 3)
    assert dice(read_label_map(group, **chosen[1])[0] > 0, phantom.parcels == 2) >= 0.9
    winner = read_label_map(group, seg="winner")[0]
    for parcel in range(1, 5):
        assert dice((winner == parcel) & (phantom.parcels > 0), phantom.parcels == parcel) >= 0.9
    people = group.table("circuits", desc="people")
    assert people["both"].tolist() == [
        2 * ((row.loop, row.circuit) in PLANTED_LOOPS) for row in people.itertuples()
    ]


def test_more_clusters_to_follow_than_recursions_are_refused(tmp_path):
    write_person(tmp_path / "in", "01", small())
    with pytest.raises(InputError, match="at most 2 clusters, one for each recursion"):
        plan_participants(study_of(tmp_path / "in", "--spectral-follow", 1, 1, 1), 1)


def test_people_with_different_targets_cannot_be_averaged(tmp_path):
    results = [SimpleNamespace(root=tmp_path, scope=Scope(label)) for label in "ab"]
    one = person(0)
    renamed = replace(one.seeds, legend=replace(one.seeds.legend, targets=("insula",)))
    _check_alike(results, [one, person(1)])
    with pytest.raises(InputError, match="the seeds and targets of sub-a"):
        _check_alike(results, [one, replace(one, seeds=renamed)])
