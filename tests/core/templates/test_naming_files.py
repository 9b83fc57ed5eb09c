import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from pfmap.core.bold_files import AnatomyFiles, BoldRun, HemisphereFiles
from pfmap.core.errors import InputError
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import label_image, scalar_image
from pfmap.core.io.gifti import surface_image
from pfmap.core.io.overrides import has_other_edits, read_overrides
from pfmap.core.loading.lobes import find_lobe_files, load_lobes
from pfmap.core.loading.surfaces import Resources, load_anatomy
from pfmap.core.naming.overrides import Override
from pfmap.core.naming.regions import LOBES
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.surface.mesh import Surface
from pfmap.core.templates.bundled import (
    labels_on_nodes,
    template_anatomy,
    template_file,
    template_subcortex,
    template_surface,
)
from pfmap.core.templates.networks import find_template, load_template, template_digest
from pfmap.core.templates.rules import label_names, load_priors, load_rules
from tests.core.naming.cohort import write_gifti_labels

NAMES = {key: [rule.name for rule in rules] for key, rules in load_rules().items()}
IN_LOBES = [(-40, 30, 30), (38, 2, 2), (-35, -55, 50), (58, -20, -15), (-15, -95, 5)]
SHIFT = np.array([10, 25, -30])
HEADER = "participant_id\tmap\tcommunity\tname\n"


@pytest.fixture(scope="module")
def anatomy():
    return template_anatomy()


@pytest.fixture(scope="module")
def nodes(anatomy):
    return anatomy.cortex_nodes()


def names_on(template, nodes, anatomy):
    return label_names(labels_on_nodes(load_template(str(template)), nodes, anatomy))


def name_at(names, nodes, point):
    return names[np.linalg.norm(nodes.coords - point, axis=1).argmin()]


@pytest.mark.parametrize("template", ["power2011", "yeo7", "yeo17"])
def test_templates_have_the_fields_names_at_known_places(template, nodes, anatomy):
    names = names_on(template, nodes, anatomy)
    places = {
        "Default": (-6, -52, 28),
        "Visual": (30, -88, 4),
        "Cingulo-opercular": (7, 5, 50),
        "Dorsal attention": (-24, -62, 54),
        "Frontoparietal": (-43, 28, 26),
    }
    assert {name: name_at(names, nodes, point) for name, point in places.items()} == {
        name: name for name in places
    }
    table = load_template(template).table
    assert table["name"].is_unique
    assert table[["name", "color"]].iloc[0].tolist() == ["Default", "#ff0000"]


def test_a_label_file_is_matched_by_vertex_and_its_names_are_tidied(tmp_path, nodes, anatomy):
    labels = np.digitize(nodes.coords[:, 1], [-60, -30, 0, 30]) + 1
    names = ["lh.vis", "My <own>", "Unassigned", "DMN", "default mode network"]
    table = pd.DataFrame({"index": range(1, 6), "name": names, "color": "#123456"})
    order = np.random.default_rng(0).permutation(len(nodes))[:-500]
    path = tmp_path / "own.dlabel.nii"
    label_image(Parcellation(nodes[order], labels[order], table), "own").to_filename(path)
    expected = np.array(["", "Visual", "My <own>", "", "Default", "Default"])[labels]
    assert (names_on(path, nodes, anatomy)[order] == expected[order]).all()
    assert load_template(str(path)).table["name"].tolist() == ["Default", "Visual", "My <own>"]


def test_a_scalar_file_takes_its_names_from_a_table(tmp_path, nodes, anatomy):
    path = tmp_path / "own.dscalar.nii"
    scalar_image(nodes, np.where(nodes.side == "L", 9, 4), ["own"]).to_filename(path)
    (tmp_path / "own.tsv").write_text("index\tname\n9\tCON\n4\tSCAN\n")
    expected = np.where(nodes.side == "L", "Cingulo-opercular", "SCAN")
    assert (names_on(path, nodes, anatomy) == expected).all()


