"""`Track`, `ParcellateTracts` and their builder, as in a user's own script."""

import logging
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from nipype import DataSink, Node, Workflow
from nipype.interfaces.base import isdefined
from scipy.sparse import load_npz
from traits.api import TraitError

from benchmarks.tracking import person_files
from pfmap.bids_app.planning import plan_participants
from pfmap.core.errors import InputError
from pfmap.core.io.nifti import volume_image
from pfmap.core.io.tract_profiles import read_connections
from pfmap.core.outputs.stored import stored_results
from pfmap.core.parcellate import spectral
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.gradients import bvec_axes
from pfmap.core.tracking.tracker import track
from pfmap.interfaces.tracts.parcellate import ParcellateTracts
from pfmap.interfaces.tracts.track import Track
from pfmap.workflows.compose import steps
from pfmap.workflows.tracts import init_tracts_wf
from tests.bids_app.analyses.test_tracts_command import small, study_of
from tests.core.tracking.phantoms import fit, read_label_map, write_person

QUICK = {"model": "tensor", "samples": 100}


def inputs(files):
    bval, bvec = files.scans[0].gradients
    named = {"in_file": files.grid, "bval": bval, "bvec": bvec, "mask": files.mask}
    return {**named, "labels": files.labels.targets}


def run(interface, folder):
    folder.mkdir(exist_ok=True)
    return interface.run(cwd=str(folder)).outputs


def values(path):
    return np.asarray(nb.load(path).dataobj)


def same_arrays(one, other):
    with np.load(one) as a, np.load(other) as b:
        return set(a) == set(b) and all(np.array_equal(a[name], b[name]) for name in a)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("phantom") / "in"


@pytest.fixture(scope="module")
def files(root):
    return write_person(root, "01", small())


@pytest.fixture(scope="module")
def tracked(files, tmp_path_factory):
    return run(Track(**inputs(files), **QUICK, seed=3), tmp_path_factory.mktemp("track"))


@pytest.fixture(scope="module")
def parcels(tracked, tmp_path_factory):
    interface = ParcellateTracts(profiles=tracked.profiles, k_range=[3, 4], seed=3)
    return run(interface, tmp_path_factory.mktemp("parcellate"))


def assert_the_commands_maps(parcels, ks, out):
    (result,), table = stored_results(out), pd.read_csv(parcels.table, sep="\t")
    volumes = np.moveaxis(values(parcels.out_file), -1, 0)
    for k, volume in zip(ks, volumes, strict=True):
        labels, grid, own = read_label_map(
            result, seg="spectralStriatum", desc=f"k{k}", space="T1w"
        )
        assert np.unique(volume).tolist() == list(range(2 * k + 1))
        assert np.array_equal(volume, labels)
        assert np.array_equal(nb.load(parcels.out_file).affine, grid.affine)
        assert table[table["k"] == k].drop(columns="k").to_dict("list") == own.to_dict("list")


def test_chained_by_hand_they_give_the_commands_maps(root, parcels, tmp_path, pfmap):
    options = "--tracts-model", "tensor", "--tracts-samples", 100, "--spectral-k-range", 3, 4
    options += "--random-seed", 3, "--tracts-saved-streamlines", 0, "--nprocs", 1
    pfmap(root, tmp_path, "participant", *options)
    assert_the_commands_maps(parcels, (3, 4), tmp_path)
    assert not list(tmp_path.rglob("*.tck"))


@pytest.mark.slow
def test_they_give_the_commands_maps_of_a_real_scan(real_data, tmp_path, pfmap):
    profiles = run(Track(**inputs(person_files(real_data, "01")), samples=50), tmp_path).profiles
    parcels = run(ParcellateTracts(profiles=profiles, k_range=[2, 3]), tmp_path)
    options = "--participant-label", "01", "--tracts-samples", 50, "--spectral-k-range", 2, 3
    pfmap(real_data / "dwi", tmp_path / "out", "participant", *options, "--nprocs", 1)
    assert_the_commands_maps(parcels, (2, 3), tmp_path / "out")


def test_the_command_plans_these_very_classes(root, files):
    (plan,) = plan_participants(study_of(root), 1)
    kinds = {name: type(node.interface) for name, node in steps(plan.stages["tracts"][0])}
    assert kinds["tractography.track"] is Track
    assert kinds["tractography.spectral"] is ParcellateTracts


