"""Grids, gradients, fits and counts, each against a case small enough to work out."""

from dataclasses import replace

import numpy as np
import pytest
from dipy.data import default_sphere
from dipy.sims.voxel import single_tensor
from scipy.sparse import csr_array

from pfmap.core.grid import Grid
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.simulate.diffusion import Bundle, even_gradients, scan_bundles
from pfmap.core.tracking.coherence import Coherence
from pfmap.core.tracking.csd import _lobes
from pfmap.core.tracking.field import FibreField, spread_for_angle
from pfmap.core.tracking.gradients import Gradients, bvec_axes
from pfmap.core.tracking.imported import count_streamlines
from pfmap.core.tracking.models import fit_fibres
from pfmap.core.tracking.pico import cylinder_signal, estimate_noise, rician
from pfmap.core.tracking.placement import average_seeds, mean_profile, profile_columns
from pfmap.core.tracking.regions import BrainProfiles, Legend, RegionCode, encode_regions
from pfmap.core.tracking.tensors import attenuation, dipy_table, fit_tensors, fit_two_tensors
from pfmap.core.tracking.tracker import sample_streamlines, track
from tests.core.parcellate.test_tract_parcels import seed_map
from tests.core.tracking.test_tracker import GRID, LEGEND, scene, voxels_of

X, Y = np.eye(3)[:2, None]


def fitted(signal, gradients, **options):
    voxels = np.argwhere(np.ones(GRID.shape))[: len(signal)]
    return fit_fibres(signal, voxels, GRID, gradients, TractsSettings(**options))


def mixture(share, angle, gradients, count=1):
    """Noiseless fibres of FA 0.7: `share` along x, and the rest at `angle` degrees from it."""
    second, fa = X * np.cos(np.radians(angle)) + Y * np.sin(np.radians(angle)), np.array([0.7])
    one, other = (cylinder_signal(gradients, axis, fa, 7e-4) for axis in (X, second))
    return np.repeat(share * one + (1 - share) * other, count, axis=0)


def test_points_fall_in_the_voxel_whose_centre_is_nearest():
    grid = Grid((3, 1, 1), np.diag([-2.0, 2, 2, 1]))
    points = np.outer([1.1, 0.9, -0.9, -1.1, -4.9, -5.1], [1, 0, 0])
    volume = np.array([7, 8, 9]).reshape(grid.shape)
    assert grid.sample(volume, points, outside=-1).tolist() == [-1, 7, 7, 8, 9, -1]


def test_fsl_negates_x_only_on_right_handed_grids():
    las, ras = np.diag([-2.0, 3, 4, 1]), np.diag([2.0, 3, 4, 1])
    assert bvec_axes(las).tolist() == bvec_axes(ras).tolist() == np.diag([-1, 1, 1]).tolist()
    assert bvec_axes(ras, fsl=False).tolist() == np.eye(3).tolist()


def test_opposite_directions_count_once_and_close_shells_stay_apart():
    gradients = Gradients(np.array([0, 2000, 2010, 2300.0]), np.vstack([0 * X, X, -X, Y]))
    assert gradients.distinct_directions() == 2
    assert {b: at.tolist() for b, at in gradients.shells().items()} == {2005: [1, 2], 2300: [3]}


def test_a_cylinder_has_dipys_signal_and_gives_back_its_fa():
    gradients, values = even_gradients(20), np.array([1.5e-3, 0.3e-3, 0.3e-3])
    fa = np.sqrt(1.5 * np.sum((values - values.mean()) ** 2) / np.sum(values**2))
    signal = cylinder_signal(gradients, X, np.array([fa]), values.mean())
    theirs = single_tensor(dipy_table(gradients), 1, evals=values, evecs=np.eye(3))
    assert signal[0] == pytest.approx(theirs)
    assert attenuation(800 * signal, gradients) == pytest.approx(signal)
    assert fit_tensors(signal, gradients).fa == pytest.approx([fa])


def test_noise_without_signal_is_rayleigh():
    noise = rician(np.zeros(20_000), 2.0, np.random.default_rng(0))
    assert noise.mean() == pytest.approx(2 * np.sqrt(np.pi / 2), rel=0.02)


def test_the_noise_estimate_is_unbiased_with_few_directions():
    gradients = even_gradients(20, (1000,))
    signal = rician(mixture(1, 0, gradients, 5000), 0.02, np.random.default_rng(0))
    assert estimate_noise(signal, gradients) == pytest.approx(0.02, rel=0.025)


