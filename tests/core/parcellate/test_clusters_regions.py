from pathlib import Path

import nibabel as nb
import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage

from pfmap.core.bold_files import BoldRun, BoldVolume
from pfmap.core.errors import InputError
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.loading.grid_sampling import Sampling, check_field_of_view, sample_on_grids
from pfmap.core.loading.rois import RegionChoice, read_regions, roi_sizes
from pfmap.core.outputs.parcels import ParcelFile
from pfmap.core.parcellate.lattice import compactness, lattice, neighbours, resample
from pfmap.core.parcellate.regions import thinned
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.templates.atlas import read_atlas
from pfmap.core.templates.bundled import template_anatomy

MRICRON = Path("/usr/share/mricron/templates")


def regions_of(**settings):
    return read_regions(RegionChoice.of(ClustersSettings(**settings)))


def save(path, values, affine):
    nb.Nifti1Image(values, affine).to_filename(path)
    return path


def grid_affine(sizes, origin):
    return nb.affines.from_matvec(np.diag(sizes), origin)


def test_resampling_is_scipys_trilinear_and_takes_nothing_from_outside():
    affine, shape = grid_affine([-2.0, 2.5, 2.2], [9, -7, -5]), (10, 9, 8)
    values = np.random.default_rng(0).normal(size=shape)
    source = Grayordinates.from_voxels("OTHER", np.argwhere(np.ones(shape)), affine, shape)
    nodes, found = resample(source, values.ravel(), lattice(affine, shape, 3))
    assert (nodes.coords % 3 == 0).all()
    at = apply_affine(np.linalg.inv(affine), nodes.coords).T
    assert np.allclose(
        found, ndimage.map_coordinates(values, at, order=1, mode="nearest"), atol=1e-3
    )
    part = source[source.coords[:, 0] > 0]
    nodes, found = resample(part, np.full(len(part), 7.0), lattice(affine, shape, 3))
    assert np.allclose(found, 7)
    assert nodes.coords[:, 0].min() == 0


def ramp_run(folder, affine, shape, keep=lambda xyz: True):
    """A run whose three frames hold each voxel's own x, y and z."""
    xyz = apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)).astype(np.float32)
    bold = save(folder / "bold.nii", xyz + np.float32([0, 200, 400]), affine)
    mask = save(folder / "mask.nii", (np.ones(shape, bool) & keep(xyz)).astype(np.uint8), affine)
    return BoldRun({}, "volume", 2.0, 3, volume=BoldVolume(bold, "MNI152NLin6Asym", mask))


@pytest.mark.parametrize(
    ("affine", "shape"),
    [
        (grid_affine([-2.0, 2, 2], [56, -56, -40]), (57, 57, 42)),
        (grid_affine([2.5, 2.5, 3.3], [-55.5, -57.1, -41])[:, [1, 2, 0, 3]], (46, 26, 46)),
    ],
    ids=["las", "permuted"],
)
def test_any_grid_lands_on_the_same_voxels(tmp_path, affine, shape):
    regions, run = regions_of(rois=("putamen",)), ramp_run(tmp_path, affine, shape)
    seeds, _, series = sample_on_grids(run, regions, Sampling(3, 4, 6, smooth_seeds=True))
    assert np.array_equal(seeds.coords, regions.seed_voxels(3).coords)
    assert np.allclose(series[: len(seeds)], seeds.coords + np.array([0, 200, 400]), atol=0.01)


@pytest.mark.parametrize("smooth_seeds", [True, False])
def test_smoothing_has_its_width_and_can_spare_the_seeds(tmp_path, smooth_seeds):
    values, affine = (
        np.tile(np.float32([0, 1]), (41, 41, 41, 1)),
        grid_affine([1.0] * 3, [4, -20, -20]),
    )
    values[20, 20, 20, 0] = -1000
    volume = BoldVolume(
        save(tmp_path / "bold.nii", values, affine),
        "MNI152NLin6Asym",
        save(tmp_path / "mask.nii", np.ones((41, 41, 41), np.uint8), affine),
    )
    run, sampling = BoldRun({}, "volume", 2.0, 2, volume=volume), Sampling(3, 3, 6, smooth_seeds)
    seeds, brain, series = sample_on_grids(run, regions_of(rois=("putamen",)), sampling)
    for nodes, first, half in ((seeds, 0, 0.5 * smooth_seeds), (brain, len(seeds), 0.5)):
        at = [first + np.flatnonzero((nodes.coords == [x, 0, 0]).all(axis=1))[0] for x in (24, 27)]
        assert series[at[1], 0] / series[at[0], 0] == pytest.approx(half, abs=1e-3)


def test_a_mask_that_cuts_an_roi_is_refused(tmp_path):
    affine = grid_affine([4.0] * 3, [-56, -56, -40])
    run = ramp_run(tmp_path, affine, (29, 29, 21), lambda xyz: xyz[..., 0] < 0)
    with pytest.raises(InputError, match=r"(4|5)\d% of Putamen"):
        check_field_of_view(run, regions_of(rois=("putamen",)), 3, 0.7)


