import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.graph import edge_list, union_graph
from pfmap.core.graph.selection import Selection
from pfmap.core.graph.strongest import connections_per_node, strongest_connections
from pfmap.core.graph.tiles import TILE
from pfmap.core.grayordinates import Grayordinates
from tests.core.graph.oracle import assert_brute_force, correlated


@pytest.mark.parametrize("order", ["standard", "shuffled"])
def test_graph_equals_brute_force(nodes, surfaces, allowed_pairs, order):
    rng = np.random.default_rng(1)
    if order == "shuffled":
        nodes = nodes[rng.permutation(len(nodes))]
    usable = rng.random(len(nodes)) > 0.05
    assert (usable & nodes.is_cortex).sum() > TILE
    # Neighbours are the most alike, so a pair wrongly allowed would be chosen.
    waves = np.sin(nodes.coords @ rng.normal(size=(3, 90)) / 25 + rng.uniform(0, 7, 90))
    series = (correlated(len(nodes), 90) + 8 * waves + 1000).astype(np.float32)
    strongest = strongest_connections(series, forbidden_pairs(nodes, surfaces, usable), 2)
    for links in strongest.sparse, strongest.dense:
        assert_brute_force(links, series, allowed_pairs(nodes, usable))


@pytest.mark.parametrize("distance", [0.0, 12.0, 30.0])
def test_exactly_the_allowed_pairs_can_be_chosen(nodes, surfaces, allowed_pairs, distance):
    nodes = nodes[::3]
    series = 0.1 * correlated(len(nodes), 20) + np.arange(20)
    forbidden = forbidden_pairs(nodes, surfaces, distance=distance)
    edges = edge_list(union_graph(strongest_connections(series, forbidden, 100), 100))
    allowed = allowed_pairs(nodes, np.ones(len(nodes), bool), distance)
    np.testing.assert_array_equal(edges[:, :2], np.argwhere(np.triu(allowed)))
    usable, some = np.arange(len(nodes)) % 7 > 0, np.arange(0, len(nodes), 3)
    rows = forbidden_pairs(nodes, surfaces, usable, distance=distance).allowed(some)
    np.testing.assert_array_equal(rows, allowed_pairs(nodes, usable, distance)[some])


def test_dead_rows_are_left_out_and_slices_need_no_copy(nodes, surfaces, allowed_pairs):
    nodes = nodes[::4]
    clean = correlated(len(nodes), 100)
    series, usable = clean.copy(), np.ones(len(nodes), bool)
    series[3], series[10, 40], series[-1, 50], series[20, 30:70] = 0.1, np.nan, np.inf, 7
    usable[[3, 10, -1, 20]] = False
    strongest = strongest_connections(series[:, 30:70], forbidden_pairs(nodes, surfaces), 5)
    for links in strongest.sparse, strongest.dense:
        assert_brute_force(links, clean[:, 30:70], allowed_pairs(nodes, usable))


@pytest.mark.parametrize("frames", [4, 60])
def test_union_holds_each_chosen_pair_once(nodes, surfaces, frames):
    nodes = nodes[::3]
    # Four frames of ±1 give a few values of r, so nearly every rank is tied.
    series = np.sign(correlated(len(nodes), frames))
    strongest = strongest_connections(series, forbidden_pairs(nodes, surfaces), 5)
    graph = union_graph(strongest, 2)
    links = strongest.dense[:, : connections_per_node(len(nodes), 2)]
    matrix = np.zeros((len(nodes), len(nodes) + 1), np.float32)
    np.put_along_axis(matrix, links["node"], links["weight"], axis=1)
    union = np.triu(np.maximum(matrix[:, :-1], matrix[:, :-1].T))
    expected = np.column_stack([np.argwhere(union), union[union > 0]])
    np.testing.assert_array_equal(edge_list(graph), expected)
    assert graph.n_edges == len(expected)


@settings(deadline=None, max_examples=40)
@given(st.integers(1, 300), st.integers(1, 40), st.integers(1, 1000), st.integers(0, 99))
def test_selection_is_a_stable_sort(count, keep, levels, seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(-1, levels + 1, (3, count)).astype(np.float32)
    by_rows, by_columns, scopes = Selection(3, keep), Selection(3, keep), np.arange(3)
    for part in np.array_split(rng.permutation(count), 3):
        by_rows.offer_rows(values[:, part].copy(), scopes, part)
        by_columns.offer_columns(values[:, part].T.copy(), part, scopes)
    for links in by_rows.finish(), by_columns.finish():
        for row, found in zip(values, links, strict=True):
            best = [int(i) for i in np.argsort(-row, kind="stable")[:keep] if row[i] > 0]
            assert found["node"].tolist() == best + [-1] * (keep - len(best))
            assert found["weight"].tolist() == row[best].tolist() + [0] * (keep - len(best))


@pytest.mark.parametrize(
    ("count", "density", "kept"),
    [(91282, 0.1, 92), (91282, 5, 4565), (10000, 0.07, 7), (100, 7.0, 7), (50, 0.01, 1)],
)
def test_connections_per_node(count, density, kept):
    assert connections_per_node(count, density) == kept


def test_inconsistent_arguments_are_refused(nodes, surfaces):
    forbidden = forbidden_pairs(nodes, surfaces)
    series = correlated(len(nodes), 10)
    with pytest.raises(ValueError, match="series of several frames"):
        strongest_connections(series.T, forbidden, 1)
    with pytest.raises(ValueError, match="density must be above 0"):
        strongest_connections(series, forbidden, 0)
    with pytest.raises(ValueError, match="ranked to 1%"):
        union_graph(strongest_connections(series, forbidden, 1), 2)
    with pytest.raises(ValueError, match="data have 32492 vertices"):
        forbidden_pairs(Grayordinates.from_vertices("CORTEX_LEFT", [1, 2], 32492), surfaces)
    unplaced = Grayordinates.from_vertices("CORTEX_LEFT", [1, 2], 3000)
    with pytest.raises(ValueError, match="needs coordinates"):
        forbidden_pairs(Grayordinates.join([unplaced, nodes[-5:]]), surfaces)
