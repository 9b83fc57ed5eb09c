"""Every form holds the same person. Files are read back with nibabel."""

import json

import nibabel as nb
import nitransforms as nt
import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy.spatial import KDTree

from pfmap.core.simulate.native import mni_to_t1w
from pfmap.core.simulate.person import Levels, simulate_person
from pfmap.core.simulate.run import simulate_run
from pfmap.core.simulate.study import simulate_study, write_person
from pfmap.core.templates.bundled import template_surface


@pytest.fixture(scope="module")
def run():
    person = simulate_person(3, levels=Levels(nuisance=0, noise=0.05, bleed=0))
    return simulate_run(person, session="a", frames=60)


@pytest.fixture(scope="module")
def find(run, tmp_path_factory):
    root = tmp_path_factory.mktemp("forms")
    write_person(root, "x", [run], ["cifti", "mni", "t1w", "fsaverage", "fsnative"])

    def only(ending):
        (path,) = root.rglob(f"*{ending}")
        return path

    return only


def share_right(run, series, labels):
    """The share of labelled rows that follow their own subnetwork's signal best."""
    series = series[labels > 0].astype(float)
    series -= series.mean(axis=1, keepdims=True)
    signals = run.neural / run.neural.std(axis=1, keepdims=True)
    return np.mean((series @ signals.T).argmax(axis=1) + 1 == labels[labels > 0])


def at(image, points):
    ijk = np.rint(apply_affine(np.linalg.inv(image.affine), points)).astype(int)
    return np.asarray(image.dataobj)[tuple(ijk.T)]


def labels_on_sphere(person, points):
    nearest = KDTree(person.anatomy.hemispheres["L"].sphere.vertices).query(points)[1]
    return person.nodes.to_mesh(person.truth.labels, "L")[nearest]


def test_cifti(run, find):
    image = nb.load(find("sub-x_ses-a_task-rest_run-1_space-fsLR_den-10k_bold.dtseries.nii"))
    planted = nb.load(find("seg-planted_dseg.dlabel.nii")).get_fdata()[0]
    assert share_right(run, image.get_fdata().T, planted) == 1
    assert image.header.get_axis(0).step == run.tr
    assert json.loads(find("dataset_description.json").read_text())["Simulated"] is True


@pytest.mark.parametrize("space", ["MNI152NLin6Asym_res-4", "T1w"])
def test_volumes(run, find, space):
    nodes, labels = run.person.nodes, run.person.truth.labels
    points = apply_affine(mni_to_t1w(run.person), nodes.coords) if space == "T1w" else nodes.coords
    image = nb.load(find(f"space-{space}_desc-preproc_bold.nii.gz"))
    assert share_right(run, at(image, points), labels) > 0.9
    codes = nb.load(find(f"space-{space}_desc-aparcaseg_dseg.nii.gz"))
    assert np.mean(at(codes, points[nodes.within("PUTAMEN_LEFT")]) == 12) > 0.9
    assert np.mean(at(codes, points[nodes.hemisphere("R")]) >= 2000) > 0.9
    white = image.get_fdata()[np.isin(codes.get_fdata(), [2, 41, 4, 43])]
    assert len(white) > 2000 and (white.std(axis=1) / white.mean(axis=1)).max() < 0.001


def test_native_surfaces_lie_in_the_volume_and_register_to_both_templates(run, find):
    def points(name):
        return nb.load(find(f"hemi-L_{name}.surf.gii")).agg_data("pointset")

    labels = labels_on_sphere(run.person, points("space-fsLR_desc-reg_sphere"))
    native = nb.load(find("hemi-L_space-fsnative_bold.func.gii")).agg_data()
    assert share_right(run, native, labels) > 0.999
    volume = nb.load(find("space-T1w_desc-preproc_bold.nii.gz"))
    assert share_right(run, at(volume, points("midthickness")), labels) > 0.85
    fsaverage = nb.load(find("hemi-L_space-fsaverage5_bold.func.gii")).agg_data()
    tree = KDTree(template_surface("fsaverage_sphere", "L").vertices[: len(fsaverage)])
    nearest = tree.query(points("space-fsaverage_desc-reg_sphere"))[1]
    assert share_right(run, fsaverage[nearest], labels) > 0.85


def test_transforms_map_points_against_their_names(run, find):
    mni = run.person.nodes.coords[::100]
    t1w = apply_affine(mni_to_t1w(run.person), mni)
    for name, source, target in (("T1w_to-MNI*", mni, t1w), ("MNI*_to-T1w", t1w, mni)):
        transform = nt.manip.TransformChain.from_filename(find(f"from-{name}_mode*.h5"), fmt="h5")
        assert np.allclose(transform.map(source), target, atol=1e-3)


def test_a_study_is_reproducible_and_its_runs_differ(tmp_path):
    contents = []
    for name in "ab":
        simulate_study(tmp_path / name, participants=2, sessions=2, runs=1, frames=20)
        contents.append([f.read_bytes() for f in sorted((tmp_path / name).rglob("*.dtseries.nii"))])
    assert contents[0] == contents[1]
    assert len(set(contents[0])) == 4


def test_an_unknown_form_writes_nothing(run, tmp_path):
    with pytest.raises(ValueError, match="nifti"):
        write_person(tmp_path, "x", [run], ["nifti"])
    assert not list(tmp_path.iterdir())