@pytest.mark.parametrize("name", ["own_hemi-{0}_dseg", "Own.{0}.32k_fs_LR", "{1}.own"])
def test_a_gifti_pair_may_number_its_hemispheres_differently(tmp_path, nodes, anatomy, name):
    left, right = (
        tmp_path / f"{name.format(*side)}.label.gii" for side in (["L", "lh"], ["R", "rh"])
    )
    front = nodes.coords[:, 1] > 0
    write_gifti_labels(left, nodes.to_mesh(1 + front, "L"), ["L_Vis", "DMN_L"])
    write_gifti_labels(right, nodes.to_mesh(2 - front, "R"), ["Right DMN", "Own R"])
    back = np.where(nodes.side == "L", "Visual", "Own")
    assert (names_on(left, nodes, anatomy) == np.where(front, "Default", back)).all()


def test_half_a_gifti_pair_or_one_without_names_is_refused(tmp_path):
    left, right = (tmp_path / f"own.{side}.label.gii" for side in "LR")
    write_gifti_labels(left, np.ones(32_492), ["Default"])
    with pytest.raises(InputError, match=right.name):
        load_template(str(left))
    write_gifti_labels(right, np.ones(32_492), [])
    with pytest.raises(InputError, match="a table of the labels' names"):
        load_template(str(left))
    with pytest.raises(InputError, match="left hemisphere"):
        load_template(str(right))


def test_a_template_is_known_by_its_content_and_not_by_its_spelling():
    assert find_template("Yeo7") == find_template("yeo7")
    template = load_template("yeo7")
    backwards = Parcellation(template.nodes[::-1], template.labels[::-1], template.table)
    other = Parcellation(template.nodes, template.labels[::-1], template.table)
    assert template_digest(template) == template_digest(backwards) != template_digest(other)


def test_a_groups_map_reaches_the_same_vertices_and_the_nearest_voxels(tmp_path):
    anatomy = template_anatomy("3k")
    theirs, own = (
        Grayordinates.join([anatomy.cortex_nodes(), template_subcortex(mm)]) for mm in (3.0, 4.0)
    )
    theirs, path = theirs[::-1], tmp_path / "group_seg-striatal_probseg.dscalar.nii"
    values = (theirs.vertex % 7 == 1) | theirs.within("CAUDATE_LEFT")
    scalar_image(theirs, values, ["Dorsal caudate"]).to_filename(path)
    [prior] = load_priors(own, anatomy, NetworksSettings(priors=(path,)))["striatal"]
    assert (prior.landmarks[0] == (own.is_cortex & (own.vertex % 7 == 1))).all()
    assert (prior.zone == own.within("CAUDATE_LEFT")).all()


def test_a_misspelt_template_gets_the_nearest_name():
    with pytest.raises(InputError, match="nearest name is yeo17"):
        load_template("yeo-17")


def test_template_lobes_lie_in_order(nodes, anatomy):
    lobes = load_lobes([], None, nodes, anatomy)
    assert [name_at(lobes.lobe, nodes, point) for point in IN_LOBES] == list(LOBES)
    assert "template" in lobes.source


def test_the_persons_destrieux_labels_come_first(tmp_path, real_data, nodes, anatomy):
    for side in "LR":
        link = tmp_path / f"MSC01.{side}.aparc.a2009s.32k_fs_LR.label.gii"
        link.symlink_to(real_data / "atlases" / f"Destrieux.32k.{side}.label.gii")
    surfaces = {side: HemisphereFiles(midthickness=tmp_path / "s.surf.gii") for side in "LR"}
    (tmp_path / "._MSC01.L.aparc.a2009s.32k_fs_LR.label.gii").write_bytes(b"left by macOS")
    own = load_lobes(find_lobe_files(AnatomyFiles(fslr=surfaces)), None, nodes, anatomy)
    assert "aparc.a2009s" in own.source
    assert [name_at(own.lobe, nodes, point) for point in IN_LOBES] == list(LOBES)
    codes = nodes.from_meshes(
        {s: nb.load(next(tmp_path.glob(f"MSC01.{s}.*"))).agg_data() for s in "LR"}
    )
    # The file's own codes: 42 is the medial wall, and these five areas make up the insula.
    assert ((own.lobe == "") == np.isin(codes, [0, 42])).all()
    assert ((own.lobe == "insula") == np.isin(codes, [17, 18, 48, 49, 50])).all()


