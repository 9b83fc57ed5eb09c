"""From simulated derivatives, through the command, back to the planted subnetworks.

Results are read with nibabel and scored with scikit-learn. Unassigned nodes count as a community
of their own, so leaving nodes out cannot raise a score.
"""

from dataclasses import dataclass
from functools import cache

import nibabel as nb
import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy.spatial import KDTree
from sklearn.metrics import adjusted_rand_score

from pfmap.core.simulate.native import mni_to_t1w
from pfmap.core.simulate.person import simulate_person
from pfmap.core.simulate.run import simulate_rest
from pfmap.core.simulate.study import write_person

RECOVERED = 0.9


@dataclass
class Map:
    labels: np.ndarray
    models: nb.cifti2.BrainModelAxis
    in_t1w: bool

    def inside(self, *structures):
        return np.array([any(s in name for s in structures) for name in self.models.name])

    @property
    def striatum(self):
        return self.inside("CAUDATE", "PUTAMEN", "ACCUMBENS", "PALLIDUM")

    def truth(self, person):
        nodes, planted = person.nodes, person.truth.labels
        truth = np.zeros(len(self.labels), int)
        for side, name in (("L", "CORTEX_LEFT"), ("R", "CORTEX_RIGHT")):
            here = self.inside(name)
            truth[here] = nodes.to_mesh(planted, side)[self.models.vertex[here]]
        if (here := self.models.volume_mask).any():
            points = apply_affine(self.models.affine, self.models.voxel[here])
            if self.in_t1w:
                points = apply_affine(np.linalg.inv(mni_to_t1w(person)), points)
            nearest = KDTree(nodes.coords[nodes.is_voxel]).query(points)[1]
            truth[here] = planted[nodes.is_voxel][nearest]
        return truth

    def score(self, person, where=True):
        truth = self.truth(person)
        scored = (truth > 0) & where
        index = adjusted_rand_score(truth[scored], self.labels[scored])
        print(f"adjusted Rand index {index:.3f} over {scored.sum()} nodes")
        return index


@pytest.fixture(scope="module")
def person():
    return simulate_person(0, missing=["VisualVentral"])


@pytest.fixture(scope="module")
def mapped(person, pfmap, tmp_path_factory):
    """Map the person from some forms, such as `fsaverage+mni`. Each run is made once."""

    @cache
    def dataset(forms):
        root = tmp_path_factory.mktemp("data")
        write_person(root, "01", simulate_rest(person, sessions=2, runs=1), forms.split("+"))
        return root

    @cache
    def run(forms, *options, threads=1):
        out = tmp_path_factory.mktemp("out")
        common = ["--analyses", "subnetworks", "--surface-density", "3k", "--nprocs", threads]
        pfmap(dataset(forms), out, "participant", *common, *options)
        (path,) = out.glob("sub-01/func/*_seg-subnetworks_dseg.dlabel.nii")
        image = nb.load(path)
        return Map(image.get_fdata()[0].astype(int), image.header.get_axis(1), "t1w" in forms)

    return run


@pytest.mark.parametrize(
    "forms", ["cifti", "mni", "t1w", pytest.param("fsaverage+mni", marks=pytest.mark.slow)]
)
def test_planted_subnetworks_come_back_with_their_striatum(mapped, person, forms):
    found = mapped(forms)
    assert found.striatum.sum() > 400
    assert found.score(person) >= RECOVERED
    assert found.score(person, found.striatum) >= RECOVERED
    # The striatum must also join the right cortex, which its own score cannot tell.
    truth, cortex = found.truth(person), found.inside("CORTEX")
    votes = np.zeros((found.labels.max() + 1, truth.max() + 1))
    np.add.at(votes, (found.labels[cortex], truth[cortex]), 1)
    assert np.mean((votes.argmax(axis=1)[found.labels] == truth)[found.striatum]) >= RECOVERED


@pytest.mark.parametrize(
    "forms", ["cifti-cortex", pytest.param("fsnative", marks=pytest.mark.slow)]
)
def test_cortex_alone_is_enough(mapped, person, forms):
    found = mapped(forms)
    assert len(found.labels) == person.nodes.is_cortex.sum()
    assert found.score(person) >= RECOVERED


def test_without_denoising_they_do_not_come_back(mapped, person):
    found = mapped("cifti", "--denoise-preset", "none")
    assert found.score(person) < 0.3
    assert found.score(person, found.striatum) < 0.3


def test_one_thread_and_two_give_the_same_map(mapped):
    assert np.array_equal(mapped("cifti").labels, mapped("cifti", threads=2).labels)


def test_low_signal_cortex_is_unassigned(mapped, person):
    found = mapped("cifti")
    low = found.truth(person) == 0
    assert low.sum() > 50
    assert not found.labels[low].any()
    assert np.mean(found.labels[~low] == 0) < 0.01


def test_the_map_is_this_persons_and_not_the_common_one(mapped, person):
    found = mapped("cifti")
    cortex = found.inside("CORTEX")
    assert found.score(person, cortex) > found.score(simulate_person(shift=0), cortex) + 0.15
