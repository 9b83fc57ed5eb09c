"""Simulated bundles with known wiring, from the files on."""

from dataclasses import replace

import numpy as np
import pytest

from pfmap.core.loading.diffusion import gradient_axes
from pfmap.core.parcellate.patterns import connectivity_profiles
from pfmap.core.parcellate.recursion import parcellate_group
from pfmap.core.parcellate.relays import circuit_table, count_circuits, find_relays
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.simulate.diffusion import even_gradients
from pfmap.core.tracking.coherence import check_coherence
from pfmap.core.tracking.person import PersonTracts
from pfmap.core.tracking.placement import place_seeds, profile_columns
from pfmap.core.tracking.regions import STRIATUM
from pfmap.core.tracking.tracker import track
from tests.core.tracking.phantoms import PLANTED_LOOPS, WIRING, dice, fit, whole_loops, write_person
from tests.core.tracking.tubes import tube_phantom

SETTINGS = TractsSettings(samples=200)


def tracked(folder, phantom, **options):
    field, regions = fit(write_person(folder, "01", phantom), **options)
    return track(field, regions, SETTINGS, profile_seeds=STRIATUM)


def group_of(tmp_path, layout, voxel_mm):
    phantoms = [tube_phantom(layout, voxel_mm, seed=seed) for seed in range(4)]
    grid, people = phantoms[0].grid, []
    for phantom in phantoms:
        found = tracked(tmp_path, phantom)
        points = found.seeds.grid.world(found.seeds.voxels)
        placement = place_seeds(found.seeds, "phantom", grid, grid.centres(), points)
        profiles = found.profiles, profile_columns(found.profiles, grid.centres())
        people.append(PersonTracts(found.seeds, placement, STRIATUM, lambda own=profiles: own))
    return phantoms, people


@pytest.mark.parametrize(
    ("layout", "voxel_mm"),
    [
        ("oblique", 0.6),
        *[
            pytest.param(layout, 2, marks=pytest.mark.slow)
            for layout in ("LAS", "RAS", "LPS", "oblique")
        ],
    ],
)
def test_a_group_gives_the_planted_parcels_k_and_relays(tmp_path, layout, voxel_mm):
    phantoms, people = group_of(tmp_path, layout, voxel_mm)
    # Each person's tubes lie a little differently: the truth is where any of them has a parcel.
    truth = np.max([phantom.parcels for phantom in phantoms], axis=0)
    reference = truth == 3
    (whole, half, final), warnings = parcellate_group(people, reference, SpectralSettings())
    assert whole.k == 4
    # Both halves of the tube lie in the reference, so the sides may follow different ones.
    assert [w for w in warnings if not w.startswith("In split 1, cluster")] == []
    right, labels = phantoms[0].grid.centres()[..., 0] > 0, whole.volume(4)
    for parcel in range(1, 5):
        number = np.bincount(labels[(truth == parcel) & ~right]).argmax()
        assert dice(labels == number, (truth == parcel) & ~right) >= 0.9
        assert dice(labels == number + 4, (truth == parcel) & right) >= 0.9
    assert (whole.dice.loc[whole.dice["split"], "dice"] > 0.9).sum() == 2
    assert (list(half.maps), list(final.maps)) == ([2], [2, 3, 4, 5])
    assert dice(half.volume(2) > 0, reference) > 0.9
    assert np.isin(
        half.volume(2)[final.volume(2) > 0], half.dice.loc[half.dice["split"], "index"]
    ).all()
    counts = count_circuits([circuit_table(p.seeds, find_relays(p.seeds)) for p in people])
    for row in counts.itertuples():
        assert (row.left, row.right, row.both) == (
            4 * ((row.loop, row.circuit) in PLANTED_LOOPS),
        ) * 3

    # One person is a group. The user can name the cluster. A parcel's tracts follow its tube.
    levels, _ = parcellate_group(
        people[:1], None, SpectralSettings(k_range=(4, 4), recursion=1, follow=(2,))
    )
    assert dice(levels[1].volume(2) > 0, np.isin(levels[0].volume(4), (2, 6))) > 0.95
    first, absent = people[0].tract_maps(truth, phantoms[0].grid, [1, 9])
    assert absent is None
    assert first[phantoms[0].codes == 1012].sum() > 100 * first[phantoms[0].codes == 1027].sum()


@pytest.mark.parametrize("layout", ["LAS", "RAS", "LPS", "PSL", "oblique"])
def test_wiring_and_relays_come_back_in_any_orientation(tmp_path, layout):
    phantom = tube_phantom(layout)
    seeds = tracked(tmp_path, phantom).seeds
    truth, striatum = phantom.parcels[tuple(seeds.voxels.T)], seeds.within(*STRIATUM)
    profiles = connectivity_profiles(seeds, seeds.legend.targets, 1.0)
    names = np.array(["", *profiles.table["name"]])[profiles.labels]
    for parcel, target in enumerate(WIRING, 1):
        assert dice((names == target) & striatum, truth == parcel) >= 0.9
    assert whole_loops(circuit_table(seeds, find_relays(seeds))) == [PLANTED_LOOPS] * 2


@pytest.mark.parametrize(("model", "passes"), [("csd", True), ("tensor", False)])
def test_one_tensor_fails_at_the_crossing_and_deconvolution_does_not(tmp_path, model, passes):
    phantom = tube_phantom(gradients=even_gradients(60, (300, 2000)))
    seeds = tracked(tmp_path, phantom, model=model).seeds
    truth = phantom.parcels[tuple(seeds.voxels.T)]
    reached = [seeds.to(target)[truth == parcel].mean() for parcel, target in enumerate(WIRING, 1)]
    assert min(reached) > 0.7 if passes else max(reached) < 0.2


@pytest.mark.parametrize(
    ("rows", "signs", "advice"),
    [
        ([0, 1, 2], [1, 1, 1], None),
        ([0, 1, 2], [-1, 1, 1], "flip x"),
        ([0, 1, 2], [1, 1, -1], "flip z"),
        ([1, 0, 2], [1, 1, 1], "swap x and y"),
        ([1, 2, 0], [1, 1, 1], "reorder the axes to z, x, y"),
    ],
)
def test_the_gradient_check_names_the_change_that_mends_the_file(tmp_path, rows, signs, advice):
    files = write_person(tmp_path, "01", tube_phantom("PSL"))
    bvec = files.scans[0].gradients[1]
    np.savetxt(bvec, np.loadtxt(bvec)[rows] * np.array(signs)[:, None])
    check = check_coherence(fit(files, model="tensor")[0], gradient_axes(files.scans[0]))
    assert (check.change if check.suspect else None) == advice


def test_the_result_depends_on_the_seed_and_not_on_threads(tmp_path):
    field, regions = fit(write_person(tmp_path, "01", tube_phantom(snr=15)), model="tensor")
    settings = replace(SETTINGS, samples=30)
    one, two, other = (
        track(field, regions, settings, profile_seeds=STRIATUM, seed=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert np.array_equal(one.seeds.probabilities, two.seeds.probabilities)
    assert (one.profiles.matrix != two.profiles.matrix).nnz == 0
    assert not np.array_equal(one.seeds.probabilities, other.seeds.probabilities)
