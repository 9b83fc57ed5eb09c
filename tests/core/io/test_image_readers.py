"""The image readers, against nibabel and Workbench."""

import subprocess

import nibabel as nb
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nibabel.cifti2 import cifti2_axes as axes

from pfmap.core.errors import InputError
from pfmap.core.io.bids_names import join_entities, sibling, split_name
from pfmap.core.io.cifti import open_cifti, scalar_image
from pfmap.core.io.gifti import count_frames, metric_image, read_metric
from pfmap.core.io.nifti import open_volume
from tests.bids_app.inputs.layouts import to_cifti1

AFFINE = np.array([[-2.0, 0, 0, 9], [0, 3, 0, -6], [0, 0, 2, -4], [0, 0, 0, 1]])
SEEDS = st.integers(0, 2**16)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("images")


def write_dtseries(path, seed=0, frames=5, kind="f4"):
    """A small file made by nibabel alone: voxels between the hemispheres, in no order."""
    rng = np.random.default_rng(seed)
    left, right = (
        axes.BrainModelAxis.from_surface(np.sort(rng.choice(40, 25, False)), 40, f"Cortex{side}")
        for side in ("Left", "Right")
    )
    putamen = axes.BrainModelAxis.from_mask(rng.random((4, 5, 6)) < 0.3, "PutamenLeft", AFFINE)
    models = right + putamen[rng.permutation(len(putamen))] + left
    values = rng.normal(500, 50, (frames, len(models)))
    image = nb.Cifti2Image(values, (axes.SeriesAxis(0, 0.8, frames), models), dtype=kind)
    image.nifti_header.set_intent("ConnDenseSeries")
    image.to_filename(path)
    return path


def assert_as_nibabel_reads(found, path):
    image = nb.load(path)
    models, voxels = image.header.get_axis(1), found.nodes.is_voxel
    np.testing.assert_allclose(found.read().T, image.get_fdata(), rtol=1e-6)
    assert [f"CIFTI_STRUCTURE_{name}" for name in found.nodes.structure] == list(models.name)
    assert np.array_equal(found.nodes.vertex, models.vertex)
    world = nb.affines.apply_affine(models.affine, models.voxel[voxels])
    np.testing.assert_allclose(found.nodes.coords[voxels], world, atol=1e-4)


@given(SEEDS, st.integers(1, 9), st.sampled_from(["f4", "f8", "i2", "u1", "i4"]))
def test_cifti2(folder, seed, frames, kind):
    path = write_dtseries(folder / "a.dtseries.nii", seed, frames, kind)
    assert_as_nibabel_reads(found := open_cifti(path), path)
    assert found.step == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("old", "new", "step", "scale"),
    [
        (b'SeriesExponent="0" SeriesStart="0"', b'SeriesExponent="-1"', 0.08, 1),
        (
            b'SeriesStart="0" SeriesStep="0.8" SeriesUnit="SECOND"',
            b'TimeStep="720" TimeStepUnits="NIFTI_UNITS_MSEC"',
            0.72,
            1,
        ),
        (b'MeterExponent="-3"', b'MeterExponent="-2"', 0.8, 10),
    ],
)
def test_cifti_units(tmp_path, old, new, step, scale):
    content = write_dtseries(path := tmp_path / "a.dtseries.nii").read_bytes()
    path.write_bytes(content.replace(old, new.ljust(len(old))))
    found = open_cifti(path)
    assert found.step == pytest.approx(step)
    np.testing.assert_allclose(found.nodes.affine[:3], scale * AFFINE[:3])


def test_labels_that_were_stored_as_fractions_are_rounded(tmp_path):
    values = np.array([11.999, 12.001, np.nan], np.float32)
    nb.Nifti1Image(values.reshape(3, 1, 1), AFFINE).to_filename(tmp_path / "a.nii")
    assert open_volume(tmp_path / "a.nii").read_labels().ravel().tolist() == [12, 12, 0]
    nodes = open_cifti(write_dtseries(path := tmp_path / "a.dscalar.nii")).nodes[:3]
    scalar_image(nodes, values, ["labels"]).to_filename(path)
    assert open_cifti(path).parcellation().labels.tolist() == [12, 12, 0]


def convert(tool, source, version, target):
    command = [
        tool("wb_command"),
        "-file-convert",
        "-cifti-version-convert",
        source,
        version,
        target,
    ]
    subprocess.run(command, check=True, capture_output=True)
    return target


def test_cifti1_as_workbench_writes_it(tool, tmp_path):
    new = write_dtseries(tmp_path / "new.dtseries.nii")
    old = convert(tool, new, "1", tmp_path / "old.dtseries.nii")
    assert b"NodeIndices" in old.read_bytes()
    assert_as_nibabel_reads(found := open_cifti(old), new)
    assert found.step == pytest.approx(0.8)


def test_workbench_reads_the_simulated_cifti1(tool, tmp_path):
    to_cifti1(old := write_dtseries(tmp_path / "old.dtseries.nii"))
    new = convert(tool, old, "2", tmp_path / "new.dtseries.nii")
    assert_as_nibabel_reads(open_cifti(old), new)
    assert_as_nibabel_reads(open_cifti(old), write_dtseries(tmp_path / "source.dtseries.nii"))


@pytest.mark.parametrize("name", ["Networks_template", "91282_Greyordinates"])
def test_real_grayordinates_in_both_versions(real_data, tool, tmp_path, name):
    source = real_data / "atlases" / f"{name}.dscalar.nii"
    old, new = (convert(tool, source, v, tmp_path / f"{v}.dscalar.nii") for v in "12")
    for path in (source, old):
        assert_as_nibabel_reads(open_cifti(path), new)


