"""Seed maps and region series, read a tile at a time and kept on disk."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from pfmap.core.io.map_store import stored_maps
from pfmap.core.io.work_files import save
from pfmap.core.outputs.connectivity import open_cohort
from pfmap.core.outputs.stored import read_output
from pfmap.core.parcellate import cohort as _cohort
from pfmap.core.parcellate.division import Division
from pfmap.core.parcellate.lattice import label_means, neighbours
from pfmap.core.parcellate.seedmaps import region_series
from pfmap.core.stats.paired import one_sample_tests
from pfmap.core.stats.signflip import Inference, cluster_test
from pfmap.interfaces import clusters
from pfmap.interfaces.clusters import SeedMaps
from pfmap.reports.sections.clusters import untested_warnings


@pytest.fixture(scope="module")
def cohort(planted, planted_files):
    return open_cohort(planted_files, planted.choice, 0.7)


def test_stored_maps_of_many_people_test_as_scipy_does(planted, tmp_path):
    maps = np.random.default_rng(0).normal(0.2, 1, (70, 3, len(planted.seeds))).astype(np.float32)
    # Only the people beyond the first batch vary here, so a test that lost them would find no null.
    maps[:40, 2] = 0
    options = {"voxel_p": 0.05, "permutations": 199, "seed": 0}
    touching = neighbours(planted.seeds)
    with stored_maps(iter(maps), tmp_path) as (mean, stored):
        found = cluster_test(stored[2], touching, **options, threads=2)
    np.testing.assert_allclose(mean, maps.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(found.t, stats.ttest_1samp(maps[:, 2], 0).statistic, atol=1e-4)
    assert found.p[0] == 1 / 200
    assert found.p[-1] == 1
    assert not list(tmp_path.iterdir())


def test_region_series_are_the_means_of_their_nodes(planted, cohort, monkeypatch):
    monkeypatch.setattr(_cohort, "_TILE", 100)
    person = cohort.people["sub-00"]
    found = region_series(person, label_means(planted.networks, np.array([3, 1])))
    expected = [person.brain(np.flatnonzero(planted.networks == k)).mean(axis=0) for k in (3, 1)]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_each_solution_gets_its_own_joint_regression(planted, cohort, tmp_path, monkeypatch):
    written = {}
    monkeypatch.setattr(_cohort, "_TILE", 500)
    monkeypatch.setattr(clusters.sections, "_map_panels", lambda *_: [])
    monkeypatch.setattr(
        clusters,
        "write_maps",
        lambda out, nodes, maps, *_, desc, **__: written.update(
            {(desc, stat): list(named.values()) for stat, named in maps.items()}
        ),
    )
    summary = pd.DataFrame({"k": [4], "vi": [0.0], "local_minimum": [False]})
    division = Division("Putamen", planted.seeds, {4: planted.truth}, None, summary, 4)
    SeedMaps(
        cohort=save(cohort, tmp_path / "cohort"),
        division=save(division, tmp_path / "division"),
        map_k=[1],
        min_patch=1,
        inference=Inference(0.001, 0.05, 99, 0),
    ).run(cwd=str(tmp_path))
    for k, labels in ((1, np.ones_like(planted.truth)), (4, planted.truth)):
        betas = [
            np.linalg.lstsq(
                pd.DataFrame(person.seeds()).groupby(labels).mean().T, person.brain(slice(None)).T
            )[0]
            for person in cohort.people.values()
        ]
        np.testing.assert_allclose(written[f"k{k}", "effect"], np.mean(betas, axis=0), atol=1e-4)
        t = stats.ttest_1samp(betas, 0).statistic
        np.testing.assert_allclose(written[f"k{k}", "t"], t, rtol=1e-3, atol=1e-3)
    peaks = read_output(next(tmp_path.rglob("*k4_peaks.tsv"))).query("t > 0")
    assert set(peaks["seed"]) == {f"Putamen {k}" for k in range(1, 5)}


def test_a_few_people_with_one_value_are_no_proof():
    tests = one_sample_tests(pd.DataFrame({"one": [1.0] * 3, "tenth": 0.1, "zero": 0.0}))
    assert tests["p"].tolist() == [0.25, 0.25, 1]


@pytest.mark.parametrize(
    ("people", "flips", "reason"), [(5, 999, "6 people"), (6, 18, "18 sign flips"), (6, 19, None)]
)
def test_a_test_that_cannot_reach_its_level_is_not_run(people, flips, reason):
    inference = Inference(0.001, 0.05, flips, 0)
    said = untested_warnings(inference, people)
    assert reason in said[0] if reason else not said
    maps = np.random.default_rng(0).normal(size=(people, 4))
    found, _ = inference.test({"seed": maps.mean(axis=0)}, [maps], sparse.eye_array(4).tocsr(), 1)
    assert list(found) == (["effect"] if reason else ["effect", "t", "tCorrected"])
