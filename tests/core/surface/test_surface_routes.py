"""Every form of input, written from one known field and read back onto grayordinates.

The field's first three frames are each point's MNI coordinates, so a sampled node says where it
was taken from. The participant's T1w space is far from MNI, so that mixing the two cannot pass.
"""

import shutil
from dataclasses import replace

import nibabel as nb
import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from nibabel.eulerangles import euler2mat

from pfmap.core.bold_files import AnatomyFiles, BoldRun, BoldVolume, HemisphereFiles
from pfmap.core.errors import InputError
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import series_image
from pfmap.core.io.gifti import metric_image, surface_image
from pfmap.core.io.nifti import open_volume, volume_image
from pfmap.core.loading.sampling import plan_sampling, sample_run
from pfmap.core.loading.sampling_checks import check_sampling
from pfmap.core.loading.subcortex import why_cortex_only
from pfmap.core.loading.surfaces import find_resources, load_anatomy
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.simulate.study_forms import write_itk_affine
from pfmap.core.surface.mesh import Surface
from pfmap.core.surface.resampling import barycentric_weights
from pfmap.core.templates.bundled import (
    DEFAULT_SOURCE,
    template_anatomy,
    template_file,
    template_subcortex,
    template_surface,
)

MNI = "MNI152NLin6Asym"
TO_T1W = from_matvec(1.08 * euler2mat(0.1, 0, 0.15), [6, 25, -18])
PLAIN = SurfaceSettings(density="3k", sigma=0, exclude_noisy=False)
NODES = Grayordinates.join([template_anatomy("3k").cortex_nodes(), template_subcortex(4)])
NO_ANATOMY = AnatomyFiles()


def field(mni):
    return np.concatenate([1000 + mni, np.full((*mni.shape[:-1], 1), 500)], -1).astype(np.float32)


def write(image, path):
    path.parent.mkdir(exist_ok=True, parents=True)
    image.to_filename(path)
    return path


def native_points(name, side):
    """The native mesh is the 32k one, renumbered."""
    return template_surface(name, side).vertices[::-1]


@pytest.fixture(scope="module")
def person(tmp_path_factory):
    folder, native = tmp_path_factory.mktemp("anat"), {}
    for side in "LR":
        shapes = {n: apply_affine(TO_T1W, native_points(n, side)) for n in ("white", "pial")}
        shapes["sphere"] = native_points("sphere", side)
        back = barycentric_weights(
            template_surface("fsaverage_on_fslr_sphere", side), shapes["sphere"]
        )
        # FreeSurfer's spheres can come shifted, as its anatomical surfaces do.
        shapes["sphere_fsaverage"] = back @ template_surface("fsaverage_sphere", side).vertices + 9
        faces = 32491 - template_surface("sphere", side).faces
        native[side] = HemisphereFiles(
            **{
                name: write(surface_image(Surface(xyz, faces), side), folder / f"{side}{name}.gii")
                for name, xyz in shapes.items()
            }
        )
    atlas = open_volume(template_file("subcortex"))
    # Without a brain stem, to tell it from the atlas.
    codes = np.where(atlas.read_labels() == 16, 0, atlas.read_labels())
    aseg = write(volume_image(codes, TO_T1W @ atlas.affine), folder / "aseg.nii")
    write_itk_affine(folder / "to_mni.h5", TO_T1W)
    return AnatomyFiles(native, segmentation=aseg, to_template={MNI: folder / "to_mni.h5"})


def volume_run(folder, space=MNI, zooms=(4, 4, 4), number=1):
    to_space = TO_T1W if space == "T1w" else np.eye(4)
    shape = (np.array([176, 216, 184]) / np.abs(zooms)).astype(int)
    affine = from_matvec(
        np.diag(zooms), apply_affine(to_space, [0, -18, 8]) - zooms * (shape - 1) / 2
    )
    points = apply_affine(np.linalg.inv(to_space) @ affine, np.moveaxis(np.indices(shape), 0, -1))
    path = write(volume_image(field(points), affine), folder / f"{space}_{number}_bold.nii")
    return BoldRun({"run": str(number)}, "volume", 2, 4, volume=BoldVolume(path, space))


