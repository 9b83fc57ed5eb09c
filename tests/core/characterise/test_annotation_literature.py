import gzip

import numpy as np
import pytest
from scipy import sparse, stats

from pfmap.core.characterise.literature import (
    Literature,
    annotate,
    compare_terms,
    matching_studies,
)
from pfmap.core.characterise.patches import template_regions
from pfmap.core.characterise.terms import retained_terms
from pfmap.core.errors import InputError
from pfmap.core.io.neurosynth import find_neurosynth, read_exclusions, read_neurosynth
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.templates.bundled import template_anatomy, template_labels


def literature(peaks, study, weights):
    terms = tuple(f"term{i}" for i in range(weights.shape[1]))
    return Literature(np.array(peaks, float), np.array(study), sparse.csr_array(weights), terms)


def test_a_study_needs_peaks_near_three_of_ten_regions():
    regions = [np.array([[20.0 * i, 0, 0], [20.0 * i, 5, 0]]) for i in range(10)]
    peaks = {
        0: [(0, 0, 1.9), (20, 6.9, 0), (41, 1, 1)],
        1: [(0, 0, 0), (0, 5, 0), (20, 0, 0)],  # two regions only
        2: [(0, 0, 0), (20, 0, 0), (41.5, 0, 1.5)],  # 2.1 mm away
    }
    found = literature(
        np.concatenate(list(peaks.values())), np.repeat([0, 1, 2], 3), np.ones((3, 1))
    )
    assert matching_studies(found, regions, distance=2, share=0.3).tolist() == [0]
    assert matching_studies(found, regions, distance=2, share=0.2).tolist() == [0, 1, 2]
    assert matching_studies(found, [], distance=2, share=0.3).tolist() == []


def test_terms_get_scipys_anova():
    rng = np.random.default_rng(0)
    weights = rng.random((90, 6)) * (rng.random((90, 6)) < 0.4)
    weights[60:, 1] += 0.5
    weights[:, 4] = 0
    studies = {"A": np.arange(40), "B": np.arange(30, 60), "C": np.arange(60, 90)}
    table = compare_terms(literature([], [], weights), studies, np.arange(6) < 5)
    assert table.loc[0, ["term", "subnetwork", "studies_matched"]].tolist() == ["term1", "C", 30]
    expected = stats.f_oneway(*(weights[rows, :4] for rows in studies.values()))
    table = table.sort_values("term")
    np.testing.assert_allclose(table["F"], expected.statistic)
    np.testing.assert_allclose(table["q"], stats.false_discovery_control(expected.pvalue))


def test_nothing_is_tested_unless_two_subnetworks_have_enough_studies():
    found = literature([(0, 0, 0)] * 12 + [(50, 0, 0)] * 3, range(15), np.eye(15))
    regions = {"A": [np.zeros((1, 3))], "B": [np.array([[50.0, 0, 0]])]}
    matches, terms = annotate(found, regions, np.ones(15, bool), AnnotationSettings())
    assert matches.to_numpy().tolist() == [["A", 1, 12, False], ["B", 1, 3, False]]
    assert terms.empty


def test_the_built_in_list_keeps_functions_and_drops_the_rest():
    # The first ten are the paper's examples.
    kept = ["effort", "oddball", "language", "delay", "covert", "17_motor_cortex_hand"]
    dropped = [
        "male",
        "occipital",
        "network",
        "voxel",
        "peripheral",
        "motor cortex",
        "14_disease_ad_pd",
    ]
    assert retained_terms(kept + dropped, read_exclusions()).tolist() == [True] * 6 + [False] * 7


def test_the_users_list_replaces_it(tmp_path):
    (tmp_path / "x.txt").write_text(
        '# mine\r\n"Pain"\r\nvisual*\r\n!visual search\r\n3_a_b', "utf-16"
    )
    terms = ["pain", "painful", "visual field", "visual search", "3_a_b", "4_a_b", "voxel"]
    kept = retained_terms(terms, read_exclusions(tmp_path / "x.txt"))
    assert np.array(terms)[kept].tolist() == ["painful", "visual search", "4_a_b", "voxel"]


@pytest.fixture
def database(tmp_path):
    def write(name, text):
        (tmp_path / f"data_version-7_{name}").write_bytes(gzip.compress(text.encode()))

    write("metadata.tsv.gz", "id\tspace\n9\tTAL\n5\tMNI\n7\tUNKNOWN\n")
    write(
        "coordinates.tsv.gz",
        "id\tx\ty\tz\n5\t1\t2\t3\n7\t0\t0\t0\n9\t-1.0423\t-1.394\t3.6475\n9\t36\t-25\t52\n",
    )
    (tmp_path / "data_version-7_vocab-LDA2_vocabulary.txt").write_text("0_a\n1_b\n")
    sparse.save_npz(
        tmp_path / "data_version-7_vocab-LDA2_source-abstract_features.npz",
        sparse.csc_matrix(np.ones((3, 2))),
    )
    return tmp_path


def test_talairach_peaks_are_converted_and_unknown_ones_dropped(database):
    found = read_neurosynth(find_neurosynth(database))
    assert found.study.tolist() == [1, 0, 0]
    # The origin, and the hand knob: MNI brains are larger.
    np.testing.assert_allclose(found.peaks[:2], [[1, 2, 3], [0, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(found.peaks[2], [40, -21, 55], atol=0.6)


def test_faults_of_the_database_are_named(database):
    with pytest.raises(InputError, match=r"(?s)weights for LDA2.*pfmap-fetch neurosynth-terms"):
        find_neurosynth(database, "terms")
    with pytest.raises(InputError, match="no such folder"):
        find_neurosynth(database / "absent")
    files = find_neurosynth(database, "lda2")
    files.vocabulary.write_text("0_a\n")
    with pytest.raises(InputError, match="3 studies by 1 terms"):
        read_neurosynth(files)
    files.weights.write_bytes(files.weights.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        read_neurosynth(files)


@pytest.mark.slow
def test_motor_and_visual_networks_get_motor_and_visual_topics(real_data):
    template = template_anatomy()
    yeo = template_labels("networks", template.cortex_nodes(), template, 0)
    index = yeo.table.set_index("name")["index"]
    numbers = {"Visual": 1, "Motor": 2, "Frontoparietal": 6, "Default": 7}
    masks = {name: yeo.labels == index[f"7Networks_{n}"] for name, n in numbers.items()}
    found = read_neurosynth(find_neurosynth(real_data / "neurosynth"))
    tested = retained_terms(found.terms, read_exclusions())
    matches, terms = annotate(
        found, template_regions(masks, template, 20), tested, AnnotationSettings()
    )
    assert matches["tested"].all()
    best = terms[terms["q"] < 0.001].groupby("subnetwork")["term"].agg(list)
    assert best["Motor"][0] == "17_motor_cortex_hand"
    assert {"42_visual_cortex_sensory", "45_motion_perception_visual"} <= set(best["Visual"][:4])


def test_the_share_of_regions_is_a_fraction():
    found = literature([(0, 0, 0), (0, 0, 0), (20, 0, 0)], [0, 1, 1], np.eye(2))
    regions = {"A": [np.array([[20.0 * i, 0, 0]]) for i in range(4)]}
    matches, _ = annotate(found, regions, np.ones(2, bool), AnnotationSettings(region_share=0.3))
    assert matches["studies_matched"].tolist() == [1]
