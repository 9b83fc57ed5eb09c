import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pfmap.core.naming.consensus import consensus


def runs(*pairs):
    return np.concatenate([np.full(count, label) for label, count in pairs])


def everywhere(labels):
    return np.ones(len(labels), bool)


def test_the_sparsest_level_that_names_a_node_decides():
    template = runs((1, 50), (2, 50))
    levels = {1.0: runs((7, 60), (3, 40)), 0.1: runs((1, 30), (0, 20), (2, 30), (0, 20))}
    found = consensus(levels, template, everywhere(template))
    assert found.labels.tolist() == template.tolist()
    assert np.allclose(found.density, runs((0.1, 30), (1.0, 20), (0.1, 30), (1.0, 20)))
    assert [round(c.jaccard, 3) for c in found.claims] == [0.6, 0.6, 0.833, 0.8]


def test_networks_choose_in_order_and_take_one_community_each():
    template = runs((1, 40), (2, 60))
    found = consensus({1.0: runs((1, 100))}, template, everywhere(template))
    assert set(found.labels) == {1}


def test_an_overlap_under_the_threshold_names_nothing():
    template = runs((1, 100))
    assert not consensus({1.0: runs((1, 9), (0, 91))}, template, template > 0).labels.any()
    assert consensus({1.0: runs((1, 10), (0, 90))}, template, template > 0).labels.sum() == 10


def test_voxels_follow_their_community_but_do_not_count_towards_the_overlap():
    template, cortex = runs((1, 10), (0, 200)), runs((1, 10), (0, 200)) > 0
    found = consensus({1.0: runs((4, 210))}, template, cortex)
    assert found.labels.all()
    assert found.claims[0].jaccard == 1


def test_a_fragment_of_one_network_cannot_claim_another():
    template = runs((1, 100), (2, 20))
    levels = {0.01: runs((1, 50), (2, 58), (0, 12)), 1.0: template}
    papers = consensus(levels, template, everywhere(template), fragment_guard=0)
    guarded = consensus(levels, template, everywhere(template))
    assert (papers.labels[50:100] == 2).all()
    assert guarded.labels.tolist() == template.tolist()
    assert [(c.network, c.fragment_of) for c in guarded.claims if c.fragment_of] == [(2, 1)]


@given(st.integers(0, 1000))
def test_the_order_of_nodes_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    template, order = rng.integers(0, 4, 60), rng.permutation(60)
    levels = {density: rng.integers(0, 5, 60) for density in (0.1, 1.0)}
    shuffled = {density: labels[order] for density, labels in levels.items()}
    expected = consensus(levels, template, everywhere(template)).labels[order]
    assert (consensus(shuffled, template[order], everywhere(template)).labels == expected).all()
