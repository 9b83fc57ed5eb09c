from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from pfmap.core.errors import InputError
from pfmap.core.naming.naming import labels_of_communities, name_subnetworks, without_noise
from pfmap.core.naming.overrides import Override
from pfmap.core.naming.priors import zone_map
from pfmap.core.naming.regions import LOBES, Regions
from pfmap.core.naming.rules import Zone
from pfmap.core.naming.signals import community_signals, integration
from pfmap.core.parcellation import Parcellation
from pfmap.core.series import unit_rows
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.simulate.run import simulate_run
from pfmap.core.templates.bundled import template_labels, template_subcortex
from pfmap.core.templates.rules import label_names, load_priors, load_rules
from pfmap.reports.sections.networks import subnetworks_section
from tests.core.naming.cohort import MISSING, STRIATAL, evidence, graded, member

SETTINGS = NetworksSettings()


@pytest.fixture(scope="module")
def person():
    return member(0, seed=50)


@pytest.fixture(scope="module")
def series(person):
    return unit_rows(simulate_run(person, frames=120).series())


@pytest.fixture(scope="module")
def gathered(person, series):
    return evidence(person, series=series)


def planted(person, name):
    return int(person.truth.table.set_index("name").loc[name, "index"])


def names_of(naming, key):
    rows = naming.decisions[naming.decisions["map"] == key]
    return dict(zip(rows["community"], rows["name"], strict=True))


def moved(nodes):
    """As in a small head, tilted in the scanner, far from any template's coordinates."""
    turn = Rotation.from_euler("xz", [15, 6], degrees=True).as_matrix()
    return replace(nodes, coords=nodes.coords * [0.9, 0.85, 0.88] @ turn.T + [12, 35, -40])


def test_names_are_right_and_absent_subnetworks_stay_unmatched():
    tables = []
    for number in range(10):
        person = member(number, seed=100)
        naming = name_subnetworks(evidence(person), SETTINGS)
        tables.append(graded(naming.decisions, person.truth.labels, person.truth))
        assert STRIATAL[MISSING[number]] not in naming.maps["striatal"].table["name"].tolist()
    table = pd.concat(tables)
    decoys = table["expected"] == "unmatched"
    assert decoys.sum() >= 10
    assert (table.loc[decoys, "name"] == "unmatched").all()
    assert (table["name"] == table["expected"])[~decoys].mean() >= 0.9


def test_the_right_cortex_with_the_wrong_nucleus_stays_unmatched(person):
    labels, striatum = person.truth.labels.copy(), Regions.of(person.nodes).striatum
    caudate, putamen = planted(person, "DorsalCaudate"), planted(person, "VentralPosteriorPutamen")
    labels[striatum & (person.truth.labels == caudate)] = putamen
    labels[striatum & (person.truth.labels == putamen)] = caudate
    names = names_of(name_subnetworks(evidence(person, labels), SETTINGS), "striatal")
    assert names[caudate] == names[putamen] == "unmatched"


def test_most_names_are_lost_when_communities_swap_their_striatum(gathered):
    labels, striatum = gathered.communities, gathered.regions.striatum
    scopes = np.unique(labels[striatum & (labels > 0)])
    named = []
    for turn in range(len(scopes)):
        heir = np.arange(labels.max() + 1)
        heir[scopes] = np.roll(scopes, turn)
        swapped = replace(gathered, communities=np.where(striatum, heir[labels], labels))
        names = names_of(name_subnetworks(swapped, SETTINGS), "striatal").values()
        named.append(sum(name != "unmatched" for name in names))
    assert named[0] == 9
    assert np.mean(named[1:]) < 9 / 2


