from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.stats import zscore

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.censoring import aliased_band
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import CSF, EXTRA_AXIAL, GLOBAL, WHITE, Components, Confounds
from pfmap.core.denoise.filtering import despike, interpolate
from pfmap.core.denoise.recipe import preset, recipe_for
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.presets import JUNG
from tests.core.denoise.signals import FRAMES, TIME, TR, VERSIONS, r, real_table, slow, still


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("tr", [1.0, 2.0])
def test_planted_signal_survives_real_confounds(real_data, version, tr):
    table, confounds = real_table(real_data, version)
    rng = np.random.default_rng(0)
    planted = slow(rng, 200, len(table), tr=tr)
    noise = np.vstack([confounds.motion, confounds.means[GLOBAL]])
    noise = signal.detrend(noise) / signal.detrend(noise).std(axis=1, keepdims=True)
    data = 1000 + planted + 2 * rng.standard_normal((200, 7)) @ noise
    denoiser = Denoiser(confounds, len(table), tr, preset("gordon"))
    keep = denoiser.keep
    assert denoiser.n_regressors <= 2 * 0.095 * keep.sum() * tr / 3
    assert np.median(r(data[:, keep], planted[:, keep])) < 0.3
    # Spending a third of the freedom leaves at most sqrt(2/3) = 0.82.
    assert np.median(r(denoiser.apply(data), planted[:, keep])) > 0.7


def test_an_uncapped_design_leaves_too_little_freedom(real_data):
    table, confounds = real_table(real_data, "21.0.2")
    planted = slow(np.random.default_rng(0), 100, len(table), tr=1.0)
    uncapped = preset("gordon", DenoiseSettings(design_share=1, design_ratio=1e9))
    denoiser = Denoiser(confounds, len(table), 1.0, uncapped)
    assert "degrees of freedom left" in denoiser.left_out
    with pytest.raises(ValueError, match="cannot be denoised"):
        denoiser.apply(planted)


def test_gordon_equals_the_recipe_written_out():
    rng = np.random.default_rng(1)
    confounds = still(rng)
    confounds.motion[0, 200:] += 3
    denoiser = Denoiser(confounds, FRAMES, TR, preset("gordon"))
    keep, frames = denoiser.keep, np.arange(FRAMES)
    assert not keep[200] and keep.sum() > 580

    def prepared(row):
        row = row - np.polyval(np.polyfit(frames[keep], row[keep], 1), frames)
        row = np.interp(frames, frames[keep], row[keep])
        b, a = signal.butter(2, (0.005, 0.1), "bandpass", fs=1 / TR)
        return signal.filtfilt(b, a, row, padtype="even", padlen=100)[keep]

    whole = np.interp(frames, frames[keep], confounds.means[GLOBAL][keep])
    rows = [*confounds.motion, whole, np.r_[0, np.diff(whole)], *list(confounds.means.values())[:2]]
    design = np.column_stack([*map(prepared, rows), np.ones(keep.sum())])
    data = 1000 + 10 * rng.standard_normal((700, FRAMES))
    filtered = np.column_stack([prepared(row) for row in data[:5]])
    expected = (filtered - design @ np.linalg.lstsq(design, filtered)[0]).T
    # Many rows go through one matrix, few through the filter itself.
    np.testing.assert_allclose(denoiser.apply(data)[:5], expected, atol=2e-3)
    np.testing.assert_allclose(denoiser.apply(data[:5]), expected, atol=2e-3)
    assert len(denoiser.notes) == 3 and EXTRA_AXIAL in denoiser.notes[2]


@pytest.mark.parametrize(
    ("name", "passed", "stopped"),
    [("gordon", 0.03, (0.001, 0.2)), ("jung", 0.03, (0.004, 0.11)), ("xia", 0.05, (0.02, 0.08))],
)
def test_band(name, passed, stopped):
    confounds = replace(still(np.random.default_rng(2)), means={})
    waves = np.sin(2 * np.pi * np.outer([passed, *stopped], TIME))
    gain = Denoiser(confounds, FRAMES, TR, preset(name)).apply(waves).std(axis=1) * np.sqrt(2)
    assert gain[0] > 0.9 and (gain[1:] < 0.25).all()


