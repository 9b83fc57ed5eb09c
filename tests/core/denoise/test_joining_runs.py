import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import zscore

from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import CSF, GLOBAL, WHITE, Confounds
from pfmap.core.denoise.joining import (
    clean_run,
    join_runs,
    kept_frames,
    low_signal,
    with_grey_signal,
)
from pfmap.core.denoise.low_signal import intensity_mode
from pfmap.core.denoise.recipe import preset
from pfmap.core.denoise.tissues import deep_tissues
from pfmap.core.errors import InputError
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import scalar_image
from pfmap.core.loading.low_signal_mask import check_low_signal_mask
from pfmap.core.series import RestSeries, SampledRun
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.templates.bundled import template_anatomy, template_subcortex
from pfmap.reports.sections.rest import node_warnings
from pfmap.reports.sections.runs import run_warnings


@pytest.fixture(scope="module")
def nodes():
    return Grayordinates.join([template_anatomy("3k").cortex_nodes(), template_subcortex(6)])


def test_adjacent_regression_equals_least_squares_voxel_by_voxel(nodes):
    rng = np.random.default_rng(0)
    nodes = nodes[rng.permutation(len(nodes))]
    data = rng.standard_normal((len(nodes), 40)) + rng.standard_normal(40)
    data = (data - data.mean(axis=1, keepdims=True)).astype(np.float32)
    expected, untouched = data.copy(), 0
    for row in np.flatnonzero(nodes.is_voxel):
        near = (cdist(nodes.coords[[row]], nodes.coords)[0] <= 20) & (nodes.vertex >= 0)
        untouched += not near.any()
        if near.any():
            mean = data[near].mean(axis=0)
            expected[row] -= np.polyval(np.polyfit(mean, data[row], 1), mean)
    denoiser = Denoiser(Confounds(), 40, 2.0, preset("none", DenoiseSettings(min_frames=40)))
    clean = clean_run(SampledRun(nodes, data, data.mean(axis=1)), denoiser, "a", ())
    np.testing.assert_allclose(clean.values, expected, atol=1e-4)
    assert untouched > 0


def cleaned(nodes, values, excluded=None, mode=None, warnings=()):
    recipe = preset("none", DenoiseSettings(adjacent_distance=0))
    denoiser = Denoiser(Confounds(excluded=excluded, mode=mode), values.shape[1], 2.0, recipe)
    run = SampledRun(nodes, values.astype(np.float32), values.mean(axis=1), warnings)
    return clean_run(run, denoiser, f"run-{values.shape[1]}", ())


def test_runs_are_standardised_then_joined(nodes):
    rng = np.random.default_rng(1)
    data = [s * rng.standard_normal((len(nodes), n)) for s, n in ((1, 70), (5, 20), (90, 60))]
    data[2][5] = 3
    runs = [cleaned(nodes, data[0], np.arange(70) < 4), *(cleaned(nodes, d) for d in data[1:])]
    qualities = [run.quality for run in runs]
    used = [run.values for run in runs if run.values is not None]
    values, usable = join_runs(used, 126, np.arange(len(nodes)) == 6)
    series = RestSeries(nodes, values, usable, *kept_frames(qualities))
    joined = np.hstack([zscore(data[0][:5, 4:], axis=1), zscore(data[2][:5], axis=1)])
    np.testing.assert_allclose(
        series.values[:5] @ series.values[:5].T, np.corrcoef(joined), atol=1e-5
    )
    assert np.flatnonzero(~series.usable).tolist() == [5, 6] and not series.values[5:7].any()
    assert series.frame.tolist() == [*range(4, 70), *range(60)]
    assert series.minutes == pytest.approx(126 * 2 / 60)
    assert "Only 4.2 minutes" in run_warnings(qualities)[0]
    assert "run-20 was left out" in run_warnings(qualities)[1]


def low_of(runs, threshold):
    signals = [run.signal for run in runs if run.signal is not None and run.values is not None]
    return low_signal(signals, runs[0].nodes.is_cortex, threshold)


def test_low_signal_is_cortex_under_three_quarters_of_the_mode(nodes):
    rng = np.random.default_rng(2)
    level = rng.normal(1, 0.04, len(nodes))
    level[:300], level[300:600], level[-100:] = 0.72, 0.78, 0.5
    data = 4321 * level[:, None] + rng.standard_normal((len(nodes), 60))
    assert np.flatnonzero(low_of([cleaned(nodes, data)], 750)).tolist() == list(range(300))
    demeaned = data - data.mean(axis=1, keepdims=True)
    assert low_of([cleaned(nodes, demeaned)], 750) is None
    # A raw volume may give a mode for series that have none.
    assert low_of([cleaned(nodes, demeaned, mode=4321)], 750) is None