def gifti_run(folder, space, points, volume=None):
    files = {s: write(metric_image(field(points(s)), s), folder / f"{s}.func.gii") for s in "LR"}
    return BoldRun({"run": "1"}, "gifti", 2, 4, gifti=files, surface_space=space, volume=volume)


def cifti_run(folder, nodes=NODES, values=None, number=1, **more):
    values = field(nodes.coords) if values is None else values
    path = write(series_image(nodes, values, 2), folder / f"{number}.dtseries.nii")
    more = {"cifti": path, "surface_space": "fsLR", "cifti_space": MNI, **more}
    return BoldRun({"run": str(number)}, "cifti", 2, values.shape[1], **more)


def sample(runs, files=NO_ANATOMY, settings=PLAIN):
    files = find_resources(files, runs[0], settings.template_dir)
    check_sampling(runs, files)
    anatomy = load_anatomy(files, runs[0], settings.density)
    plan = plan_sampling(
        runs[0], files, anatomy, settings, cortex_only=why_cortex_only(runs, files)
    )
    return anatomy, *(sample_run(run, plan, settings)[0] for run in runs)


def assert_in_place(run, to_space=None):
    """Each node's series comes from where the node says that it is, give or take a voxel."""
    taken_from = apply_affine(np.eye(4) if to_space is None else to_space, run.values[:, :3] - 1000)
    error = np.linalg.norm(taken_from - run.nodes.coords, axis=1)
    assert np.median(error[run.nodes.is_cortex]) < 1.2
    assert np.percentile(error, 99) < 4.5
    np.testing.assert_allclose(run.mean, run.values.mean(axis=1), rtol=1e-5)


def test_mni_volumes_on_two_grids(tmp_path):
    runs = [volume_run(tmp_path), volume_run(tmp_path, zooms=(-3, 3, 3.5), number=2)]
    anatomy, first, second = sample(runs)
    assert anatomy.source == DEFAULT_SOURCE and "group average" in anatomy.warnings[0]
    assert "standard atlas" in first.warnings[0] and "group-average" in first.warnings[1]
    assert first.nodes.is_voxel.sum() == pytest.approx(31870 / 8, rel=0.05)
    assert_in_place(first)
    assert_in_place(second)


def test_mni_volume_takes_the_persons_segmentation_and_template_coordinates(tmp_path, person):
    anatomy, run = sample([volume_run(tmp_path)], person)
    assert "native" in anatomy.source and not anatomy.warnings
    assert run.nodes.within("PUTAMEN").any() and not run.nodes.within("BRAIN_STEM").any()
    assert (
        np.linalg.norm(
            run.nodes.coords[run.nodes.within("PUTAMEN_LEFT")].mean(axis=0)
            - NODES.coords[NODES.within("PUTAMEN_LEFT")].mean(axis=0)
        )
        < 1.5
    )
    assert_in_place(run)


@pytest.mark.parametrize("lacking", ["sphere", "sphere_fsaverage"])
def test_t1w_volume_on_native_surfaces(tmp_path, person, lacking):
    files = replace(
        person, native={s: replace(h, **{lacking: None}) for s, h in person.native.items()}
    )
    anatomy, run = sample([volume_run(tmp_path, "T1w")], files)
    assert not run.warnings and run.nodes.within("PUTAMEN").any()
    assert_in_place(run, TO_T1W)
    # The vertices are the right ones, not only in the right space.
    expected = apply_affine(TO_T1W, template_surface("midthickness", "R", "3k").vertices)
    assert np.abs(anatomy.hemispheres["R"].midthickness.vertices - expected).max() < 0.5


def test_fsnative_with_and_without_a_volume(tmp_path, person):
    volume = volume_run(tmp_path, "T1w").volume
    run = gifti_run(tmp_path, "fsnative", lambda side: native_points("midthickness", side), volume)
    _, whole = sample([run], person)
    assert whole.nodes.is_voxel.any()
    assert_in_place(whole, TO_T1W)
    _, cortex = sample([replace(run, volume=None)], person)
    np.testing.assert_array_equal(cortex.values, whole.values[whole.nodes.is_cortex])
    assert "no aseg" in why_cortex_only([run], replace(person, segmentation=None))


