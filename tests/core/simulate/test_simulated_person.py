"""The simulator plants what it says, judged with plain NumPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from pfmap.core.parcellation import Parcellation
from pfmap.core.simulate.confounds import simulate_confounds
from pfmap.core.simulate.person import Levels, simulate_person
from pfmap.core.simulate.run import simulate_run
from pfmap.core.structures import STRIATUM

CLEAN = Levels(nuisance=0, bleed=0)


@pytest.fixture(scope="module")
def person():
    return simulate_person(0)


def correlate(a, b):
    a, b = (x - x.mean(axis=1, keepdims=True, dtype=float) for x in (a, b))
    return a @ b.T / np.outer(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1))


def members(person, name):
    table = person.truth.table
    return person.truth.labels == table["index"][table["name"] == name].item()


def test_subnetworks_are_bilateral_and_ten_reach_the_striatum(person):
    nodes, labels = person.nodes, person.truth.labels
    left, right = (np.bincount(labels[nodes.hemisphere(side)])[1:] for side in "LR")
    assert min(left.min(), right.min()) >= 30
    assert (np.bincount(labels[nodes.within(*STRIATUM)]) > 20).sum() == 10
    assert np.array_equal(labels == 0, person.low_signal)


def test_people_differ_at_their_borders_and_may_lack_a_subnetwork(person):
    assert 0.6 < (simulate_person(1).truth.labels == person.truth.labels).mean() < 0.9
    same = [simulate_person(seed, shift=0).truth.labels for seed in (0, 1)]
    assert np.array_equal(*same)
    lacking = simulate_person(0, missing=["Action"])
    assert "Action" not in lacking.truth.table["name"].tolist()
    changed = lacking.truth.labels != person.truth.labels
    assert np.array_equal(changed, members(person, "Action"))
    with pytest.raises(ValueError, match="Acton"):
        simulate_person(missing=["Acton"])


def test_a_seed_is_the_same_person_on_both_meshes(person):
    fine = simulate_person(0, density="32k")
    assert len(fine.nodes) == 91_282
    cortex = person.nodes.is_cortex
    nearest = KDTree(fine.nodes.coords).query(person.nodes.coords[cortex])[1]
    assert (fine.truth.labels[nearest] == person.truth.labels[cortex]).mean() > 0.999


def test_correlations_follow_the_levels():
    person = simulate_person(0, levels=CLEAN)
    series, cortex = simulate_run(person, frames=2000).series(), person.nodes.is_cortex
    action = members(person, "Action")
    seed = series[action & cortex & (person.nodes.side == "L")]

    def mean_r(rows):
        return correlate(seed, series[rows & (person.nodes.side == "R")]).mean()

    cortical, deep = (s / np.hypot(s, CLEAN.noise) for s in (CLEAN.cortex, CLEAN.subcortex))
    assert mean_r(action & cortex) == pytest.approx(cortical**2, abs=0.03)
    assert mean_r(action & ~cortex) == pytest.approx(cortical * deep, abs=0.03)
    sibling, stranger = (members(person, name) & cortex for name in ("Decision", "Mouth"))
    assert mean_r(sibling) == pytest.approx(CLEAN.shared * cortical**2, abs=0.06)
    assert mean_r(stranger) == pytest.approx(0, abs=0.06)


def test_cortex_bleeds_only_into_nearby_voxels():
    person = simulate_person(0, levels=Levels(nuisance=0, subcortex=0, noise=0))
    nodes, series = person.nodes, simulate_run(person).series()
    distance, nearest = KDTree(nodes.coords[nodes.is_cortex]).query(nodes.coords)
    near = np.flatnonzero(nodes.within("PUTAMEN") & (distance < 8))
    assert np.median(np.diag(correlate(series[near], series[nearest[near]]))) > 0.6
    assert np.ptp(series[distance > 18], axis=1).max() == 0


def test_dropout_is_under_the_low_signal_threshold(person):
    mean = simulate_run(person).series().mean(axis=1)
    assert np.array_equal(mean < 0.75 * np.median(mean), person.low_signal)


def test_the_table_describes_the_nuisance(person):
    run = simulate_run(person, frames=400)
    table, sidecar = simulate_confounds(run)
    assert np.array_equal(
        np.flatnonzero(table["framewise_displacement"] > 0.2), run.nuisance.spikes
    )
    assert table.filter(like="non_steady").idxmax().tolist() == [0, 1]
    assert set(sidecar) == set(table.filter(like="comp_").columns)
    series = run.series()
    assert np.allclose(table["global_signal"], series.mean(axis=0, dtype=float), atol=2)

    kept = np.setdiff1d(np.arange(2, 400), run.nuisance.spikes)
    wanted = r"^(global_signal|(trans|rot)_.|[cw]_comp_cor_0.|cosine.*)$"
    design = np.column_stack([np.ones(400), table.filter(regex=wanted)])[kept]
    cortex = person.nodes.is_cortex & ~person.low_signal
    raw = series[cortex][:, kept].astype(float)
    clean = raw - raw @ np.linalg.pinv(design).T @ design.T
    rows = np.arange(len(raw)), person.truth.labels[cortex] - 1
    before, after = (correlate(x, run.neural[:, kept])[rows].mean() for x in (raw, clean))
    ceiling = person.levels.cortex / np.hypot(person.levels.cortex, person.levels.noise)
    assert before < 0.35 * ceiling and after > 0.85 * ceiling


@settings(max_examples=10, deadline=None)
@given(shift=st.integers(-3, 3), tr=st.sampled_from([0.8, 2.0]))
def test_a_positive_lag_is_later(person, shift, tr):
    plain = simulate_run(person, frames=101, tr=tr).neural
    lagged = simulate_run(person, frames=101, tr=tr, lags={"Visual": shift * tr}).neural
    visual = (person.truth.table["network"] == "Visual").to_numpy()
    assert np.allclose(lagged[visual], np.roll(plain[visual], shift, axis=1))
    assert np.allclose(lagged[~visual], plain[~visual])


def test_own_labels_and_evoked_responses():
    person = simulate_person(0, levels=replace(CLEAN, noise=0))
    labels = np.where(person.nodes.coords[:, 1] > 0, 7, 3)
    table = pd.DataFrame({"index": [7, 3], "name": ["front", "back"], "color": "#000000"})
    person = replace(person, truth=Parcellation(person.nodes, labels, table))
    blocks = np.arange(300) // 10 % 2
    change = simulate_run(person, evoked={"front": blocks}).series() - simulate_run(person).series()
    assert np.allclose(correlate(change[labels == 7], blocks[None]), 1, atol=1e-3)
    assert not change[labels == 3].any()
    with pytest.raises(ValueError, match="side"):
        simulate_run(person, evoked={"side": blocks})
