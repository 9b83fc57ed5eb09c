"""Where nodes and points lie, against values worked out by hand."""

import h5py
import nibabel as nb
import numpy as np
import pytest
from nibabel.affines import from_matvec

from pfmap.core.bold_files import AnatomyFiles, BoldRun, BoldVolume
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.grid import Grid
from pfmap.core.io.freesurfer import align_surface, open_aligned, read_freesurfer_surface
from pfmap.core.io.nifti import resample_nearest, volume_image
from pfmap.core.io.transforms import Transform, read_transform
from pfmap.core.loading.subcortex import read_subcortex
from pfmap.core.loading.surfaces import find_resources
from pfmap.core.outputs.derivatives import cifti_entities
from pfmap.core.series import RestSeries, unit_rows
from tests.bids_app.inputs.layouts import flipped, write_series

AFFINE = from_matvec(np.diag([2.0, 3, 4]), [-10, 0, 10])
VOXELS = np.array([[1, 0, 1], [0, 2, 0]])
NODES = Grayordinates.join(
    [
        Grayordinates.from_vertices("CORTEX_RIGHT", np.array([3, 0]), 4),
        Grayordinates.from_voxels("PUTAMEN_LEFT", VOXELS, AFFINE, (2, 3, 2)),
        Grayordinates.from_vertices("CORTEX_LEFT", np.array([2]), 4),
    ]
)


def test_nodes_know_their_place():
    points = np.arange(12.0).reshape(4, 3)
    placed = NODES.with_surfaces({"L": -points, "R": points})
    assert placed.coords.tolist() == [
        [9, 10, 11],
        [0, 1, 2],
        [-8, 0, 14],
        [-10, 6, 10],
        [-6, -7, -8],
    ]
    assert "".join(NODES.side) == "RRLLL" and NODES.is_cortex.tolist() == [1, 1, 0, 0, 1]
    assert NODES.within("putamen").tolist() == NODES.is_voxel.tolist() == [0, 0, 1, 1, 0]


def test_values_go_to_meshes_and_grids_and_back():
    values = np.arange(1, 6)
    meshes = {side: NODES.to_mesh(values, side) for side in "LR"}
    assert meshes["R"].tolist() == [2, 0, 0, 1] and meshes["L"].tolist() == [0, 0, 5, 0]
    assert NODES.from_meshes(meshes).tolist() == [1, 2, 0, 0, 5]
    volume = NODES.to_volume(values, np.nan)
    assert (volume[1, 0, 1], volume[0, 2, 0], np.isnan(volume).sum()) == (3, 4, 10)


def test_nodes_are_found_by_place_alone():
    assert NODES.find(flipped(NODES)[::-1]).tolist() == [4, 3, 2, 1, 0]
    assert NODES[1:3].find(NODES).tolist() == [-1, 0, 1, -1, -1]
    # A third of a voxel off; and a whole grid off, where a negative index would wrap round.
    for shift in ([0, 1, 0], [-4, 0, 0]):
        affine = from_matvec(np.eye(3), shift) @ AFFINE
        beside = Grayordinates.from_voxels("PUTAMEN_LEFT", VOXELS, affine, (2, 3, 2))
        assert NODES.find(beside).tolist() == [-1, -1]


@pytest.mark.parametrize(
    ("mesh", "nodes", "density"), [(32_492, 91_282, "91k"), (32_492, 9, "32k"), (2_892, 9, "3k")]
)
def test_densities(mesh, nodes, density):
    found = cifti_entities(Grayordinates.from_vertices("CORTEX_LEFT", np.zeros(nodes), mesh))
    assert found == {"space": "fsLR", "den": density}


def test_unit_rows_give_correlations():
    values = np.random.default_rng(0).normal(1000, 1, (5, 2**18))
    values[1], values[3, 7] = 0.1, np.inf
    unit = unit_rows(values).astype(np.float64)
    np.testing.assert_allclose(unit[::2] @ unit[::2].T, np.corrcoef(values[::2]), atol=1e-6)
    assert not unit[1::2].any()


def test_minutes_follow_each_frames_run():
    runs, tr = np.array([0, 1, 1]), np.array([6.0, 12])
    assert RestSeries(NODES, np.zeros((5, 3)), np.ones(5, bool), runs, runs, tr).minutes == 0.5


def test_nearest_voxels_whichever_way_the_grid_runs():
    values, onto = np.arange(1, 5).reshape(4, 1, 1), from_matvec(np.eye(3), [-2, 0, 0])
    forward, back = np.diag([2.0, 1, 1, 1]), from_matvec(np.diag([-2, 1, 1]), [6, 0, 0])
    for data, affine in ((values, forward), (values[::-1], back)):
        found = resample_nearest(data, affine, onto, (10, 1, 1))
        assert found.ravel().tolist() == [0, 1, 1, 2, 2, 3, 3, 4, 4, 0]