def test_targets_are_grey_matter_and_midbrain_without_the_striatum():
    points = {
        "caudate": (12, 12, 12),
        "thalamus": (12, -20, 8),
        "box only": (24, -20, -4),
        "white matter": (28, -12, 32),
        "visual": (8, -84, 4),
    }

    def targets(roi, **settings):
        regions = regions_of(rois=(roi,), **settings)
        brain = regions.grid(4)
        mask = regions.target_mask(roi.capitalize(), regions.seed_voxels(3), brain, True)
        return {name for name, xyz in points.items() if mask[(brain.coords == xyz).all(axis=1)][0]}

    assert targets("putamen") == {"thalamus", "box only", "visual"}
    assert targets("thalamus") == {"caudate", "box only", "visual"}
    assert targets("putamen", targets="cstc") == {"thalamus"}


def test_brodmann_settings_that_would_do_nothing_are_refused():
    with pytest.raises(InputError, match="--clusters-targets cstc"):
        regions_of(brodmann=Path("brodmann.nii.gz"))
    with pytest.raises(InputError, match="Give it with --clusters-brodmann"):
        regions_of(targets="cstc", cstc_areas=(4, 6))


def test_the_default_atlas_names_vertices_by_their_side():
    anatomy = template_anatomy("3k")
    atlas, nodes = read_atlas(None, anatomy), anatomy.cortex_nodes()
    nearest = np.linalg.norm(nodes.coords - [-38, -18, 58], axis=1).argmin()
    assert atlas.names[atlas.on(nodes)[nearest]] == "precentral_L"
    assert np.mean(atlas.on(nodes) == atlas.at(nodes.coords, 4)) > 0.75


@pytest.mark.skipif(not MRICRON.is_dir(), reason="needs mricron-data")
def test_aal_and_brodmann_from_mricron():
    aal, brodmann = MRICRON / "aal.nii.gz", MRICRON / "brodmann.nii.gz"
    rois = ("striatum", f"{aal}:Thalamus_L")
    regions = regions_of(rois=rois, roi_atlas=aal, targets="cstc", brodmann=brodmann)
    assert regions.rois["Striatum"].labels == (71, 72, 73, 74)
    assert roi_sizes(regions, 3, 10)["AalThalamusL"] == pytest.approx(8700 / 27, rel=0.05)
    cortex = regions.targets[1]
    motor, visual = cortex.atlas.at(np.array([[-38.0, -22, 58], [8, -84, 4]]))
    assert (cortex.atlas.names[motor], visual) == ("brodmann 4", 17)
    assert motor in cortex.labels
    assert visual not in cortex.labels
    nearest = regions_of(roi_atlas=aal, targets="cstc").targets[1]
    assert [nearest.atlas.find(name)[0] in nearest.labels for name in ("rectus", "cuneus")] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.tsv", "index\tname\n1\tDorsal part\n2\tVentral\n".encode("utf-16")),
        ("a.nii.txt", b"1 Dorsal part 2001\r\n2\tVentral 2002\r\n\r\n"),
        ("a.txt", b"\xef\xbb\xbf# comment\n 1  Dorsal part  10 20 30 0\n2 Ventral 1 2 3 0"),
    ],
)
def test_label_names_as_people_save_them(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    path = save(tmp_path / "a.nii.gz", np.arange(4, dtype=np.int16).reshape(2, 2, 1), np.eye(4))
    assert read_atlas(path).names == {1: "Dorsal part", 2: "Ventral", 3: "a 3"}


def test_all_faults_in_the_regions_are_listed_together(tmp_path):
    chances = save(tmp_path / "chances.nii", np.full((2, 2, 2), 0.4, np.float32), np.eye(4))
    with pytest.raises(InputError) as caught:
        regions_of(rois=("putamem", str(chances)), targets=str(tmp_path / "absent.nii"))
    found = [problem.found[:11] for problem in caught.value.problems]
    assert found == ["labels such", "fractions", "no such fil"]
    with pytest.raises(InputError, match="20 to 6,000 voxels"):
        roi_sizes(regions_of(rois=("striatum",)), 1, 10)


def test_voxels_touch_by_faces_and_edges_and_compactness_counts_equal_neighbours():
    cube = lattice(np.eye(4), (3, 3, 3), 1)
    assert [neighbours(cube, across_edges=edges).sum(axis=1)[13] for edges in (False, True)] == [
        6,
        18,
    ]
    # Of the 54 pairs, 9 cross the border.
    assert compactness(cube.voxel[:, 0] > 0, neighbours(cube, across_edges=False)) == 45 / 54


def test_one_vertex_in_each_cube_is_a_target():
    nodes = template_anatomy("3k").cortex_nodes()
    chosen = nodes.coords[:, 1] > 0
    kept = thinned(nodes, chosen, 10)
    cubes = [list(map(tuple, nodes.coords[mask] // 10)) for mask in (kept, chosen)]
    assert sorted(cubes[0]) == sorted(set(cubes[1]))


def test_labels_of_one_name_are_one_subregion(tmp_path):
    (tmp_path / "a.tsv").write_text("index\tname\n3\tcore\n5\tshell\n9\tcore\n")
    path = save(tmp_path / "a.nii", np.int16([0, 3, 5, 9]).reshape(2, 2, 1), np.eye(4))
    found = ParcelFile("a", path).read()
    assert (found.labels.ravel().tolist(), found.names) == ([0, 1, 2, 1], {1: "core", 2: "shell"})