def test_small_spreads_give_rayleighs_median_angle():
    expected = 0.05 / np.sqrt(2 * np.log(2))
    assert spread_for_angle(np.array([0.05])) == pytest.approx([expected], rel=0.08)


def test_bundles_that_share_a_voxel_are_averaged():
    gradients, voxel = even_gradients(20), np.zeros((1, 3), int)
    bundles, rng = [Bundle(voxel, X), Bundle(voxel, Y)], np.random.default_rng(0)
    signal = scan_bundles(bundles, np.ones((1, 1, 1), bool), gradients, 1e9, rng)
    assert signal.ravel() == pytest.approx(1000 * mixture(0.5, 90, gradients)[0], rel=1e-5)


def test_low_fa_is_left_out_and_dim_voxels_are_not_tissue():
    gradients = even_gradients(20)
    signal = cylinder_signal(gradients, X, np.array([0.09, 0.11, 0.5, 0.5, 0.5]), 7e-4)
    field = fitted(signal * np.c_[[1, 1, 1, 0.6, 0.4]], gradients, model="tensor")
    assert field.anisotropy == pytest.approx([0.11, 0.5, 0.5, 0.5], abs=1e-4)
    assert field.tissue.tolist() == [True, True, True, False]


def test_the_stronger_of_two_tensors_comes_first_with_its_contrast():
    gradients = even_gradients()
    axes, contrast = fit_two_tensors(mixture(0.3, 90, gradients), gradients)
    along, across = cylinder_signal(
        Gradients(np.full(2, 2000.0), np.vstack([X, Y])), X, np.array([0.7]), 7e-4
    )[0]
    assert np.abs(axes[0]) == pytest.approx(np.vstack([Y, X]), abs=1e-3)
    assert contrast[0] == pytest.approx(np.array([0.7, 0.3]) * (across - along), rel=1e-2)


def test_narrow_or_lopsided_crossings_count_as_one_fibre():
    gradients = even_gradients()
    kinds = (0.5, 40), (0.5, 22), (0.7, 90), (0.88, 90)
    signal = np.vstack([mixture(*kind, gradients) for kind in kinds])
    assert fitted(signal, gradients).crossing.tolist() == [True, False, True, False]


def test_the_spread_of_a_crossing_matches_its_real_error():
    """The calibration pools the angles from 45° up, so it holds for a mixture of them."""
    signals, (gradients, *_), *axes = zip(
        *(voxels_of(0.7, angle, snr=50, count=100) for angle in (55, 70, 85)), strict=True
    )
    field, axes = fitted(np.vstack(signals), gradients), [np.vstack(each) for each in axes]
    fibres = field.fibres[:, 0]
    errors = np.arccos(np.abs(fibres[..., :3] @ np.stack(axes, axis=-1)).max(axis=-1).clip(0, 1))
    claimed = np.median(fibres[field.crossing, :, 3]) * np.sqrt(2 * np.log(2))
    assert claimed == pytest.approx(np.median(errors[field.crossing]), rel=0.3)


def test_a_lobe_gives_its_axis_and_width_and_small_ones_are_dropped():
    def lobe(axis, spread):
        return np.exp(((default_sphere.vertices @ axis[0]) ** 2 - 1) / (2 * spread**2))

    (found,) = _lobes(lobe(X, 0.15) + 0.2 * lobe(Y, 0.15))
    assert np.abs(found) == pytest.approx([1, 0, 0, 0.15], abs=0.015)
    assert len(_lobes(lobe(X, 0.15) + 0.5 * lobe(Y, 0.15))) == 2


def test_deconvolution_resolves_a_crossing_with_the_response_of_single_fibres():
    gradients = even_gradients()
    oblate = np.exp(-gradients.bvals * 7e-4 * (1.1 - 0.3 * gradients.directions[:, 2] ** 2))
    signal = np.vstack(
        [mixture(0.5, 60, gradients), mixture(1, 0, gradients, 300), np.tile(oblate, (300, 1))]
    )
    fibres = fitted(signal, gradients, model="csd").fibres[0, 0, :, :3]
    cosines = np.abs(fibres @ np.array([[1, 0, 0], [0.5, 0.75**0.5, 0]]).T).max(axis=0)
    assert cosines == pytest.approx([1, 1], abs=0.005)
    assert not fibres[2].any()


def test_directions_are_coloured_by_axis_and_anisotropy():
    fibres = np.array([[[[-0.6, 0.8, 0, 0.1]]]], np.float32)
    field = FibreField(GRID, np.array([[1, 2, 3]]), fibres, np.array([0.5]), np.array([True]))
    assert field.colours()[1, 2, 3] == pytest.approx([0.3, 0.4, 0])


