"""Gradients, transforms, region tables and probtrackx2's output."""

import subprocess
from dataclasses import replace
from types import SimpleNamespace

import nibabel as nb
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csr_array

from pfmap.core.diffusion_files import DiffusionFiles, LabelImage, TemplateFiles
from pfmap.core.errors import InputError
from pfmap.core.grid import Grid
from pfmap.core.io.bedpostx import read_bedpostx
from pfmap.core.io.gradients import read_gradients
from pfmap.core.io.nifti import volume_image
from pfmap.core.io.probtrackx import check_probtrackx, read_probtrackx
from pfmap.core.io.region_table import read_region_table
from pfmap.core.io.transforms import read_transform
from pfmap.core.loading.diffusion import read_scheme, read_signal
from pfmap.core.loading.tract_labels import check_template, read_regions
from pfmap.core.outputs.tracts import _read_profiles, profile_entries, write_profiles
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.simulate.diffusion import even_gradients
from pfmap.core.simulate.study_forms import write_itk_affine
from pfmap.core.tracking.gradients import Gradients, choose_shell
from pfmap.core.tracking.imported import convert_counts
from pfmap.core.tracking.regions import BrainProfiles, Legend, Regions
from tests.core.tracking.phantoms import write_person
from tests.core.tracking.tubes import tube_phantom

TENSOR = TractsSettings(model="tensor")


def small(layout="RAS"):
    return tube_phantom(layout, gradients=even_gradients(12))


@pytest.mark.parametrize("layout", ["LAS", "RAS", "LPS", "PSL", "oblique"])
def test_bvecs_mean_what_mrtrix_says_they_do(tmp_path, tool, layout):
    scan = write_person(tmp_path, "01", small(layout)).scans[0]
    table = tmp_path / "scan.b"
    command = [
        tool("mrinfo"),
        scan.image,
        "-fslgrad",
        *scan.gradients[::-1],
        "-export_grad_mrtrix",
        table,
    ]
    subprocess.run(command, check=True, capture_output=True)
    ours, theirs = (read_scheme([s], TENSOR)[0] for s in (scan, replace(scan, gradients=(table,))))
    assert ours.directions == pytest.approx(theirs.directions, abs=1e-4)
    assert ours.bvals == pytest.approx(theirs.bvals, abs=0.1)


def gradient_files(folder, bval, bvec):
    (folder / "a.bval").write_text(bval)
    (folder / "a.bvec").write_text(bvec)
    return folder / "a.bval", folder / "a.bvec"


def test_gradients_may_be_columns_with_nan_for_unweighted_volumes(tmp_path):
    files = gradient_files(
        tmp_path, "5\n1000\n1000\n1000\n", "NaN NaN NaN\n1 0 0\n0 1 0\n0 .6 .8\n"
    )
    gradients = read_gradients(files, 4, np.eye(3))
    assert gradients.bvals.tolist() == [0, 1000, 1000, 1000]
    assert gradients.directions.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0.6, 0.8]]


@pytest.mark.parametrize(
    ("bval", "bvec", "message"),
    [
        ("0 1000", "0 1\n0 0\n0 0", "4 gradients"),
        ("0 1 1 1", "0 1 0 0\n0 0 1 0\n0 0 0 1", "s/mm²"),
        ("900 900 900 900", "1 1 0 0\n0 0 1 0\n0 0 0 1", "an unweighted volume"),
        ("0 900 900 900", "0 1 0 0\n0 0 1 0\n0 0 0 0", "length 0.00 for volume 4"),
    ],
)
def test_faulty_gradients_are_named(tmp_path, bval, bvec, message):
    with pytest.raises(InputError, match=message):
        read_gradients(gradient_files(tmp_path, bval, bvec), 4, np.eye(3))


def test_shells_tolerate_jitter_and_repeats_do_not_count():
    even = even_gradients(30, (500, 1000, 3000))
    jitter = np.random.default_rng(0).uniform(0.99, 1.01, len(even.bvals))
    gradients = Gradients(even.bvals * jitter, even.directions)
    assert [len(volumes) for volumes in gradients.shells().values()] == [30, 30, 30]
    assert gradients.distinct_directions() == 30
    shells = [choose_shell(gradients, needed=20, highest=highest) for highest in (False, True)]
    assert shells == pytest.approx([1000, 3000], rel=0.01)