@pytest.mark.parametrize("plugin", ["Linear", "MultiProc"])
def test_the_builder_runs_under_nipypes_own_plugins(plugin, files, tracked, parcels, tmp_path):
    tracts = init_tracts_wf(name="tracts", **QUICK, k_range=(3, 4), seed=3)
    tracts.inputs.inputnode.trait_set(**inputs(files))
    sink = Node(DataSink(base_directory=str(tmp_path / "out")), "sink")
    workflow = Workflow("mine", base_dir=str(tmp_path))
    workflow.config["execution"] = {"crashdump_dir": str(tmp_path), "poll_sleep_duration": 0.1}
    fields = "profiles", "streamlines", "out_file", "table"
    workflow.connect([(tracts, sink, [(f"outputnode.{field}", field) for field in fields])])
    workflow.run(plugin, {"n_procs": 1})
    got = {field: next((tmp_path / "out" / field).iterdir()) for field in fields}
    assert same_arrays(got["profiles"], tracked.profiles)
    assert got["streamlines"].read_bytes() == Path(tracked.streamlines).read_bytes()
    assert np.array_equal(values(got["out_file"]), values(parcels.out_file))
    assert got["table"].read_text() == Path(parcels.table).read_text()


def test_they_write_only_their_public_outputs(tracked, parcels):
    for own in ({tracked.profiles, tracked.streamlines}, {parcels.out_file, parcels.table}):
        assert set(map(str, Path(min(own)).parent.iterdir())) == own
    assert not isdefined(tracked.fibres)


def test_the_profiles_lose_nothing_and_scipy_reads_them(files, tracked):
    nuclei = "caudate", "putamen", "accumbens"
    found = track(*fit(files, **QUICK), TractsSettings(**QUICK), profile_seeds=nuclei, seed=3)
    read = read_connections(Path(tracked.profiles))
    assert found.profiles.matrix.nnz > 1000
    for matrix in (read.profiles.matrix, load_npz(tracked.profiles)):
        assert matrix.dtype == np.float32 and not (matrix != found.profiles.matrix).nnz
    assert np.array_equal(read.seeds.probabilities, found.seeds.probabilities)
    assert (read.seeds.legend, read.profile_seeds) == (found.seeds.legend, nuclei)
    assert (read.streamlines, read.mean_length) == (found.streamlines, found.mean_length)


def test_runs_may_have_either_kind_of_gradient_table(files, tmp_path):
    gradients, given = small().gradients, inputs(files)
    np.savetxt(
        table := tmp_path / "run.b", np.column_stack([gradients.directions, gradients.bvals])
    )
    given |= {"in_file": [files.grid] * 2, "bvec": [table, given["bvec"]]}
    scans = Track(**given)._files().scans
    assert [scan.gradients for scan in scans] == [(table,), files.scans[0].gradients]
    assert read_connections(Path(run(Track(**given, **QUICK), tmp_path).profiles)).samples == 100
    with pytest.raises(InputError, match="2 in_file, 1 bvec and 1 bval"):
        run(Track(**given | {"bvec": table}), tmp_path)


def test_bedpostx_samples_replace_the_scan(files, tracked, tmp_path):
    field, _ = fit(files, **QUICK)
    x, y, z = np.linalg.inv(bvec_axes(field.grid.affine)) @ field.fibres[:, 0, 0, :3].T
    parts = {"th": np.arctan2(np.hypot(x, y), z), "ph": np.arctan2(y, x), "f": field.anisotropy}
    for name, part in parts.items():
        image = volume_image(field.grid.paint(field.voxels, np.c_[part, part]), field.grid.affine)
        image.to_filename(tmp_path / f"merged_{name}1samples.nii.gz")
    sampled = run(Track(bedpostx=tmp_path, labels=files.labels.targets, samples=100), tmp_path)
    ours, fitted = (np.load(each.profiles)["seed_probabilities"] for each in (sampled, tracked))
    assert np.corrcoef(ours.ravel(), fitted.ravel())[0, 1] > 0.9


@pytest.mark.parametrize(
    ("kind", "wrong"),
    [
        (Track, {"samples": "lots"}),
        (Track, {"samples": 0}),
        (Track, {"model": "ball"}),
        (Track, {"in_file": "absent.nii.gz"}),
        (Track, {"seed": -1}),
        (ParcellateTracts, {"k_range": [1, 3]}),
        (ParcellateTracts, {"k_range": [2, 3, 4]}),
        (ParcellateTracts, {"profiles": "absent.npz"}),
        (init_tracts_wf, {"samples": "lots"}),
    ],
)
def test_wrong_traits_are_refused_at_once(kind, wrong):
    with pytest.raises(TraitError, match=next(iter(wrong))):
        kind(**wrong)