def test_an_alternative_table_must_score_two_percent_higher():
    assert [Coherence(0.5, other, "").suspect for other in (0.505, 0.515)] == [False, True]


def test_streamlines_go_straight_through_a_crossing():
    field, regions = scene()
    across = np.broadcast_to(np.float32([0.96, 0.28, 0, 0]), field.fibres.shape).copy()
    fibres = np.concatenate([across, field.fibres], axis=2)
    fibres[field.voxels[:, 1] < 8, :, 0] = [0, -1, 0, 0]
    found = track(replace(field, fibres=fibres), regions, TractsSettings(samples=50))
    assert found.seeds.probabilities.tolist() == [[1, 1, 0]]


def test_neighbours_are_drawn_by_their_trilinear_weights():
    """Between a straight column and a tilted one, the mean tilt grows in line with the distance."""
    field, regions = scene()
    field.fibres[field.voxels[:, 0] > 4, 0, 0] = [0, 0.8, 0.6, 0]
    lines = sample_streamlines(field, regions, TractsSettings(samples=2000, max_length=2))
    offset = np.array([line[0, 0] / 2 - 4 for line in lines])
    tilted = np.array([abs(line[-1, 2] - line[-2, 2]) > 0.1 for line in lines])
    assert not tilted[offset < -0.01].any()
    assert tilted[offset > 0].mean() == pytest.approx(0.25, abs=0.04)


def test_given_streamlines_are_resampled_and_weighted_from_the_seed():
    _, regions = scene()
    ends = ((8, 0.2, 8), (8, 40.2, 8)), ((8, 8.2, 8), (8, 24.2, 8)), ((0, 0, 0), (0, 50, 0))
    lines = np.array(ends, float)
    found = count_streamlines(lines, regions, TractsSettings(), profile_seeds=("seed",))
    assert found.seeds.probabilities.tolist() == [[1, 0.5, 0]]
    assert (found.streamlines, found.mean_length) == (2, 28)
    profile = GRID.paint(found.profiles.voxels, found.profiles.matrix.toarray()[0])
    # Both enter the seed at y = 9.2 mm; only the first reaches y = 2.2 and y = 31.2.
    assert profile[4, [1, 10, 16], 4] == pytest.approx([7 / 2, 10, 22 / 2])


def test_seeds_win_over_targets_and_shared_codes_split_at_the_midline():
    codes = RegionCode(1, "seed", None), RegionCode(1, "near", None), RegionCode(2, "far", 1)
    targets, seeds = np.array([1, 1, 1, 2, 3]), np.array([0, 0, 1, 0, 0])
    labels = encode_regions(targets, seeds, np.array([0, 1, 1, 0, 0], bool), codes, LEGEND)
    assert labels.tolist() == [1, 4, 6, 5, 0]
    assert Legend((), ("thalamus", "putamen"), {}).profile_seeds(()) == ("putamen",)


def test_a_voxel_in_exactly_the_share_of_people_is_averaged():
    one, two = seed_map(("putamen", {})), seed_map(("putamen", {}), ("putamen", {}))
    assert len(average_seeds([two] * 7 + [one] * 18, 0.28).voxels) == 2


def test_a_mean_profile_is_warped_to_the_template():
    matrix = csr_array(np.float32([[2, 0], [4, 8], [100, 100]]))
    profiles = BrainProfiles(GRID, np.array([[1, 0, 0], [2, 0, 0]]), matrix)
    columns = profile_columns(profiles, np.outer([4.0, 2, 0, -9], [1, 0, 0]))
    assert mean_profile(profiles, np.array([True, True, False]), columns).tolist() == [4, 3, 0, 0]


@pytest.mark.parametrize(("max_angle", "passes"), [(25, True), (15, False)])
def test_curvature_is_judged_over_a_voxel_whatever_the_step(max_angle, passes):
    """The fibres turn by 10° a voxel: any one step turns by less than either limit."""
    field, regions = scene()
    angle = np.radians(10) * np.clip(field.voxels[:, 1] - 12, 0, 3)
    field.fibres[:, 0, 0, :2] = np.column_stack([np.sin(angle), np.cos(angle)])
    settings = TractsSettings(samples=400, step=0.125, max_angle=max_angle)
    assert (track(field, regions, settings).seeds.probabilities[0, 1] > 0.97) == passes
