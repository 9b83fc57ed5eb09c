"""Each producer through the whole command; names in other spaces; outputs as BIDS."""

import shutil
from html.parser import HTMLParser

import networkx as nx
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import from_matvec
from scipy.spatial.transform import Rotation
from sklearn.metrics import adjusted_rand_score

from pfmap.core.io.cifti import open_cifti, scalar_image
from pfmap.core.templates.rules import label_names
from tests.bids_app.bids_rules import bids_faults
from tests.bids_app.inputs import layouts
from tests.bids_app.inputs.layouts import FLAGS, TALAIRACH, moved
from tests.core.naming.cohort import EXPECTED

pytestmark = pytest.mark.slow

HOSTILE = {
    "Decision": "</script><img src=x onerror=alert(1)>",
    "Action": '=HYPERLINK("x")&]]><a>',
    "DorsalCaudate": "$(touch x) {{7*7}} $\\frac{$ é",
}


def turned(degrees, scales, shift):
    turn = Rotation.from_euler("xz", degrees, degrees=True).as_matrix()
    return from_matvec(turn * scales, shift)


@pytest.fixture(scope="module")
def run(pfmap, tmp_path_factory):
    def command(root, *flags, analysis="subnetworks"):
        out = tmp_path_factory.mktemp("out")
        quick = ("--graph-trials", 1, "--graph-network-densities", 0.1, 1, 5, "--nprocs", 1)
        pfmap(root, out, "participant", "--analyses", analysis, *FLAGS, *quick, *flags)
        return out

    return command


def read_map(out, seg, nodes):
    """Labels and their names, at the given nodes."""
    (path,) = out.glob(f"sub-*/func/*seg-{seg}_dseg.dlabel.nii")
    found = open_cifti(path).parcellation()
    order = found.nodes.find(nodes)
    assert (order >= 0).all()
    return found.labels[order], label_names(found)[order]


@pytest.fixture(scope="module")
def reference(long_clean, run):
    labels = read_map(run(long_clean.root), "subnetworks", long_clean.person.nodes)[0]
    planted = long_clean.person.truth.labels
    assert adjusted_rand_score(planted[planted > 0], labels[planted > 0]) > 0.9
    return labels


def write_fixed_hcp(clean, root):
    """ICA-FIX files have no frame mask, so they are simulated from the kept frames."""
    layouts.write_hcp(clean, root)
    for scan, path in zip(clean.scans, sorted(root.rglob("*MSMAll.dtseries.nii")), strict=True):
        keep, motion = scan.denoiser.keep, path.with_name("Movement_Regressors.txt")
        name = path.name.replace("MSMAll", "MSMAll_hp2000_clean")
        layouts.write_series(path.with_name(name), scan.image.nodes, scan.denoised[:, keep])
        np.savetxt(motion, np.loadtxt(motion)[keep])
    return root


def write_untidy(clean, root):
    """fMRIPrep's layout, with many habits at once."""
    layouts.save_as_spreadsheets(shutil.copytree(clean.root, root))
    for number, scan in enumerate(clean.scans):
        path, nodes = root / scan.path.relative_to(clean.root), scan.image.nodes
        order = np.random.default_rng(number).permutation(len(nodes))
        nodes = layouts.flipped(nodes) if number else nodes
        layouts.write_series(path, nodes[order], scan.image.read()[order], 1000 * layouts.TR)
        layouts.to_cifti1(path)
        path.with_name(f"._{path.name}").touch()
    for sidecar in list(root.rglob("*_bold.json")):
        sidecar.unlink()
    layouts.rename(root, "task-rest_run-2_space", "run-02_task-Rest_space")
    return root


@pytest.mark.parametrize(
    "write",
    [
        lambda clean, root: layouts.write_xcpd(clean, root, censored=True),
        layouts.write_msc,
        write_fixed_hcp,
        layouts.write_manifest,
        write_untidy,
    ],
    ids=["xcpd", "msc", "hcp", "manifest", "untidy"],
)
def test_the_same_subnetworks_as_the_clean_copy(long_clean, reference, run, tmp_path, write):
    nodes = long_clean.person.nodes
    nodes = moved(nodes, TALAIRACH) if write is layouts.write_msc else nodes
    labels = read_map(run(write(long_clean, tmp_path / "é data")), "subnetworks", nodes)[0]
    print(f"adjusted Rand index {(index := adjusted_rand_score(reference, labels)):.4f}")
    assert index > 0.99