def test_fsaverage5_with_an_mni_volume(tmp_path):
    def points(side):
        on_fslr = template_surface("fsaverage_on_fslr_sphere", side).vertices[:10242]
        weights = barycentric_weights(template_surface("sphere", side), on_fslr)
        return weights @ template_surface("midthickness", side).vertices

    run = gifti_run(tmp_path, "fsaverage5", points, volume_run(tmp_path).volume)
    assert_in_place(sample([run])[1])
    with pytest.raises(InputError, match="40,962 vertices of fsaverage6"):
        sample([replace(run, surface_space="fsaverage6")])


def test_cifti_runs_align_whatever_their_order_and_orientation(tmp_path, rng, person):
    flip = from_matvec(np.diag([-1, 1, 1]), [NODES.shape[0] - 1, 0, 0])
    voxel = np.where(NODES.is_voxel[:, None], apply_affine(flip, NODES.voxel), -1).astype(int)
    other = replace(NODES, voxel=voxel, affine=NODES.affine @ flip)[rng.permutation(len(NODES))]
    runs = [cifti_run(tmp_path), cifti_run(tmp_path, other[5:], number=2)]
    anatomy, first, second = sample(runs, person, SurfaceSettings(sigma=0))
    assert anatomy.density == "3k"
    # The surfaces are in T1w space and the voxels in MNI, so the template places the vertices.
    np.testing.assert_allclose(first.nodes.coords, NODES.coords, atol=1e-3)
    np.testing.assert_array_equal(first.values, field(NODES.coords))
    expected = first.values.copy()
    expected[NODES.find(other[:5])] = 0
    np.testing.assert_array_equal(second.values, expected)


def test_smoothing_happens_once_and_spares_the_mean(tmp_path, rng):
    values = rng.normal(1000, 10, (len(NODES), 20)).astype(np.float32)
    values[7, 3] = np.nan
    run = cifti_run(tmp_path, values=values)
    _, smooth, kept = sample([run, replace(run, smoothed=True)], settings=SurfaceSettings(sigma=6))
    values[7] = 0
    np.testing.assert_array_equal(kept.values, values)
    np.testing.assert_allclose(smooth.mean, values.mean(axis=1), rtol=1e-6)
    assert np.median(smooth.values.std(axis=1)) < 4 and not smooth.values[7].any()


def test_a_standard_cifti_can_be_previewed(tmp_path):
    nodes = Grayordinates.join([template_anatomy().cortex_nodes(), template_subcortex()])
    _, run = sample([cifti_run(tmp_path, nodes)])
    assert len(run.nodes) == len(NODES)
    assert_in_place(run)


def test_another_fslr_mesh_needs_its_sphere(tmp_path, templateflow, wb):
    wb("-surface-create-sphere", 6000, "sphere.surf.gii")
    sphere = nb.load(tmp_path / "sphere.surf.gii").agg_data()[0]
    parts = [
        Grayordinates.from_vertices(f"CORTEX_{s}", np.arange(900, len(sphere)), len(sphere))
        for s in ("LEFT", "RIGHT")
    ]
    places = {
        s: barycentric_weights(template_surface("sphere", s), sphere)
        @ template_surface("midthickness", s).vertices
        for s in "LR"
    }
    run = cifti_run(tmp_path, Grayordinates.join(parts).with_surfaces(places))
    cached = [templateflow / f"tpl-fsLR/tpl-fsLR_hemi-{s}_den-6k_sphere.surf.gii" for s in "LR"]
    cached[0].parent.mkdir(parents=True)
    for path in cached:
        path.touch()
    with pytest.raises(InputError, match="pfmap-fetch templateflow"):
        sample([run], settings=SurfaceSettings())
    for path in cached:
        shutil.copy(tmp_path / "sphere.surf.gii", path)
    anatomy, sampled = sample([run], settings=SurfaceSettings(sigma=0))
    assert anatomy.density == "6k" and len(sampled.nodes) == 2 * (len(sphere) - 900)
    assert_in_place(sampled)


def write_template(folder, name, shift):
    for side in "LR":
        for shape in ("midthickness", "inflated"):
            surface = template_surface(shape, side)
            image = surface_image(Surface(surface.vertices + shift, surface.faces), side)
            write(image, folder / name.format(side=side, shape=shape))