def test_runs_are_joined_at_the_same_gain(tmp_path):
    phantom = small()
    one = write_person(tmp_path, "01", phantom)
    two = write_person(tmp_path, "02", replace(phantom, signal=phantom.signal * 3))
    signal, _, gradients = read_signal(one.scans + two.scans, one.mask, TENSOR)
    first, second = np.split(signal[:, gradients.bvals > 0], 2, axis=1)
    assert np.abs(first - second).max() < 1e-3


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1\ta\tL\tseed\n1\tb\tL\tseed\n2\tc\tL\ttarget", "1 again on line 3"),
        ("1\ta\tL\tseed\n2\ta.\tR\tseed\n3\tc\tL\ttarget", "on one side only"),
        ("1\ta\tup\tseed", "hemisphere L, R or both"),
        ("1.5\ta\tL\tseed", "a whole index"),
        ("1\ta\tL\tseed", "one seed and one target"),
        ("1\ta\tL\tseed\n2\ta\tL\ttarget", "one role for each name"),
    ],
)
def test_faulty_region_tables_are_named(tmp_path, rows, message):
    (tmp_path / "t.tsv").write_text("index\tname\themisphere\trole\n" + rows)
    with pytest.raises(InputError, match=message):
        read_region_table(tmp_path / "t.tsv")


def test_itk_affines_are_lps_about_their_centre(tmp_path):
    (tmp_path / "a.txt").write_text(
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_double_3_3\n"
        "Parameters: 2 0 0 0 1 0 0 0 1 1 2 3\nFixedParameters: 10 0 0\n"
    )
    assert read_transform(tmp_path / "a.txt").map(np.array([[-11.0, 0, 0]])).tolist() == [
        [-13, -2, 3]
    ]
    (tmp_path / "b.txt").write_text("1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n")
    with pytest.raises(InputError, match="no ITK affine"):
        read_transform(tmp_path / "b.txt")


@pytest.mark.parametrize(("other_order", "lps"), [(0, [10, 1, 6]), (1, [14, 0, 3])])
def test_qsipreps_euler_angles_turn_in_itks_order(tmp_path, other_order, lps):
    """Quarter turns take (1, 2, 3) to (-1, 3, 2) in the order y, x, z; to (3, 2, -1) in x, y, z."""
    content = {
        "Euler3DTransform_double_3_3": np.c_[[*[np.pi / 2] * 3, 1, -2, 4]],
        "fixed": np.c_[[10.0, 0, 0, other_order]],
    }
    savemat(tmp_path / "a.mat", content, format="4")
    moved = read_transform(tmp_path / "a.mat").map(np.array([-11.0, -2, 3]))
    assert moved * [-1, -1, 1] == pytest.approx(lps)


def test_hcp_warps_mean_what_workbench_says_they_do(tmp_path, tool):
    grid = Grid((6, 7, 5), np.array([[-2.0, 0, 0, 9], [0, 2, 0, -12], [0, 0, 2, -7], [0, 0, 0, 1]]))
    fsl, itk, source = (tmp_path / name for name in ("fsl.nii.gz", "world.nii.gz", "source.nii.gz"))
    volume_image(np.random.default_rng(0).normal(size=(*grid.shape, 3)), grid.affine).to_filename(
        fsl
    )
    volume_image(np.ones(grid.shape), grid.affine).to_filename(source)
    command = [
        tool("wb_command"),
        "-convert-warpfield",
        "-from-fnirt",
        fsl,
        source,
        "-to-world",
        itk,
    ]
    subprocess.run(command, check=True)
    moved = read_transform(fsl).map(grid.centres()) - grid.centres()
    assert moved == pytest.approx(nb.load(itk).get_fdata(), abs=1e-4)


def test_transforms_that_do_not_undo_each_other_are_refused(tmp_path):
    files = write_person(tmp_path, "01", small())
    shift = np.eye(4)
    shift[0, 3] = 4
    write_itk_affine(tmp_path / "a.h5", shift)
    template = TemplateFiles("x", files.grid, tmp_path / "a.h5", tmp_path / "a.h5")
    with pytest.raises(InputError, match=r"come back 8\.0 mm away"):
        check_template(template, read_regions(files, read_region_table()).seeds())


@pytest.fixture
def probtrackx(tmp_path):
    """Two seeds, listed against the order of the mask, and three columns."""
    grid, legend = Grid((6, 2, 2), np.diag([-2.0, 2, 2, 1])), Legend(("far end",), ("seed",), {})
    labels = np.zeros(grid.shape, np.int32)
    labels[:2, 0, 0], labels[4:, 0, 0] = legend.label("seed", 0), legend.label("far end", 0)
    for name in ("fdt_paths", "lookup_tractspace_fdt_matrix2"):
        volume_image(labels, grid.affine).to_filename(tmp_path / f"{name}.nii.gz")
    (tmp_path / "coords_for_fdt_matrix2").write_text("1  0  0  0  1\n0  0  0  0  2\n")
    (tmp_path / "tract_space_coords_for_fdt_matrix2").write_text("5  0  0\n3  0  0\n4  0  0\n")
    (tmp_path / "fdt_matrix2.dot").write_text("1  1  20\n1  3  30\n2  2  50\n2  3  0\n")
    (tmp_path / "probtrackx.log").write_text("probtrackx2 -x seed -P 100 --omatrix2 --opd\n")
    return tmp_path, Regions(grid, labels, legend)