def test_jung_is_one_regression_on_nuisance_and_stopped_frequencies():
    rng = np.random.default_rng(3)
    tissues = {name: Components(slow(rng, 8), None) for name in (WHITE, CSF)}
    confounds = replace(still(rng), components=tissues)
    data = rng.standard_normal((4, FRAMES))
    n = FRAMES - 4
    frequency = np.fft.rfftfreq(n, TR)
    phase = 2 * np.pi * np.outer(frequency[(frequency < 0.009) | (frequency > 0.1)], TIME[:n])
    change = np.diff(confounds.motion, prepend=0)
    rows = [confounds.motion, change, tissues[WHITE].series[:5], tissues[CSF].series[:5], TIME]
    design = np.vstack([np.vstack(rows)[:, 4:], np.sin(phase).round(12), np.cos(phase)]).T
    target = despike(data[:, 4:]).T
    expected = (target - design @ np.linalg.lstsq(design, target, rcond=1e-11)[0]).T
    denoiser = Denoiser(confounds, FRAMES, TR, preset("jung"))
    np.testing.assert_allclose(denoiser.apply(data), expected, atol=1e-3)
    assert denoiser.n_regressors == 23


def test_tissue_components_stop_at_the_eigenvalue_ratio():
    rng = np.random.default_rng(4)
    sources = slow(rng, 3)
    # Eigenvalues in the ratio 100 : 10 : 1.
    voxels = np.repeat(sources, [1000, 100, 10], axis=0) + 500
    confounds = replace(still(rng), voxels={WHITE: voxels}, means={})
    denoiser = Denoiser(confounds, FRAMES, TR, preset("gordon"))
    left = denoiser.apply(sources).std(axis=1)
    assert denoiser.n_regressors == 6 + 2
    assert left[0] < 0.05 and left[1] < 0.05 and left[2] > 0.9


def test_multiecho_spares_what_accepted_components_share_with_rejected_ones():
    rng = np.random.default_rng(5)
    good, other = slow(rng, 2)
    bad = 0.6 * good + 0.8 * other
    confounds = replace(still(rng), noise=bad[None], signal=good[None], means={})
    clean = Denoiser(confounds, FRAMES, TR, preset("multiecho")).apply((good + 3 * bad)[None])
    np.testing.assert_allclose(clean[0], signal.detrend(good), atol=1e-3)


@given(st.floats(0.3, 4), st.floats(0, 1))
def test_the_aliased_band_holds_every_breathing_rate(tr, position):
    rate = 0.2 + 0.15 * position
    seen = np.arccos(np.cos(2 * np.pi * rate * tr)) / (2 * np.pi * tr)
    low, high = aliased_band((0.2, 0.35), tr)
    assert low - 1e-6 <= seen <= high + 1e-6
    assert high - low <= 0.15 + 1e-9


@given(st.integers(0, 1000))
def test_censored_frames_have_no_influence(seed):
    rng = np.random.default_rng(seed)
    confounds = replace(still(rng), excluded=rng.random(FRAMES) < 0.1)
    denoiser = Denoiser(confounds, FRAMES, TR, preset("gordon"))
    data = rng.standard_normal((3, FRAMES))
    spoilt = np.where(denoiser.keep, data, [[1e3], [np.nan], [-np.inf]])
    np.testing.assert_allclose(denoiser.apply(spoilt), denoiser.apply(data), atol=1e-5)
    frames, keep = np.arange(FRAMES), denoiser.keep
    expected = np.interp(frames, frames[keep], data[0, keep])
    np.testing.assert_allclose(interpolate(data, keep)[0], expected, atol=1e-9)


