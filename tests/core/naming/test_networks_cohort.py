"""Ten simulated people, from series through Infomap to names and the group's tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pfmap.core.graph.communities import find_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.strongest import strongest_connections
from pfmap.core.naming import group
from pfmap.core.naming.naming import name_subnetworks
from pfmap.core.series import unit_rows
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.simulate.run import simulate_run
from tests.core.naming.cohort import LEFT, MISSING, STRIATAL, evidence, graded, member

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cohort():
    people = []
    for number in range(10):
        person = member(number, seed=200)
        series = unit_rows(simulate_run(person, frames=600).series())
        surfaces = {side: h.midthickness for side, h in person.anatomy.hemispheres.items()}
        forbidden = forbidden_pairs(person.nodes, surfaces, ~person.low_signal)
        strongest = strongest_connections(series, forbidden, 5.0)
        found = find_communities(strongest, [0.1, 1.0, 5.0], settings=GraphSettings(trials=1))
        levels = {density: level.labels for density, level in found.items()}
        naming = name_subnetworks(evidence(person, levels[0.1], levels, series), NetworksSettings())
        people.append((naming, graded(naming.decisions, levels[0.1], person.truth)))
    return people


@pytest.fixture(scope="module")
def measures(cohort):
    return pd.concat(
        group.tidy_measures(key, named.table).assign(participant_id=number)
        for number, (naming, _) in enumerate(cohort)
        for key, named in naming.maps.items()
    )


def test_nine_in_ten_planted_subnetworks_get_their_name(cohort):
    table = pd.concat(table for _, table in cohort)
    right, planted = table["name"] == table["expected"], table["expected"] != "unmatched"
    # Nine striatal subnetworks each, and three cingulo-opercular ones but for two that are missing.
    assert right[planted].sum() >= 0.9 * max(planted.sum(), 10 * 9 + 28)


def test_decoys_and_absent_subnetworks_stay_unmatched(cohort):
    for (_, table), missing in zip(cohort, MISSING, strict=True):
        decoys = table[table["expected"] == "unmatched"]
        assert set(decoys["name"]) == {"unmatched"}
        assert not {STRIATAL[missing], missing} & set(table["name"])


def test_planted_laterality_is_found_and_no_other(measures):
    tests = group.laterality_tests(measures).query("map != 'networks'")
    found = tests[tests["q"] < 0.05]
    assert (found["mean"] > 0).all()
    planted = {(name, part) for name in LEFT for part in ("cortex", "striatum")}
    assert set(zip(found["name"], found["part"], strict=True)) == planted


def test_lobe_tests_equal_scipys_on_the_pooled_vertices(cohort, measures):
    shares = []
    for naming, _ in cohort:
        table = naming.maps["striatal"].table.query("name != 'Noise'")
        shares.append(np.average(table[["share_frontal", "share_insula"]], 0, table["vertices"]))
    expected = stats.ttest_rel(*np.transpose(shares))
    row = group.lobe_tests(measures).iloc[0]
    assert row[["measure", "first", "second"]].tolist() == ["share", "frontal", "insula"]
    assert row["t"] == pytest.approx(expected.statistic)
    assert row["p"] <= row["q"] < 0.001
