"""The tracker and the orientation models, on fields whose answers can be worked out."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pfmap.core.grid import Grid
from pfmap.core.io.tck import read_tck, tck_bytes
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.simulate.diffusion import even_gradients
from pfmap.core.tracking.field import FibreField, standard_noise
from pfmap.core.tracking.imported import count_streamlines
from pfmap.core.tracking.models import fit_fibres, sampled_fibres
from pfmap.core.tracking.pico import cylinder_signal, estimate_noise, rician
from pfmap.core.tracking.regions import Legend, Regions
from pfmap.core.tracking.tensors import CROSSING, attenuation, classify_voxels, fit_two_tensors
from pfmap.core.tracking.tracker import sample_streamlines, track

LEGEND = Legend(("near", "far"), ("seed",), {})
GRID = Grid((9, 30, 9), np.diag([2.0, 2, 2, 1]))


def scene(spread=0.0, turn=0.0, gap=None):
    """Fibres along y that turn by `turn` degrees at y = 15; targets on either side of the turn."""
    voxels = np.argwhere(np.indices(GRID.shape)[1] != gap)
    angle = np.radians(turn) * (voxels[:, 1] >= 15)
    fibres = np.column_stack([np.sin(angle), np.cos(angle), 0 * angle, 0 * angle + spread])
    ones = np.ones(len(voxels), np.float32)
    labels = np.zeros(GRID.shape, np.int32)
    labels[4, 5, 4], labels[:, 10:12], labels[:, 16:] = (
        LEGEND.label(n, 0) for n in ("seed", "near", "far")
    )
    field = FibreField(GRID, voxels, fibres[:, None, None].astype(np.float32), ones, ones > 0)
    return field, Regions(GRID, labels, LEGEND)


def reach(field, regions, **options):
    return track(field, regions, TractsSettings(samples=200, **options)).seeds.probabilities[0, :2]


def test_a_straight_streamline_counts_once_and_is_weighted_by_its_length():
    found = track(*scene(), TractsSettings(samples=2000), profile_seeds=("seed",))
    assert found.seeds.probabilities.tolist() == [[1, 1, 0]]
    profile = GRID.paint(found.profiles.voxels, found.profiles.matrix.toarray()[0])
    assert np.count_nonzero(profile) == 29
    # First met, on average, half a 1 mm step past the near face of the voxel.
    expected = np.abs(np.arange(30) - 5) * 2 - 0.5
    assert np.delete(profile[4, :, 4], 5) == pytest.approx(np.delete(expected, 5), abs=0.05)
    assert found.mean_length == pytest.approx(59, abs=0.1)


def test_streamlines_stop_at_turns_gaps_and_the_length_limit():
    assert reach(*scene(turn=50)).tolist() == [1, 1]
    # The target begins a voxel past the turn, which is as long as a turn can go unjudged.
    assert reach(*scene(turn=50), max_angle=40) == pytest.approx([1, 0], abs=0.05)
    assert reach(*scene(gap=13)).tolist() == [1, 0]
    assert reach(*scene(gap=16)).tolist() == [1, 1]
    assert reach(*scene(), max_length=8).tolist() == [1, 0]


def test_only_targets_on_the_seeds_own_side_count():
    field, regions = scene()
    regions.labels[:, 16:] = LEGEND.label("far", 1)
    assert reach(field, regions).tolist() == [1, 0]


def test_counts_equal_those_of_the_saved_streamlines(tmp_path):
    field, regions = scene(spread=0.4)
    settings = TractsSettings(samples=500, min_visits=2)
    found = track(field, regions, settings, profile_seeds=("seed",), seed=3)
    (tmp_path / "a.tck").write_bytes(
        tck_bytes(sample_streamlines(field, regions, settings, seed=3))
    )
    lines = list(read_tck(tmp_path / "a.tck"))
    visits = np.zeros((len(lines), *GRID.shape), bool)
    for number, line in enumerate(lines):
        visits[(number, *np.floor(line / 2 + 0.5).astype(int).T)] = True
    expected = [visits[:, regions.labels == label].any(axis=1).sum() / 500 for label in (1, 2)]
    assert 0.1 < expected[1] < expected[0] < 1
    assert found.seeds.probabilities[0, :2] == pytest.approx(expected)
    common = visits.sum(axis=0) >= 10
    common[4, 5, 4] = False
    imported = count_streamlines(lines, regions, settings, profile_seeds=("seed",))
    assert imported.seeds.probabilities[0, :2] == pytest.approx(expected, abs=0.005)
    ours, theirs = (
        GRID.paint(p.voxels, p.matrix.toarray()[0]) for p in (found.profiles, imported.profiles)
    )
    assert np.array_equal(ours > 0, common)
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.99


def test_the_spread_does_not_shrink_with_the_step():
    def scatter(step):
        lines = sample_streamlines(*scene(spread=0.1), TractsSettings(samples=1000, step=step))
        return np.std([line[line[:, 1].argmax(), 0] for line in lines])

    # Drawing afresh at every step would divide it by about two.
    assert scatter(0.125) > 0.75 * scatter(0.5)


def voxels_of(fa, angle=None, snr=30, count=1500):
    gradients, turns = even_gradients(), Rotation.random(count, 0).as_matrix()
    second = turns @ [np.cos(np.radians(angle or 0)), np.sin(np.radians(angle or 0)), 0]
    clean = (
        sum(
            cylinder_signal(gradients, a, np.full(count, fa), 7e-4) for a in (turns[..., 0], second)
        )
        / 2
    )
    return (
        attenuation(rician(clean, 1 / snr, np.random.default_rng(5)), gradients),
        gradients,
        turns[..., 0],
        second,
    )


def test_voxels_are_classed_at_the_stated_error_rate():
    isotropic, single, crossing = (
        classify_voxels(*voxels_of(*kind)[:2], 0.01)
        for kind in ((0, None, 50), (0.4, None, 50), (0.7, 90, 50))
    )
    assert 0.005 < np.mean(isotropic > 0) < 0.035
    assert np.mean(single == 1) > 0.96
    assert np.mean(crossing == CROSSING) > 0.99


@pytest.mark.parametrize("angle", [60, 90])
def test_two_tensors_find_both_fibres(angle):
    signal, gradients, *axes = voxels_of(0.7, angle, snr=50, count=300)
    fitted, _ = fit_two_tensors(signal, gradients)
    for axis in axes:
        errors = np.degrees(np.arccos(np.abs(fitted @ axis[..., None]).max(axis=(1, 2))))
        assert np.median(errors) < 3
        assert errors.max() < 12


@pytest.mark.parametrize(("fa", "snr"), [(0.3, 30), (0.6, 30), (0.3, 60)])
def test_the_calibrated_spread_matches_the_real_error(fa, snr):
    signal, gradients, axes, _ = voxels_of(fa, snr=snr)
    assert estimate_noise(signal, gradients) == pytest.approx(1 / snr, rel=0.1)
    voxels = np.argwhere(np.ones(GRID.shape))[: len(signal)]
    fibres = fit_fibres(signal, voxels, GRID, gradients, TractsSettings(model="tensor")).fibres[
        :, 0, 0
    ]
    drawn = fibres[:, :3] + fibres[:, 3:] * standard_noise()[: len(fibres)]
    claimed, real = (
        np.median(np.linalg.norm(np.cross(v, fibres[:, :3]), axis=1)) for v in (drawn, axes)
    )
    assert claimed == pytest.approx(real, rel=0.15)


@pytest.mark.parametrize("x", [-2.0, 2.0])
def test_bedpostx_angles_follow_fsls_frame_and_weak_fibres_are_dropped(x):
    one = np.ones((1, 1))
    samples = [(one * np.pi / 2, one * np.pi / 4, one * 0.5), (one * 0, one * 0, one * 0.005)]
    field = sampled_fibres(
        samples, np.zeros((1, 3), int), Grid((1, 1, 1), np.diag([x, 2, 2, 1])), 0.01
    )
    assert field.fibres[0, 0].ravel() == pytest.approx(
        [-(0.5**0.5), 0.5**0.5, 0, 0, 0, 0, 0, 0], abs=1e-6
    )