def write_composite(path):
    """As ANTs does, in LPS: an affine that doubles x, then a field that adds (x / 10, 0, 1)."""
    field = np.zeros((3, 2, 2, 2))
    field[0, 1], field[2] = 1, 1
    parts = [
        ("CompositeTransform", [], []),
        ("AffineTransform", [2, 0, 0, 0, 1, 0, 0, 0, 1, 0, 5, 0], [0, 0, 0]),
        (
            "DisplacementFieldTransform",
            field.ravel("F"),
            [2, 2, 2, 0, 0, 0, 10, 10, 10, *np.eye(3).flat],
        ),
    ]
    with h5py.File(path, "w") as file:
        for number, (kind, values, fixed) in enumerate(parts):
            group = file.create_group(f"TransformGroup/{number}")
            group["TransformType"] = [f"{kind}_double_3_3"]
            group["TransformParameters"] = np.array(values, float)
            group["TransformFixedParameters"] = np.array(fixed, float)
    return path


def test_a_composite_applies_its_field_first_and_only_inside_its_grid(tmp_path):
    lps = np.array([-1, -1, 1])
    points = np.array([[4.0, 2, 3], [14, 2, 3], [16, 2, 3], [-6, 2, 3]])
    moved = read_transform(write_composite(tmp_path / "a.h5")).map(points * lps) * lps
    np.testing.assert_allclose(moved, [[8.8, 7, 4], [30, 7, 4], [32, 7, 3], [-12, 7, 3]])


def test_labels_are_pulled_from_where_the_points_go():
    grid, transform = Grid((4, 1, 1), np.eye(4)), Transform([from_matvec(np.eye(3), [1, 0, 0])])
    pulled = transform.pull(np.arange(1, 5).reshape(grid.shape), grid, grid)
    assert pulled.ravel().tolist() == [2, 3, 4, 0]


def test_freesurfer_files_reach_the_t1w_space(tmp_path):
    """The T1w point p lies at (2 x - 1, y - 2, z + 3) in FreeSurfer's volumes."""
    (transform := tmp_path / "xfm.txt").write_text(
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_float_3_3\n"
        "Parameters: 2 0 0 0 1 0 0 0 1 1 2 3\nFixedParameters: 0 0 0\n"
    )
    about = {"head": [2, 0, 20], "valid": "1", "filename": "", "volume": [256] * 3}
    about |= dict.fromkeys(("voxelsize", "xras", "yras", "zras"), np.ones(3))
    about["cras"] = np.array([4, 5, 6])
    nb.freesurfer.write_geometry(tmp_path / "lh.white", np.eye(3), np.array([[0, 1, 2]]), "", about)
    surface = align_surface(read_freesurfer_surface(tmp_path / "lh.white"), transform)
    assert surface.vertices[0].tolist() == [3, 7, 3]
    nb.MGHImage(np.ones((2, 2, 2), np.int32), AFFINE).to_filename(tmp_path / "aseg.mgz")
    affine = open_aligned(tmp_path / "aseg.mgz", transform).affine
    assert (affine @ [1, 0, 1, 1]).tolist() == [-3.5, 2, 11, 1]


def test_subcortex_has_the_standard_order_from_cifti_and_from_a_segmentation(tmp_path):
    codes = np.zeros((2, 2, 2), int)
    codes[0, 0, 1], codes[1, 0, 0], codes[0, 1, 0], codes[1, 1, 1], codes[0, 0, 0] = (
        12,
        12,
        12,
        48,
        2,
    )
    volume_image(codes, AFFINE).to_filename(aseg := tmp_path / "aseg.nii")
    nb.Nifti1Image(np.ones((2, 2, 2, 3)), AFFINE).to_filename(bold := tmp_path / "bold.nii")
    run = BoldRun({}, "volume", 1, 3, volume=BoldVolume(bold, "MNI152NLin6Asym", None, aseg))
    files = find_resources(AnatomyFiles(), run, None)
    nodes = read_subcortex(run, files)[0]
    path = write_series(tmp_path / "a.dtseries.nii", nodes[::-1], np.ones((4, 3)))
    for found in (nodes, read_subcortex(BoldRun({}, "cifti", 1, 3, cifti=path), files)[0]):
        assert found.voxel.tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]
        assert found.structure.tolist() == [*["PUTAMEN_LEFT"] * 3, "THALAMUS_RIGHT"]