def test_the_global_signal_of_censored_frames_has_no_influence():
    rng = np.random.default_rng(8)
    confounds = replace(still(rng), excluded=np.isin(np.arange(FRAMES), (0, 1, 300)))
    # Before the steady state the whole brain is several percent brighter.
    bright = confounds.means[GLOBAL] + 80 * confounds.excluded
    spoilt = replace(confounds, means={**confounds.means, GLOBAL: bright})
    data = rng.standard_normal((3, FRAMES)) + 5 * np.gradient(confounds.means[GLOBAL])
    clean = [Denoiser(c, FRAMES, TR, preset("gordon")).apply(data) for c in (confounds, spoilt)]
    np.testing.assert_allclose(*clean, atol=1e-5)


@pytest.mark.parametrize(
    ("frames", "lost", "partly"), [(600, 0, False), (75, 2, False), (55, 3, True)]
)
def test_regressors_lost_to_the_cap_are_reported(frames, lost, partly):
    rng = np.random.default_rng(9)
    tissues = {
        name: Components(rng.standard_normal((2, FRAMES)), np.array([2.0, 1]))
        for name in (WHITE, CSF, EXTRA_AXIAL)
    }
    confounds = replace(still(rng), components=tissues, excluded=np.arange(FRAMES) >= frames)
    denoiser = Denoiser(confounds, FRAMES, TR, preset("gordon"))
    assert denoiser.left_out is None
    assert sum("any component of" in note for note in denoiser.notes) == lost
    assert any("only partly removed" in note for note in denoiser.notes) == partly


def test_none_only_masks_and_dead_rows_become_zero():
    data = np.random.default_rng(6).standard_normal((3, 100)) + 50
    data[1], data[2, 40] = 7.1, np.nan
    excluded = np.arange(100) % 10 == 1
    clean = Denoiser(Confounds(excluded=excluded), 100, TR, preset("none")).apply(data)
    kept = data[0, ~excluded]
    np.testing.assert_allclose(clean[0], kept - kept.mean(), atol=1e-4)
    assert not clean[1:].any()


def test_despike_caps_spikes_and_leaves_the_rest():
    data = np.random.default_rng(7).uniform(-1, 1, (1, FRAMES))
    data[0, 300] = 15
    clean = despike(data)
    assert 2 < clean[0, 300] < 4.5
    assert (clean == data).mean() > 0.98


def test_despike_follows_its_curve_around_a_drift():
    frames = np.arange(3000)
    drift = 20 * np.sin(2 * np.pi * 3 * frames / 3000)
    # Alternating values have a robust SD of 1.4826, and, spikes included, cancel in the smooth fit.
    data = np.where(frames % 2, 1.0, -1.0)
    data[[1001, 1002]] = 3.25 * 1.4826, -3.25 * 1.4826
    left = despike((data + drift)[None])[0] - drift
    squashed = 1.4826 * (2.5 + 1.5 * np.tanh(0.5))
    np.testing.assert_allclose(left[[1001, 1002]], [squashed, -squashed], atol=0.02)


def test_xia_is_one_regression_on_nuisance_and_stopped_frequencies():
    rng = np.random.default_rng(10)
    confounds = replace(still(rng), noise=slow(rng, 2))
    data, n = rng.standard_normal((4, FRAMES)), FRAMES - 10
    frequency = np.fft.rfftfreq(n, TR)
    phase = 2 * np.pi * np.outer(frequency[(frequency < 0.027) | (frequency > 0.073)], TIME[:n])
    means, time = [confounds.means[name] - 800 for name in (WHITE, CSF)], TIME / TIME[-1]
    rows = np.vstack([confounds.motion, *means, confounds.noise, time, time**2])
    design = np.vstack([rows[:, 10:], np.sin(phase).round(12), np.cos(phase)]).T
    expected = data[:, 10:] - (design @ np.linalg.lstsq(design, data[:, 10:].T, rcond=1e-11)[0]).T
    denoiser = Denoiser(confounds, FRAMES, TR, preset("xia"))
    np.testing.assert_allclose(denoiser.apply(data), expected, atol=1e-3)
    assert denoiser.degrees_of_freedom == pytest.approx(2 * 0.046 * n * TR - 12)