def write_segmentation(path, shift):
    """The template's areas in 2 mm voxels, moved by `shift` mm."""
    image = nb.load(template_file("wmparc"))
    affine = nb.affines.from_matvec(np.eye(3), shift) @ image.affine @ np.diag([2, 2, 2, 1])
    codes = np.asarray(image.dataobj, np.int32).squeeze()[::2, ::2, ::2]
    nb.save(nb.Nifti1Image(codes, affine), path)
    return path


def lobes_from(files):
    """The person's lobes on the coarse mesh, and the share of them that are the template's."""
    run = BoldRun({}, "gifti", 2.0, 100, gifti={"L": files.segmentation})
    anatomy, standard = load_anatomy(files, run, "3k"), template_anatomy("3k")
    nodes = standard.cortex_nodes()
    own = load_lobes(find_lobe_files(files), files.from_fsnative, nodes, anatomy)
    return own, (own.lobe == load_lobes([], None, nodes, standard).lobe).mean()


@pytest.mark.parametrize(("error", "used"), [(0, True), (40, False)])
def test_lobes_from_a_segmentation_in_native_space(tmp_path, error, used):
    segmentation = write_segmentation(tmp_path / "sub-01_desc-aparcaseg_dseg.nii", SHIFT + error)
    surfaces = {}
    for side in "LR":
        surface, path = template_surface("midthickness", side, "3k"), tmp_path / f"{side}.surf.gii"
        surface_image(Surface(surface.vertices + SHIFT, surface.faces), side).to_filename(path)
        surfaces[side] = HemisphereFiles(midthickness=path)
    own, agreement = lobes_from(Resources(fslr=surfaces, segmentation=segmentation))
    assert ("aparcaseg" in own.source, bool(own.warnings)) == (used, not used)
    assert agreement > 0.85
    warped = AnatomyFiles(fslr=surfaces, fslr_in_series_space=True, segmentation=segmentation)
    assert not find_lobe_files(warped)


@pytest.fixture
def freesurfer(tmp_path):
    """A subject folder's files, which lie `SHIFT` mm from the T1w image."""
    native = {}
    for side in "LR":
        sphere = template_surface("sphere", side, "3k")
        standard = [
            template_surface(n, side).vertices
            for n in ("fsaverage_on_fslr_sphere", "fsaverage_sphere")
        ]
        points = {n: template_surface(n, side, "3k").vertices + SHIFT for n in ("white", "pial")}
        points["sphere_fsaverage"] = standard[1][KDTree(standard[0]).query(sphere.vertices)[1]]
        paths = {name: tmp_path / f"{side.lower()}h.{name}" for name in points}
        for name, path in paths.items():
            nb.freesurfer.write_geometry(path, points[name], sphere.faces)
        native[side] = HemisphereFiles(**paths)
    # ITK's axes point left, back and up, and its transforms take T1w points to FreeSurfer's.
    (transform := tmp_path / "xfm.txt").write_text(
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_float_3_3\n"
        "Parameters: 1 0 0 0 1 0 0 0 1 {} {} {}\nFixedParameters: 0 0 0\n".format(
            *SHIFT * [-1, -1, 1]
        )
    )
    segmentation = write_segmentation(tmp_path / "aparc+aseg.mgz", SHIFT)
    return Resources(native=native, segmentation=segmentation, from_fsnative=transform)