def test_probtrackx_rows_follow_its_coordinate_files(probtrackx):
    folder, regions = probtrackx
    check_probtrackx(folder, regions)

    def convert():
        return convert_counts(
            read_probtrackx(folder, regions.legend.names, 5000), regions, 0.04, ("seed",)
        )

    assert convert().seeds.to("far end") == pytest.approx([0, 0.3])
    assert convert().profiles.matrix.toarray().ravel() == pytest.approx(
        [0, 0.5 * 6, 0, 0.2 * 8, 0, 0.3 * 6]
    )
    counts = regions.grid.paint(np.array([[1, 0, 0]]), np.array([45]))
    volume_image(counts, regions.grid.affine).to_filename(folder / "seeds_to_far_end.nii.gz")
    assert convert().seeds.to("far end") == pytest.approx([0, 0.45])


def test_probtrackx_must_have_tracked_each_hemisphere(probtrackx):
    folder, regions = probtrackx
    regions.labels[2, 1, 1] = regions.legend.label("seed", 1)
    with pytest.raises(InputError, match=r"tracking from the seed \(R\)"):
        check_probtrackx(folder, regions)


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("probtrackx.log", "probtrackx2 --pd -P 100", "weighted by length"),
        ("probtrackx.log", "probtrackx2 --nsamples=10", "counts of at most 10"),
        ("fdt_matrix2.dot", "1  1  20\n1  3  30\n", "a last line `2 3 0`"),
    ],
)
def test_probtrackx_output_that_cannot_be_used_is_refused(probtrackx, file, content, message):
    folder, regions = probtrackx
    (folder / file).write_text(content)
    with pytest.raises(InputError, match=message):
        read_probtrackx(folder, regions.legend.names, 5000)


def test_one_shell_is_taken_from_runs_that_differ(tmp_path):
    phantoms = [tube_phantom(gradients=even_gradients(12, b)) for b in ((3000, 1000), (1000,))]
    one, two = (write_person(tmp_path, f"{n}", phantom) for n, phantom in enumerate(phantoms))
    signal, voxels, gradients = read_signal(one.scans + two.scans, one.mask, TENSOR)
    first, second = (phantom.signal[tuple(voxels.T)] / 1000 for phantom in phantoms)
    expected = np.hstack([first[:, :2], second[:, :2], first[:, 14:], second[:, 2:]])
    assert gradients.bvals.tolist() == [0] * 4 + [1000] * 24
    assert np.abs(signal - expected).max() < 2e-3
    assert np.array_equal(read_signal(one.scans, None, TENSOR)[1], voxels)


def test_stored_profiles_come_back(tmp_path):
    grid = Grid((3, 2, 2), np.eye(4))
    dense = np.float32([[0, 1.5, 0.25], [0, 0, 0], [40, 0, 3]])
    profiles = BrainProfiles(grid, np.array([[0, 0, 0], [2, 1, 0], [1, 1, 1]]), csr_array(dense))
    path = tmp_path / "profiles.npz"
    write_profiles(SimpleNamespace(path=lambda *_, **__: path), profiles, np.arange(3))
    result = SimpleNamespace(
        arrays=lambda *_, **__: dict(np.load(path)), find=lambda *_, **__: path
    )
    found, _ = _read_profiles(result)
    assert np.array_equal(found.matrix.toarray(), dense)
    assert np.array_equal(found.voxels, profiles.voxels)
    assert profile_entries(result) == 4


def test_labels_shared_by_both_sides_split_at_the_midline(tmp_path):
    path, affine = tmp_path / "labels.nii", np.diag([-1.0, 1, 1, 1])
    affine[0, 3] = 1.5
    volume_image(np.array([2, 1, 1, 2]).reshape(4, 1, 1), affine).to_filename(path)
    rows = "1\ta\tboth\tseed\n2\tb\tboth\ttarget"
    (tmp_path / "t.tsv").write_text("index\tname\themisphere\trole\n" + rows)
    files = DiffusionFiles("tck", path, "x", LabelImage(path, "", in_template=True))
    assert read_regions(files, read_region_table(tmp_path / "t.tsv")).seeds().side.tolist() == [
        1,
        0,
    ]


def test_a_bedpostx_folder_is_read_fibre_by_fibre(tmp_path):
    inside = np.array([0, 1.0]).reshape(2, 1, 1, 1) * [1, 2]
    for value, name in enumerate(("th1", "ph1", "f1", "th2", "ph2", "f2"), 1):
        volume_image(value * inside, np.eye(4)).to_filename(tmp_path / f"merged_{name}samples.nii")
    samples, voxels = read_bedpostx(tmp_path)
    assert voxels.tolist() == [[1, 0, 0]]
    assert np.array_equal(samples, np.arange(1, 7).reshape(2, 3, 1, 1) * [1, 2])