def test_a_transposed_cifti_is_refused(tmp_path):
    image = nb.load(write_dtseries(tmp_path / "a.dtseries.nii"))
    turned = nb.Cifti2Image(image.get_fdata().T, [image.header.get_axis(i) for i in (1, 0)])
    turned.to_filename(tmp_path / "b.dtseries.nii")
    with pytest.raises(InputError, match="transposed"):
        open_cifti(tmp_path / "b.dtseries.nii")


def write_volume(path, seed=0, kind="f4", units=("mm", "sec"), size=1.0, step=2.0):
    values = np.random.default_rng(seed).normal(500, 50, (4, 5, 6, 7))
    image = nb.Nifti1Image(values, np.diag([size] * 3 + [1]) @ AFFINE, dtype=kind)
    image.header.set_xyzt_units(*units)
    image.header["pixdim"][4] = step
    image.to_filename(path)
    return path


@given(
    SEEDS,
    st.sampled_from(["f4", "i2", "u1"]),
    st.sampled_from([".nii", ".nii.gz"]),
    st.sampled_from(
        [("meter", 1e-3), ("micron", 1e3), *((u, 1) for u in ("mm", "meter", "micron", 0))]
    ),
    st.sampled_from([("sec", 2), ("msec", 2e3), ("usec", 2e6), ("unknown", 2)]),
)
def test_nifti(folder, seed, kind, extension, space, time):
    path = write_volume(
        folder / f"v{extension}", seed, kind, (space[0], time[0]), space[1], time[1]
    )
    volume, expected = open_volume(path), nb.load(path).get_fdata()
    mask = np.random.default_rng(seed).random(volume.shape) < 0.5
    np.testing.assert_allclose(volume.read_series(mask), expected[mask], rtol=1e-6)
    np.testing.assert_allclose(volume.read(), expected, rtol=1e-6)
    np.testing.assert_allclose(volume.affine, AFFINE, atol=1e-5)
    assert volume.step == pytest.approx(2)


@given(SEEDS, st.integers(1, 6), st.booleans())
def test_gifti_frames_in_one_array_or_many(folder, seed, frames, single):
    values = np.random.default_rng(seed).normal(size=(30, frames)).astype(np.float32)
    image = (
        nb.GiftiImage(darrays=[nb.gifti.GiftiDataArray(values)])
        if single
        else metric_image(values, "L")
    )
    image.to_filename(path := folder / "a.func.gii")
    assert np.array_equal(read_metric(path), values) and count_frames(path) == frames


def write_gifti(path):
    metric_image(np.ones((30, 4), np.float32), "L").to_filename(path)
    return path


READERS = {
    "a.dtseries.nii": (write_dtseries, open_cifti),
    "a.nii": (write_volume, open_volume),
    "a.nii.gz": (write_volume, open_volume),
    "a.func.gii": (write_gifti, count_frames),
}


@pytest.mark.parametrize("name", READERS)
@given(share=st.floats(0, 0.99))
def test_truncation_anywhere_is_found_on_opening(folder, name, share):
    write, open_file = READERS[name]
    content = write(path := folder / name).read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=r"truncated|damaged"):
        open_file(path)


@pytest.mark.parametrize("name", READERS)
@given(seed=SEEDS)
def test_damage_never_gives_another_kind_of_error(folder, name, seed):
    write, open_file = READERS[name]
    content = bytearray(write(path := folder / name).read_bytes())
    rng = np.random.default_rng(seed)
    for place in rng.integers(0, rng.choice([350, 1500]), 4):
        content[place] = rng.integers(256)
    path.write_bytes(content)
    try:
        open_file(path)
    except InputError as error:
        assert error.problems[0].file == path


def with_header(path, kind, **fields):
    content = path.read_bytes()
    header = kind(content[: kind.sizeof_hdr])
    for name, value in fields.items():
        header[name] = value
    path.write_bytes(header.binaryblock + content[kind.sizeof_hdr :])
    return path


def test_a_volume_without_an_orientation_is_refused(tmp_path):
    path = with_header(write_volume(tmp_path / "a.nii"), nb.Nifti1Header, sform_code=0)
    with pytest.raises(InputError, match="left and right are unknown"):
        open_volume(path)


@pytest.mark.parametrize("shape", [(4, 5, 6, 1, 7), (4, 5, 6, 7, 1), (128, 128, 128, 9)])
def test_frames_on_either_axis_and_in_several_blocks(tmp_path, shape):
    values = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    nb.Nifti1Image(values, AFFINE).to_filename(path := tmp_path / "a.nii")
    ijk = np.array([[3, 0, 5], [0, 4, 1]])
    assert np.array_equal(open_volume(path).read_series(ijk), values.squeeze()[tuple(ijk.T)])


@pytest.mark.parametrize(
    ("name", "sidecar"),
    [("rest.day1.dtseries.nii", "rest.day1"), ("a_1.6mm.nii.gz", "a_1.6mm"), ("b.2.tsv", "b.2")],
)
def test_sidecars_of_names_with_dots(tmp_path, name, sidecar):
    assert sibling(tmp_path / name, ".json").name == f"{sidecar}.json"


@given(
    st.dictionaries(
        st.sampled_from(["task", "run", "space", "desc", "x"]),
        st.from_regex(r"[a-zA-Z0-9]{1,6}", fullmatch=True),
    )
)
def test_names_round_trip(folder, entities):
    parts = split_name(folder / f"sub-01{join_entities(entities)}_dseg.dlabel.nii")
    assert parts == ({"sub": "01", **entities}, "dseg", ".dlabel.nii")