def test_lobes_from_a_freesurfer_folder(freesurfer):
    own, agreement = lobes_from(freesurfer)
    assert (own.atlas, own.source) == ("Desikan", "the participant's aparc+aseg.mgz")
    assert agreement > 0.85


def test_freesurfers_destrieux_volume_comes_first(freesurfer):
    image = nb.load(freesurfer.segmentation)
    side = np.asarray(image.dataobj) // 1000
    # All of the left cortex is G_front_middle, and all of the right G_cuneus.
    codes = np.select([side == 1, side == 2], [11115, 12111]).astype(np.int32)
    nb.save(
        nb.MGHImage(codes, image.affine), freesurfer.segmentation.with_name("aparc.a2009s+aseg.mgz")
    )
    own, sides = lobes_from(freesurfer)[0], template_anatomy("3k").cortex_nodes().side
    assert own.atlas == "Destrieux"
    assert set(zip(sides, own.lobe, strict=True)) - {("L", ""), ("R", "")} == {
        ("L", "frontal"),
        ("R", "occipital"),
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + "sub-01\tstriatal\t12\tDorsal caudate\n", "utf-8"),
        (HEADER + "01\tStriatal \t12.0\tdorsal_caudate\r\n\t\t\t\r\n", "utf-16"),
        (
            "Name;Participant ID;Map;Community;Note\nDorsal caudate;sub-01;striatal;12;x",
            "utf-8-sig",
        ),
    ],
)
def test_overrides_as_spreadsheets_save_them(tmp_path, text, encoding):
    (path := tmp_path / "names.tsv").write_bytes(text.encode(encoding))
    [item] = read_overrides(path, NAMES, ["01"])["01", None]
    assert (item.row, item.map, item.community, item.name) == (2, "striatal", 12, "Dorsal caudate")


def test_every_slip_is_reported_with_its_row_and_the_nearest_value(tmp_path):
    rows = [
        "sub-01\tstriatal\t1\tDorsal cuadate",
        "sub-01\tstriatum\t1\tNoise",
        "sub-1\tstriatal\t1\tNoise",
        "sub-01\tstriatal\t1 2\tNoise",
        "sub-01\tcinguloopercular\t3\tAction",
        "sub-01\tcinguloopercular\t3\tDecision",
    ]
    (path := tmp_path / "names.tsv").write_text(HEADER + "\n".join(rows))
    with pytest.raises(InputError) as error:
        read_overrides(path, NAMES, ["01", "22"])
    wanted = [
        ("row 2", "value is 'Dorsal caudate'"),
        ("row 3", "value is 'striatal'"),
        ("row 4", "value is sub-01"),
        ("row 5", "one number"),
        ("row 6 and Decision on row 7", "Remove"),
    ]
    for problem, (found, remedy) in zip(error.value.problems, wanted, strict=True):
        assert found in problem.found
        assert remedy in problem.remedy


def test_edits_are_at_risk_unless_the_overrides_hold_their_rows(tmp_path):
    rows = ["map\tcommunity\tname\tautomatic\tsource", "striatal\t1\tNoise\tunmatched\tuser"]
    (path := tmp_path / "names.tsv").write_text("\n".join(rows))
    assert not has_other_edits(path, [])
    path.write_text("\n".join([*rows, "striatal\t2\tNoise\tunmatched\tautomatic"]))
    one, two = (Override("o.tsv", 2, "striatal", number, "Noise") for number in (1, 2))
    assert [has_other_edits(path, given) for given in ([], [one], [two])] == [True, True, False]


def test_a_continuous_map_is_no_template():
    with pytest.raises(InputError, match="whole numbers"):
        load_template(str(template_file("sulc")))


def test_the_washu_file_is_known_wherever_it_is_kept(real_data):
    washu = load_template(str(real_data / "atlases" / "Networks_template.dscalar.nii"))
    assert washu.table["name"].tolist()[:4] == ["Default", "Visual", "Hand", "Mouth"]