def test_the_mode_is_the_peak_of_skewed_intensities():
    rng = np.random.default_rng(7)
    means = np.r_[rng.normal(5000, 150, 6000), rng.uniform(500, 4500, 5000), np.zeros(9000)]
    assert intensity_mode(means) == pytest.approx(5000, rel=0.01)


def test_tissue_masks_keep_their_distance_from_grey_matter():
    codes = np.full((30, 12, 12), 3)
    codes[2:14, 1:11, 1:11], codes[20:25, 1:11, 1:11] = 41, 4
    masks = deep_tissues(codes, np.diag([2.0, 2, 2, 1]))
    assert np.flatnonzero(masks[WHITE][:, 6, 6]).tolist() == list(range(4, 12))
    assert np.flatnonzero(masks[CSF][:, 6, 6]).tolist() == [21, 22, 23]


def test_a_file_of_several_maps_is_no_mask(nodes, tmp_path):
    path = tmp_path / "maps.dscalar.nii"
    scalar_image(nodes[:5], np.ones((5, 2)), ["a", "b"]).to_filename(path)
    with pytest.raises(InputError, match="2 maps"):
        check_low_signal_mask(path, 3000)


def test_low_signal_is_judged_on_the_mean_of_the_used_runs_at_the_brains_mode(nodes):
    noise = np.random.default_rng(4).standard_normal((len(nodes), 60))
    levels = np.full((3, len(nodes), 1), 1800.0)
    levels[:, :3, 0] = [[1000, 1400, 1600], [1900, 1700, 1600], [1900, 1700, 100]]
    data = [level + noise[:, :n] for level, n in zip(levels, (60, 60, 20), strict=True)]
    low = low_of([cleaned(nodes, values, mode=2000) for values in data], 750)
    assert np.flatnonzero(low).tolist() == [0]


@pytest.mark.parametrize(("share", "warned"), [(0.14, False), (0.16, True)])
def test_much_low_signal_and_dead_nodes_are_reported(nodes, share, warned):
    low = np.arange(len(nodes)) < share * nodes.is_cortex.sum()
    usable = ~low & (np.arange(len(nodes)) < len(nodes) - 7)
    *first, last = node_warnings(RestSeries(nodes, None, usable, None, None, None), low)
    assert [text[:17] for text in first] == ["16% of the cortex"] * warned
    assert last.startswith("7 nodes are constant")


def test_a_sampling_warning_names_its_run_once(nodes):
    data = np.random.default_rng(5).standard_normal((len(nodes), 60))
    runs = [cleaned(nodes, data, warnings=("run-60: Empty.",)), cleaned(nodes, data[:, :55])]
    assert run_warnings([run.quality for run in runs])[1:] == ["run-60: Empty."]


def test_carpets_are_z_scores_of_each_part_of_the_brain(nodes):
    parts = ["CORTEX_LEFT", "CORTEX_RIGHT", "CEREBELLUM"]
    part = sum((i + 1) * nodes.within(name) for i, name in enumerate(parts))
    signals = np.random.default_rng(6).normal(500, 9, (4, 60))
    quality = cleaned(nodes, signals[part], np.arange(60) < 4).quality
    for name, signal in zip(
        ("Subcortex", "Left cortex", "Right cortex", "Cerebellum"), signals, strict=True
    ):
        row = quality.groups.tolist().index(name)
        np.testing.assert_allclose(quality.before[row], zscore(signal), atol=1e-4)
        expected = [np.nan] * 4 + zscore(signal[4:]).tolist()
        np.testing.assert_allclose(quality.after[row], expected, atol=1e-4)


def test_grey_matter_gives_the_global_signal_where_the_recipe_needs_it(nodes):
    run = SampledRun(nodes[:2], np.array([[1.0, 2, 3], [3, 6, 1]]), np.zeros(2))
    table = Confounds(means={GLOBAL: np.zeros(3)})
    for name, given, expected, noted in (
        ("gordon", table, [0, 0, 0], False),
        ("gordon", Confounds(), [2, 4, 2], True),
        ("multiecho", table, [2, 4, 2], False),
    ):
        confounds = with_grey_signal(given, preset(name), run)
        assert confounds.means[GLOBAL].tolist() == expected and bool(confounds.notes) == noted