def test_template_precedence(tmp_path, templateflow):
    def found(run, folder=None):
        anatomy = load_anatomy(find_resources(NO_ANATOMY, run, folder), run)
        moved = (
            anatomy.cortex_nodes().coords - template_anatomy(anatomy.density).cortex_nodes().coords
        )
        return anatomy.source, round(float(moved.mean()), 3)

    cifti, volume, mine = cifti_run(tmp_path), volume_run(tmp_path), tmp_path / "mine"
    assert found(cifti) == (DEFAULT_SOURCE, 0)
    write_template(templateflow, "tpl-fsLR/tpl-fsLR_den-32k_hemi-{side}_{shape}.surf.gii", 1)
    assert found(cifti) == ("TemplateFlow", 1)
    # It has no white or pial surface, and sources are never mixed.
    assert found(volume) == (DEFAULT_SOURCE, 0)
    write_template(mine, "Group.{side}.{shape}.32k_fs_LR.surf.gii", 2)
    assert found(cifti, mine) == ("the templates in mine", 2)
    with pytest.raises(InputError, match="no L white, L pial"):
        found(volume, mine)
    with pytest.raises(InputError, match="no such folder"):
        found(cifti, tmp_path / "absent")
    write_template(mine, "Group.{side}.{shape}.32k_fs_LR.surf.gii", 20)
    with pytest.raises(InputError, match="MNI coordinates"):
        found(cifti, mine)


def test_bad_input_is_refused_by_name(tmp_path, person):
    def refused(runs, files, message):
        with pytest.raises(InputError, match=message):
            check_sampling(runs, find_resources(files, runs[0], None))

    mni, t1w = volume_run(tmp_path), volume_run(tmp_path, "T1w", number=2)
    refused([t1w], NO_ANATOMY, "white and pial surfaces and a registered sphere")
    refused([mni, t1w], person, "voxels in T1w")
    refused([replace(mni, volume=replace(mni.volume, space="NMT31Sym"))], person, "space-NMT31Sym")

    left = person.native["L"]
    coarse = write(surface_image(template_surface("pial", "L", "3k"), "L"), tmp_path / "coarse.gii")
    (tmp_path / "cut.gii").write_bytes(left.pial.read_bytes()[:9000])
    for change, message in (
        ({"pial": coarse}, "32,492 vertices"),
        ({"pial": tmp_path / "cut.gii"}, "truncated"),
        ({"sphere": left.white}, "expected: a sphere"),
    ):
        refused(
            [t1w], replace(person, native={**person.native, "L": replace(left, **change)}), message
        )

    volume = open_volume(mni.volume.bold)
    tissues = write(volume_image(np.full(volume.shape, 2), volume.affine), tmp_path / "dseg.nii")
    empty = write(volume_image(np.zeros(volume.shape, bool), volume.affine), tmp_path / "mask.nii")
    lost = write(volume_image(volume.read(), np.diag([0.1, 0.1, 0.1, 1])), tmp_path / "lost.nii")
    shear = volume.affine + np.outer([1, 0, 0, 0], [0, 1, 0, 0])
    sheared = write(volume_image(volume.read(), shear), tmp_path / "sheared.nii")
    for change, message in (
        ({"bold": sheared}, "a sheared grid"),
        ({"segmentation": tissues}, "subcortical codes"),
        ({"mask": empty}, "a mask around the cortex"),
        ({"bold": lost}, "an image of the brain"),
    ):
        refused([replace(mni, volume=replace(mni.volume, **change))], NO_ANATOMY, message)
    with pytest.raises(InputError, match="signal in the cortex"):
        sample([cifti_run(tmp_path, values=np.zeros((len(NODES), 4)))])


def test_a_whole_cifti_in_another_order_is_sorted_and_its_dead_cortex_reported(tmp_path, rng):
    order = rng.permutation(len(NODES))
    expected = field(NODES.coords)
    expected[: NODES.is_cortex.sum() // 10] = 0
    _, run = sample([cifti_run(tmp_path, NODES[order], expected[order])])
    np.testing.assert_array_equal(run.values, expected)
    assert run.warnings == ("run-1: 10% of the cortex has no signal.",)
