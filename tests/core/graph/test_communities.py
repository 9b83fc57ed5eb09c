from dataclasses import replace

import infomap
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from pfmap.core.graph.collapsed import collapse
from pfmap.core.graph.communities import find_communities, map_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.graph import edge_list, union_graph
from pfmap.core.graph.infomap import renumber, run_infomap
from pfmap.core.graph.map_equation import code_length, move_nodes
from pfmap.core.graph.strongest import strongest_connections
from pfmap.core.settings.graph import GraphSettings

# Leaves 0.3% to plain Infomap.
QUICK = GraphSettings(trials=2, dense_from=0.5)


def planted(truth, signal, frames=200):
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(truth.max() + 1, frames))
    return (signal * sources[truth] + rng.normal(size=(len(truth), frames))).astype(np.float32)


def infomap_length(edges, modules):
    partition = {int(node): int(modules[int(node)]) for node in np.unique(edges[:, :2])}
    network = infomap.Network().add_links(edges)
    options = infomap.Options(two_level=True, no_infomap=True)
    return network.run(options=options, initial_partition=partition).codelength


@pytest.fixture(scope="module")
def smooth(nodes, surfaces):
    """Mirrored gradients without borders: trials disagree and every level differs."""
    rng = np.random.default_rng(2)
    nodes = nodes[::2]
    phases = np.abs(nodes.coords) @ rng.normal(size=(3, 150)) / 18 + rng.uniform(0, 7, 150)
    series = np.sin(phases) + 0.5 * rng.normal(size=phases.shape)
    return strongest_connections(series, forbidden_pairs(nodes, surfaces), 5)


@pytest.mark.parametrize("density", [0.3, 2.0])
def test_planted_communities_come_back_numbered_by_size(nodes, surfaces, density):
    truth = np.random.default_rng(1).choice(8, len(nodes), p=np.arange(12, 4, -1) / 68)
    series = planted(truth, np.where(nodes.is_cortex, 1, 0.5)[:, None])
    found = map_communities(series, forbidden_pairs(nodes, surfaces), density, settings=QUICK)
    assert found.collapsed == (density == 2.0)
    assert adjusted_rand_score(truth, found.labels) > 0.99
    assert adjusted_rand_score(truth[nodes.is_voxel], found.labels[nodes.is_voxel]) > 0.99
    assert found.labels.min() == 1
    assert (np.diff(np.bincount(found.labels)[1:]) <= 0).all()


def test_ten_nodes_are_unassigned_and_eleven_are_not(nodes, surfaces):
    both = np.column_stack([nodes.hemisphere(side)[:900:30] for side in "LR"]).ravel()
    truth, usable = np.repeat([0, 1, 2], [10, 11, 39]), np.arange(60) < 59
    forbidden = forbidden_pairs(nodes[both], surfaces, usable, distance=0)
    labels = map_communities(planted(truth, 3), forbidden, 15, settings=QUICK).labels
    assert labels.tolist() == [0] * 10 + [2] * 11 + [1] * 38 + [0]
    every = replace(QUICK, min_size=1)
    labels = map_communities(planted(truth, 3), forbidden, 15, settings=every).labels
    assert labels.tolist() == [3] * 10 + [2] * 11 + [1] * 38 + [0]


@pytest.mark.parametrize("density", [0.1, 5.0])
def test_a_graph_without_edges_has_no_communities(nodes, surfaces, density):
    forbidden = forbidden_pairs(nodes[:50], surfaces)
    found = map_communities(np.zeros((50, 10), np.float32), forbidden, density)
    assert (found.labels.max(), found.n_edges, found.code_length) == (0, 0, 0)


def test_voxels_alone_are_never_connected(nodes, surfaces):
    voxels = nodes[nodes.is_voxel]
    series = planted(np.zeros(len(voxels), int), 1)
    assert map_communities(series, forbidden_pairs(voxels, surfaces)).n_edges == 0


def test_levels_depend_on_neither_threads_nor_each_other(smooth):
    settings = replace(QUICK, trials=4)
    together = find_communities(smooth, [2.0, 0.1, 0.3, 1.0], settings=settings, threads=2)
    assert list(together) == [0.1, 0.3, 1.0, 2.0]
    for density, level in together.items():
        alone = find_communities(smooth, [density], settings=settings)
        assert list(alone) == [density]
        np.testing.assert_array_equal(alone[density].labels, level.labels)
        assert alone[density].code_length == level.code_length
    other = find_communities(smooth, [0.3], settings=settings, seed=1)[0.3]
    assert other.code_length != together[0.3].code_length


def test_more_trials_shorten_the_code(smooth):
    one, many = (
        find_communities(smooth, [0.3], settings=replace(QUICK, trials=n))[0.3] for n in (1, 10)
    )
    assert many.code_length < one.code_length


def test_code_length_is_infomaps(smooth):
    graph = union_graph(smooth, 1)
    edges = edge_list(graph)
    best = run_infomap(edges, graph.n_nodes, trials=1, seed=0)
    arbitrary = (np.arange(graph.n_nodes) % 7).astype(np.int32)
    for modules in best, arbitrary:
        assert code_length(graph, modules) == pytest.approx(infomap_length(edges, modules), 1e-9)


def test_collapsing_keeps_differences_in_code_length(smooth):
    graph = union_graph(smooth, 1)
    groups = run_infomap(edge_list(union_graph(smooth, 0.1)), graph.n_nodes, trials=1, seed=0)
    edges, numbers = collapse(graph, groups), np.arange(groups.max() + 1, dtype=np.int32)
    gaps = [
        code_length(graph, merged[groups]) - infomap_length(edges, merged)
        for merged in (numbers, numbers // 3, numbers % 2)
    ]
    assert np.ptp(gaps) < 1e-9


def test_moves_leave_next_to_nothing_to_gain(smooth):
    graph = union_graph(smooth, 1)
    start = (np.arange(graph.n_nodes) * 12 // graph.n_nodes).astype(np.int32)
    modules, length = move_nodes(graph, start)
    assert length == pytest.approx(code_length(graph, modules), abs=1e-9)
    assert length < code_length(graph, start) - 0.5
    every = np.arange(graph.n_nodes)
    gains = [
        length
        - min(code_length(graph, np.where(every == node, to, modules)) for to in set(modules))
        for node in every[::7]
    ]
    # Moves stop once a sweep of all nodes saves under a thousandth of a bit.
    assert np.mean(gains) * graph.n_nodes < 1e-3


@pytest.mark.parametrize("density", [1.0, 5.0])
def test_collapsed_route_is_as_short_as_plain_infomap(smooth, density):
    fast = find_communities(smooth, [density])[density]
    settings = GraphSettings(dense_method="plain", trials=1)
    plain = find_communities(smooth, [density], settings=settings)[density]
    assert (fast.collapsed, plain.collapsed) == (True, False)
    assert fast.code_length <= 1.002 * plain.code_length


def test_equal_sizes_are_numbered_in_node_order():
    assert renumber(np.array([9, 4, 7, 7, 4, 7, 9, 1])).tolist() == [1, 2, 0, 0, 2, 0, 1, 3]
