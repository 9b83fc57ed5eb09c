import numpy as np
import pytest

from pfmap.core.denoise.censoring import censor, framewise_displacement
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import Confounds
from pfmap.core.denoise.recipe import preset
from pfmap.core.settings.denoise import DenoiseSettings
from tests.core.denoise.signals import TR, VERSIONS, real_table


@pytest.mark.parametrize("version", VERSIONS)
def test_displacement_equals_fmripreps(real_data, version):
    table, confounds = real_table(real_data, version)
    expected = table["framewise_displacement"].fillna(0)
    np.testing.assert_allclose(framewise_displacement(confounds.motion), expected, atol=1e-6)
    for found in confounds.components.values():
        assert len(found.eigenvalues) == len(found.series)
        assert (np.diff(found.eigenvalues) <= 0).all()
    assert len(confounds.components) == (2 if version == "21.0.2" else 3)


def test_censoring_drops_motion_short_stretches_and_not_breathing():
    motion = np.zeros((6, 200))
    motion[0, 50:] += 0.21
    motion[3, 53:] += 0.21 / 50
    motion[2, 57:] += 0.21
    motion[1, 100:] += 0.19
    excluded = np.arange(200) < 2
    unfiltered = preset("gordon", DenoiseSettings(motion_lowpass=0))
    keep = censor(Confounds(motion, excluded), 200, TR, unfiltered).keep
    assert np.flatnonzero(~keep).tolist() == [0, 1, 50, 51, 52, 53, 57]

    breathing = np.zeros((6, 200))
    breathing[1] = 0.3 * np.cos(2 * np.pi * 0.27 * np.arange(200))
    for name in ("gordon", "multiecho"):
        assert censor(Confounds(breathing), 200, 1.0, preset(name)).keep[10:-10].all()
    assert "under 50" in censor(Confounds(breathing), 200, 1.0, unfiltered).left_out


@pytest.mark.parametrize("tr", [0.8, 1.355, 2.0, 2.2, 2.5, 2.8, 2.85, 3.0, 4.0, 5.2])
def test_multiecho_censors_real_movement_at_any_tr(tr):
    motion = np.zeros((6, 300))
    motion[2, 100:] = 0.5
    # Nodding every 17 s, by up to 0.6 mm across two frames.
    motion[0, 200:240] = 0.3 / np.sin(0.12 * np.pi * tr) * np.sin(0.12 * np.pi * tr * np.arange(40))
    denoiser = Denoiser(Confounds(motion), 300, tr, preset("multiecho"))
    assert not denoiser.keep[100:102].any() and denoiser.keep[200:240].mean() < 0.5
    assert denoiser.keep[:90].all()
    assert any("breathing aliases" in note for note in denoiser.notes) == (tr > 2.2)


def test_multiecho_still_removes_breathing_that_aliases_above_real_movement():
    motion = np.zeros((6, 200))
    motion[1] = 0.3 * np.cos(2 * np.pi * 0.26 * 2.5 * np.arange(200))
    assert (framewise_displacement(motion, lag=2) > 0.3).mean() > 0.4
    assert censor(Confounds(motion), 200, 2.5, preset("multiecho")).keep[5:-5].all()


def test_multiecho_measures_movement_across_two_frames():
    motion = np.outer([1, 0, 0, 0, 0, 0], 0.1 * np.arange(200))
    for name, expected in (("multiecho", 0.2), ("gordon", 0.1)):
        fd = censor(Confounds(motion), 200, 1.0, preset(name)).fd
        np.testing.assert_allclose(fd[30:-30], expected, atol=1e-3)