def test_unknown_missing_and_clashing_inputs_are_refused(files, tmp_path):
    with pytest.raises(TypeError, match="sample"):
        init_tracts_wf(sample=10)
    with pytest.raises(ValueError, match="in_file"):
        run(Track(labels=files.labels.targets), tmp_path)
    with pytest.raises(OSError, match="mutually exclusive"):
        Track(**inputs(files), bedpostx=tmp_path)


@pytest.mark.parametrize("kind", [Track, ParcellateTracts])
def test_every_trait_is_described_and_the_public_ones_are_in_the_manual(kind):
    manual = (Path(__file__).parents[2] / "docs" / "tracts.md").read_text()
    for spec in (kind.input_spec(), kind.output_spec()):
        for name in spec.copyable_trait_names():
            assert spec.trait(name).desc.startswith("Internal: ") or f"`{name}`" in manual


def test_every_fault_of_the_files_is_listed_at_once(tmp_path):
    phantom = small(directions=12)
    phantom = replace(phantom, codes=phantom.codes * (phantom.codes != 52))
    with pytest.raises(InputError) as error:
        run(Track(**inputs(write_person(tmp_path, "01", phantom)), seeds=["amygdala"]), tmp_path)
    found = [problem.found for problem in error.value.problems]
    assert found == ["amygdala", "12 at b = 2000", "an empty seed: pallidum (R)"]


def test_flipped_gradients_stop_it_unless_the_user_insists(tmp_path, caplog):
    given = inputs(write_person(tmp_path, "01", small(), fsl=False)) | QUICK | {"samples": 5}
    with pytest.raises(InputError, match="more coherent fibres if you flip x"):
        run(Track(**given), tmp_path)
    run(Track(**given, bvec_convention="voxel"), tmp_path)
    assert "flip x" not in caplog.text
    del given["mask"]
    run(Track(**given, gradient_check="warn"), tmp_path)
    logged = [
        text for *who, text in caplog.record_tuples if who == ["nipype.interface", logging.WARNING]
    ]
    for part in ("flip x", "no brain mask", "has 5 streamlines"):
        assert any(part in text for text in logged)


def test_what_cannot_be_parcellated_is_refused(tracked, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="the fewest, then the most"):
        run(ParcellateTracts(profiles=tracked.profiles, k_range=[4, 2]), tmp_path)
    monkeypatch.setattr(spectral, "MAX_SEEDS", 10)
    with pytest.raises(InputError, match="at most 10 voxels a hemisphere"):
        run(ParcellateTracts(profiles=tracked.profiles), tmp_path)


def test_damaged_and_foreign_profiles_are_refused(tracked, tmp_path):
    path, arrays = tmp_path / "bad.npz", dict(np.load(tracked.profiles))
    for change, message in (
        ({"version": 2}, "version 2"),
        ({"indices": arrays["indices"] + 10**6}, "indices"),
        ({"seed_voxels": -arrays["seed_voxels"]}, "outside their grid"),
        ({"seed_side": arrays["seed_side"][1:]}, "a nucleus and a side"),
    ):
        np.savez(path, **arrays | change)
        with pytest.raises(InputError, match=message):
            run(ParcellateTracts(profiles=path), tmp_path)
    whole = Path(tracked.profiles).read_bytes()
    middle = len(whole) - 2000
    for content in (whole[:middle], whole[:middle] + b"damage" + whole[middle + 6 :]):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged or truncated"):
            run(ParcellateTracts(profiles=path), tmp_path)


def test_importing_them_leaves_the_environment_alone():
    # Nipype sets one variable itself.
    code = "import os, nipype; was = dict(os.environ); import pfmap.workflows.tracts; "
    code += "print(was == os.environ)"
    # This process has imported what sets these.
    clean = {name: value for name, value in os.environ.items() if not name.startswith("KMP_")}
    assert subprocess.check_output([sys.executable, "-c", code], env=clean, text=True) == "True\n"


def test_one_name_stands_for_a_list_of_one():
    assert Track(seeds="putamen").inputs.seeds == ["putamen"]
