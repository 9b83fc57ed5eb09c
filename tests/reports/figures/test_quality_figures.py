"""Motion and carpet plots show each frame at its own time."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from pfmap.core.denoise.quality import RunQuality
from pfmap.reports.figures.quality import plot_carpets, plot_motion
from pfmap.reports.figures.style import figure_files


@pytest.fixture
def run():
    fd = np.full(120, 0.05)
    fd[[0, 1, 60, 119]] = 0.3, 0.3, 9.0, 0.3
    before = np.zeros((20, 120))
    before[:, 60] = -5
    groups = np.repeat(["Left cortex", "Cerebellum"], [16, 4])
    after = np.where(fd < 0.2, np.ones_like(before), np.nan)
    return RunQuality(
        "run-1", "gordon", 2.0, fd < 0.2, fd, 0.2, before, after, groups, 9, 30, None, ()
    )


def test_bands_cover_exactly_the_censored_frames(run):
    axes = plot_motion([run]).axes[0]
    seconds = [60 * path.get_extents().intervalx for path in axes.collections[0].get_paths()]
    np.testing.assert_allclose(seconds, [[0, 4], [120, 122], [238, 240]])
    assert axes.get_title("right") == "116 of 120 frames, 3.9 min"
    assert axes.get_ylim()[1] < 1 and 60 * axes.lines[1].get_xdata() == pytest.approx([121])


def test_carpets_share_the_time_axis_and_mark_censored_frames(run):
    _, before, after, _ = plot_carpets(run).axes
    assert np.flatnonzero(before.images[0].get_array()[0, :, 0] == 0).tolist() == [60]
    tinted = np.ptp(after.images[0].get_array()[0, :, :3], axis=1) > 0
    np.testing.assert_array_equal(tinted, ~run.keep)
    assert after.images[0].get_extent() == [0, 4, 20, 0] and after.get_xlim() == (0, 4)
    ticks = {tick.get_text(): tick.get_position()[1] for tick in after.get_yticklabels()}
    assert ticks == {"Left cortex": 8, "Cerebellum": 18}


@pytest.mark.parametrize("sizes", [[48, 48, 1, 3], [1, 1, 1, 97]])
def test_the_names_of_thin_bands_do_not_overlap(run, sizes):
    names = ["Left cortex", "Right cortex", "Subcortex", "Cerebellum"]
    values = np.zeros((100, 120))
    figure = plot_carpets(replace(run, before=values, after=values, groups=np.repeat(names, sizes)))
    figure.draw_without_rendering()
    axes = figure.axes[1]
    ticks = axes.get_yticklabels()
    boxes = [tick.get_window_extent() for tick in ticks]
    assert [tick.get_text() for tick in ticks] == names and axes.get_ylim() == (100, 0)
    assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))


def test_a_run_that_is_left_out_or_has_no_motion_says_so(run):
    bare = replace(run, fd=None, fd_threshold=None, after=None, left_out="too short")
    figure = plot_motion([run] * 4 + [bare])
    assert figure.axes[4].get_title("right") == "left out"
    assert figure.axes[4].texts[0].get_text() == "no motion estimates"
    carpets = plot_carpets(bare)
    assert [axes.get_title("left") for axes in carpets.axes if axes.images] == ["Before denoising"]
    assert figure_files(carpets)[".png"].startswith(b"\x89PNG")


def test_a_run_that_was_not_denoised_is_not_shown_as_if_it_were(run):
    figure = plot_carpets(replace(run, as_supplied=True))
    (title,) = (axes.get_title("left") for axes in figure.axes if axes.images)
    assert title.startswith("As supplied")