def test_degrees_of_freedom_end_at_nyquist_and_pay_for_rejected_components():
    assert preset("gordon").degrees_of_freedom(100, 10.0) == pytest.approx(90)
    rng = np.random.default_rng(11)
    confounds = replace(still(rng), noise=slow(rng, 20), excluded=np.arange(FRAMES) < 150)
    denoiser = Denoiser(confounds, FRAMES, TR, preset("multiecho"))
    assert denoiser.degrees_of_freedom == pytest.approx(450 - 20 * 0.75 - 1)


def test_components_of_a_volume_are_those_of_its_standardised_voxels():
    rng = np.random.default_rng(12)
    # More voxels than one block, with other sources at each end and unequal amplitudes.
    mixing = rng.standard_normal((2500, 8))
    mixing[:2000, :4], mixing[2000:, 4:] = 0, 0
    voxels = rng.lognormal(0, 2, (2500, 1)) * (mixing @ slow(rng, 8)) + 700
    confounds = replace(still(rng), voxels={WHITE: voxels})
    recipe = preset("jung", DenoiseSettings(drop_frames=0))
    expected = np.linalg.svd(zscore(voxels, axis=1), full_matrices=False)[2][:8]
    left = np.linalg.norm(Denoiser(confounds, FRAMES, TR, recipe).apply(expected), axis=1)
    assert (left[:5] < 0.05).all() and (left[5:] > 0.8).all()


@pytest.mark.parametrize(("ratio", "kept"), [(200, 2), (300, 1)])
def test_the_design_is_cut_at_its_eigenvalue_ratio(ratio, kept):
    # Two z-scores that correlate by r have eigenvalues in the ratio (1 + r) : (1 - r).
    one, other = np.cos(2 * np.pi * np.outer([0.02, 0.025], TIME + TR / 2))
    r = (ratio - 1) / (ratio + 1)
    motion = np.zeros((6, FRAMES))
    motion[:2] = 0.01 * one, 0.01 * (r * one + np.sqrt(1 - r**2) * other)
    assert Denoiser(Confounds(motion), FRAMES, TR, preset("gordon")).n_regressors == kept


def test_cosines_in_the_band_go_with_the_tables_components_only():
    rng = np.random.default_rng(13)
    # The k-th is at k / 2400 Hz, so the band starts at the 12th.
    cosines = np.cos(np.pi * np.outer(np.arange(1, 19), np.arange(FRAMES) + 0.5) / FRAMES)
    base = replace(still(rng), means={}, cosines=cosines)

    def count(eigenvalues, **more):
        given = replace(base, components={WHITE: Components(slow(rng, 1), eigenvalues)}, **more)
        return Denoiser(given, FRAMES, TR, preset("gordon")).n_regressors

    assert count(np.ones(1)) == 6 + 1 + 7
    assert count(np.ones(1), voxels={WHITE: slow(rng, 1)}) == 6 + 1
    assert count(None) == 6


def test_auto_follows_the_input_and_settings_overrule_a_preset():
    raw, auto = BoldRun({}, "cifti", TR, FRAMES), DenoiseSettings()
    runs = [raw, *(replace(raw, components=(Path("a"),) * n) for n in (1, 2))]
    names = [recipe_for(run, auto, JUNG).name for run in (*runs, replace(raw, denoised=True))]
    assert names == ["jung", "jung", "multiecho", "none"]
    assert recipe_for(raw, DenoiseSettings(preset="xia", drop_frames=0)).drop_frames == 0


def test_the_cap_takes_the_weakest_components_first():
    rng = np.random.default_rng(15)
    series = slow(rng, 6)
    tissues = {
        WHITE: Components(series[:3], np.array([100.0, 50, 10])),
        CSF: Components(series[3:], np.array([1, 0.25, 0.2])),
    }
    confounds = replace(still(rng), components=tissues, means={})
    # Room for ten regressors, six of them motion.
    recipe = preset("gordon", DenoiseSettings(design_share=10.5 / 228))
    left = Denoiser(confounds, FRAMES, TR, recipe).apply(series).std(axis=1)
    assert (left[[0, 1, 3, 4]] < 1e-3).all() and (left[[2, 5]] > 0.8).all()