def test_a_name_that_the_striatum_barely_supports_is_pointed_out(person):
    labels, caudate = person.truth.labels.copy(), planted(person, "DorsalCaudate")
    own = ((labels == caudate) & person.nodes.within("CAUDATE")).sum()
    # Half as much putamen again as caudate brings the share in the zone down to two fifths.
    labels[np.flatnonzero(person.nodes.within("PUTAMEN"))[::3][: own * 3 // 2]] = caudate
    naming = name_subnetworks(evidence(person, labels), SETTINGS)
    rows = naming.decisions.query("map == 'striatal'").set_index("community")
    assert rows.loc[caudate, "name"] == "Dorsal caudate"
    section = subnetworks_section(
        "striatal", naming, list(STRIATAL.values()), person.anatomy, from_rules=True, minutes=100
    )
    [warning] = [text for text in section.warnings if "named for their cortex" in text]
    assert "Dorsal caudate" in warning
    assert "Accumbens shell" not in warning


def test_putamen_tied_only_to_the_insula_beside_it_is_noise(person):
    nodes, labels = person.nodes, person.truth.labels.copy()
    distance = np.linalg.norm(
        np.abs(nodes.coords * [1, 0, 0]) + nodes.coords * [0, 1, 1] - [35, -8, 2], axis=1
    )
    labels[(distance < 9) & (nodes.is_cortex | nodes.within("PUTAMEN"))] = 99
    naming = name_subnetworks(evidence(person, labels), SETTINGS)
    assert names_of(naming, "striatal")[99] == "Noise"
    assert not without_noise(naming.maps["striatal"]).labels[labels == 99].any()


def test_halves_of_a_subnetwork_share_its_name(person):
    whole = person.truth.labels == planted(person, "VentralPosteriorPutamen")
    labels = np.where(whole & (person.nodes.side == "L"), 99, person.truth.labels)
    striatal = name_subnetworks(evidence(person, labels), SETTINGS).maps["striatal"]
    assert ((label_names(striatal) == "Posterior putamen") == whole).all()


def test_a_map_and_its_decisions_agree_on_how_a_lone_community_fits(gathered):
    naming = name_subnetworks(gathered, SETTINGS)
    columns = ["score", "runner_up", "margin", "cortical_fit", "striatal_fit"]
    table = naming.maps["striatal"].table
    rows = naming.decisions.query("map == 'striatal'").set_index("community")
    assert len(table) == 9
    assert table[columns].equals(
        rows.loc[table["communities"].astype(int), columns].reset_index(drop=True)
    )


def test_names_do_not_depend_on_the_space(person, gathered):
    truth = Parcellation(moved(person.nodes), person.truth.labels, person.truth.table)
    native = name_subnetworks(evidence(replace(person, truth=truth)), SETTINGS)
    assert names_of(native, "striatal") == names_of(
        name_subnetworks(gathered, SETTINGS), "striatal"
    )


def test_zones_stay_in_their_nucleus_and_in_place_in_native_space():
    nodes = template_subcortex()
    standard, native = Regions.of(nodes), Regions.of(moved(nodes))
    for rule in load_rules()["striatal"]:
        zone = rule.zones[0]
        here, there = (zone_map(zone, regions, 0) > 0 for regions in (standard, native))
        assert set(native.structure[there]) == {zone.nucleus}
        assert set(native.side[there]) == {1, -1}
        assert 2 * (here & there).sum() / (here.sum() + there.sum()) > 0.7, rule.name


def test_zones_lie_where_their_names_say():
    regions = Regions.of(template_subcortex())
    centre = {}
    for rule in load_rules()["striatal"]:
        coords = regions.coords[zone_map(rule.zones[0], regions, 0) > 0]
        centre[rule.name] = (np.abs(coords[:, 0]).mean(), *coords[:, 1:].mean(axis=0))
    assert centre["Lateral putamen"][0] > centre["Medial putamen"][0] + 3
    assert centre["Posterior putamen"][1] < -5 < 5 < centre["Medial anterior putamen"][1]
    assert centre["Accumbens core"][2] < centre["Accumbens shell"][2] < centre["Dorsal caudate"][2]


def test_lateral_is_judged_within_a_coronal_slice():
    regions = Regions.of(template_subcortex())
    lateral = zone_map(Zone("putamen", lateral=(0.5, 1)), regions, 0) > 0
    putamen, y = regions.structure == "putamen", regions.coords[:, 1]
    # The putamen's back lies further out than its front, and still only half of each is lateral.
    for end in (y < -5, y > 8):
        assert lateral[putamen & end].mean() == pytest.approx(0.5, abs=0.1)


def test_every_area_of_the_rules_is_in_the_atlas(person):
    known = set(template_labels("mmp", person.nodes, person.anatomy).table["name"])
    rules = [rule for some in load_rules().values() for rule in some]
    assert {f"L_{a}_ROI" for r in rules for site in r.landmarks for a in site.areas} <= known


def test_without_a_striatum_no_striatal_name_is_given(person):
    cortex = person.nodes.is_cortex
    truth = Parcellation(person.nodes[cortex], person.truth.labels[cortex], person.truth.table)
    maps = name_subnetworks(evidence(replace(person, truth=truth)), SETTINGS).maps
    assert maps["striatal"].table.empty
    assert maps["cinguloopercular"].table["name"].tolist() == ["Decision", "Action", "Feedback"]


def test_no_communities_give_empty_maps(person):
    nothing = np.zeros(len(person.nodes), np.int32)
    naming = name_subnetworks(evidence(person, nothing, {0.1: nothing}), SETTINGS)
    assert naming.decisions.empty
    assert all(m.table.empty and not m.labels.any() for m in naming.maps.values())


def test_measures_equal_plain_counts_and_correlations(person, series, gathered):
    table = name_subnetworks(gathered, SETTINGS).maps["striatal"].table.set_index("name")
    row, nodes = table.loc["Medial anterior putamen"], person.nodes
    own = person.truth.labels == planted(person, "MedialAnteriorPutamen")
    striatum = nodes.within("CAUDATE", "PUTAMEN", "ACCUMBENS", "PALLIDUM")
    left, right = ((own & (nodes.structure == f"CORTEX_{s}")).sum() for s in ("LEFT", "RIGHT"))
    assert row["parent"] == "Language"
    assert row["laterality_cortex"] == pytest.approx((left - right) / (left + right))
    sides = nodes.side[own & striatum]
    assert row["laterality_striatum"] == pytest.approx(2 * (sides == "L").mean() - 1)
    assert row["voxels_putamen"] == (own & nodes.within("PUTAMEN")).sum() > 0
    assert row["share_of_striatum"] == pytest.approx(own[striatum].mean())
    assert sum(row[f"share_{lobe}"] for lobe in LOBES) == pytest.approx(1, abs=0.02)
    for lobe in ("frontal", "temporal"):
        part = own & (gathered.regions.lobe == lobe)
        r = np.corrcoef(series[own & striatum].mean(axis=0), series[part])[0, 1:]
        assert row[f"connectivity_{lobe}"] == pytest.approx(r.mean(), abs=1e-4)
        assert row[f"share_{lobe}"] == pytest.approx(part.sum() / (left + right))
    assert np.isnan(row["connectivity_occipital"])


def test_integration_finds_the_planted_mixtures(person):
    regions, rng = Regions.of(person.nodes), np.random.default_rng(0)
    noise = rng.normal(size=(50, 2))
    first, second = np.linalg.qr(noise - noise.mean(axis=0))[0].T
    communities = np.where(regions.cortex, 1 + (regions.side > 0), 0)
    series = np.where(regions.side[:, None] > 0, second, first) * regions.cortex[:, None]
    voxels = np.flatnonzero(regions.striatum)[:4]
    series[voxels] = np.array([[1, 0.7], [0.5, 1], [1, -0.9], [-1, -1]]) @ [first, second]
    signals = community_signals(unit_rows(series), communities, regions)
    found = integration(signals, labels_of_communities(communities, communities * 3), len(series))
    assert found.first[voxels].tolist() == [3, 6, 3, 0]
    assert found.second[voxels].tolist() == [6, 3, 0, 0]
    np.testing.assert_allclose(found.ratio[voxels], [0.7, 0.5, 0, np.nan], atol=1e-4)


def test_overrides_change_names_maps_and_measures(person, gathered):
    caudate, visual = planted(person, "DorsalCaudate"), planted(person, "VisualMedial")
    rows = [
        ("striatal", caudate, "unmatched"),
        ("cinguloopercular", visual, "Feedback"),
        ("networks", caudate, "Salience"),
    ]
    overrides = [Override("o.tsv", n, *row) for n, row in enumerate(rows, 2)]
    naming = name_subnetworks(gathered, SETTINGS, overrides)
    labels, maps = person.truth.labels, naming.maps
    assert "Dorsal caudate" not in maps["striatal"].table["name"].tolist()
    assert set(label_names(maps["cinguloopercular"])[labels == visual]) == {"Feedback"}
    assert set(label_names(maps["networks"])[labels == caudate]) == {"Salience"}
    assert maps["cinguloopercular"].table.set_index("name").loc["Feedback", "share_occipital"] > 0.1
    edited = naming.decisions[naming.decisions["source"] == "user"]
    assert edited["automatic"].tolist() == ["Dorsal caudate", "unmatched", "Frontoparietal"]


@pytest.mark.parametrize(
    ("community", "size", "message"),
    [(62, None, "(?s)62 on row 7.*nearest valid value is 26"), (2, 5, "size of 5 .* on row 7")],
)
def test_an_unknown_or_changed_community_is_refused(gathered, community, size, message):
    override = Override("o.tsv", 7, "striatal", community, "Noise", size)
    with pytest.raises(InputError, match=message):
        name_subnetworks(gathered, SETTINGS, [override])


def test_priors_without_voxels_have_empty_zones(person):
    priors = load_priors(person.nodes[person.nodes.is_cortex], person.anatomy, SETTINGS)
    assert not any(prior.zone.any() for prior in priors["striatal"])