def write_priors(path, person, names):
    """The planted subnetworks in MNI space, as a group's probability maps."""
    maps = np.column_stack([label_names(person.truth) == planted for planted in names])
    scalar_image(person.nodes, maps, list(names.values())).to_filename(path)
    return path


@pytest.fixture(scope="module")
def talairach(long_clean, run, tmp_path_factory):
    """Named by the built-in rules."""
    root, person = tmp_path_factory.mktemp("talairach"), long_clean.person
    # Unequal scales change the brain's shape; the voxels must stay over 4 mm, or be regridded.
    space = turned([-6, 0], [1.08, 1.01, 1.04], [-1, -5, 6])
    layouts.write_msc(long_clean, root, to_talairach=space)
    return run(root, analysis="networks"), moved(person.nodes, space)


@pytest.fixture(scope="module")
def native(long_clean, run, tmp_path_factory):
    """Far from MNI space, and named by a group's maps that are in it, some with hostile names."""
    root, person = tmp_path_factory.mktemp("native"), long_clean.person
    space = turned([15, 8], [1.01, 1.1, 1.01], [6, 30, -25])
    table = pd.read_csv(layouts.write_manifest(long_clean, root) / "manifest.tsv", sep="\t")
    for name, scan in zip(table["series"], long_clean.scans, strict=True):
        layouts.write_series(root / name, moved(scan.image.nodes, space), scan.denoised)
    long_clean.surfaces(root, "{}.surf.gii", space)
    table.assign(space="T1w").to_csv(root / "manifest.tsv", sep="\t", index=False)
    names = striatal_names(person) | HOSTILE
    priors = write_priors(root / "<b>_seg-striatal_probseg.dscalar.nii", person, names)
    return run(root, "--networks-priors", priors, analysis="networks"), moved(person.nodes, space)


def striatal_names(person):
    present = set(label_names(person.truth)[person.nodes.is_voxel])
    return {k: name for k, name in EXPECTED["striatal"].items() if k in present and name != "Noise"}


@pytest.mark.parametrize("space", ["talairach", "native"])
def test_names_land_in_the_right_nucleus(long_clean, request, space):
    out, nodes = request.getfixturevalue(space)
    planted, found = label_names(long_clean.person.truth), read_map(out, "striatal", nodes)[1]
    names = striatal_names(long_clean.person) | (HOSTILE if space == "native" else {})
    assert len(names) >= 9
    for key, name in names.items():
        truth, named = nodes.is_voxel & (planted == key), nodes.is_voxel & (found == name)
        assert 2 * (truth & named).sum() / (truth.sum() + named.sum()) > 0.8, name


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.attributes, self.text = set(), ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_hostile_names_stay_text(native):
    out, names = native[0], set(HOSTILE.values())
    func = out / "sub-01" / "func"
    labels = nb.load(next(func.glob("*striatal_dseg.dlabel.nii"))).header.get_axis(0)
    assert names <= {name for name, _ in labels.label[0].values()}
    graph = nx.read_gexf(next(func.glob("*striatal*.gexf")))
    assert names <= {label for _, label in graph.nodes(data="label")}
    cells = [
        c
        for p in func.glob("*.tsv")
        for c in pd.read_csv(p, sep="\t", header=None, dtype=str).stack().dropna()
    ]
    assert "'" + HOSTILE["Action"] in cells and not any(cell.startswith("=") for cell in cells)
    page = Page(out / "sub-01.html")
    assert "onerror" not in page.attributes and all(name in page.text for name in names)


@pytest.mark.parametrize(("space", "entity"), [("talairach", "Talairach"), ("native", "T1w")])
def test_outputs_are_bids_derivatives(request, space, entity):
    out = request.getfixturevalue(space)[0]
    assert bids_faults(out) == []
    assert len(list(out.glob(f"*/func/*_space-{entity}_seg-striatal_dseg.nii.gz"))) == 1
