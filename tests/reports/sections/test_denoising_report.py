import re
from dataclasses import replace

import numpy as np
import pytest

from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import CSF, EXTRA_AXIAL, WHITE, Components, Confounds
from pfmap.core.denoise.recipe import preset
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.reports.sections.denoising import (
    denoising_citations,
    denoising_methods,
    low_signal_methods,
    recipe_methods,
)
from pfmap.reports.sections.runs import run_table, source_sentences
from tests.core.denoise.signals import FRAMES, TR, slow, still


def test_methods_say_how_frames_and_vertices_were_left_out():
    plain = preset("gordon", DenoiseSettings(motion_lowpass=0, low_signal=0))
    assert "low-passed at 0.1 Hz" in recipe_methods(preset("gordon"))
    assert "over two frames" in recipe_methods(preset("multiecho"))
    assert "low-passed" not in recipe_methods(plain) and not low_signal_methods(plain)
    assert "under 750" in low_signal_methods(preset("gordon"))[0]


def test_the_report_says_where_each_tissue_came_from():
    rng = np.random.default_rng(14)
    table = {name: Components(slow(rng, 1), np.ones(1)) for name in (WHITE, CSF, EXTRA_AXIAL)}

    def quality(label, name, *in_volume):
        voxels = {tissue: slow(rng, 2) for tissue in in_volume}
        confounds = replace(still(rng), components=table, voxels=voxels)
        return Denoiser(confounds, FRAMES, TR, preset(name)).quality(label)

    runs = [quality("a", "gordon"), quality("b", "gordon", WHITE), quality("c", "xia", WHITE, CSF)]
    assert source_sentences(runs[:1]) == [
        "Tissue regressors came from the confounds table for white matter, CSF and extra-axial "
        "voxels."
    ]
    assert source_sentences(runs)[1:] == [
        "b: Tissue regressors came from the volume for white matter, and from the confounds table "
        "for CSF and extra-axial voxels.",
        "c: Tissue regressors came from the volume for white matter and CSF.",
    ]
    column = run_table([*runs, quality("d", "none")])["tissue_source"].fillna("n/a")
    assert column.tolist() == ["confounds table", "confounds table and volume", "volume", "n/a"]


def test_the_table_of_runs():
    motion = np.outer([1, 0, 0, 0, 0, 0], 0.1 * np.arange(100))
    denoiser = Denoiser(Confounds(motion, np.arange(100) < 10), 100, 3.0, preset("none"))
    row = run_table([denoiser.quality("a")]).iloc[0]
    assert row[["frames", "kept", "minutes", "mean_fd"]].tolist() == [100, 90, 4.5, 0.1]


def test_methods_say_where_runs_departed_from_their_preset():
    rng, recipe = np.random.default_rng(16), preset("xia")
    whole = still(rng)
    lacking = replace(whole, means={WHITE: whole.means[WHITE]})
    runs = [Denoiser(c, FRAMES, TR, recipe).quality("a") for c in (whole, whole, lacking)]
    assert denoising_methods([recipe] * 3, runs)[1:] == [
        "In 2 of 3 runs: Tissue regressors came from the confounds table for white matter and CSF.",
        "In 1 of 3 runs: Tissue regressors came from the confounds table for white matter.",
        "In 1 of 3 runs: The mean of the CSF is not available, and was not removed.",
    ]


@pytest.mark.parametrize("name", ["gordon", "jung", "xia", "multiecho", "none"])
def test_methods_cite_the_papers_that_they_list(name):
    cited = re.findall(r"([\w']+) et al\. \(?(\d{4})", recipe_methods(preset(name)))
    keys = {author.replace("'", "").lower() + year for author, year in cited}
    assert keys == set(denoising_citations([preset(name)]))
