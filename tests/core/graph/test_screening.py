"""Ranking in reduced rank gives the links that the full product gives."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from pfmap.core.graph import reduction
from pfmap.core.graph import strongest as _strongest
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.graph import edge_list, union_graph
from pfmap.core.graph.reduction import bounding_series, equivalent_series
from pfmap.core.graph.strongest import strongest_connections
from pfmap.core.graph.unit import release, unit_series
from tests.core.graph.oracle import assert_brute_force, correlated


@pytest.fixture(autouse=True)
def _several_stretches(monkeypatch):
    monkeypatch.setattr(reduction, "_STRETCH", 128)


@pytest.fixture
def fallen_back(monkeypatch):
    """The nodes that the screen could not vouch for."""
    nodes, original = [], _strongest.all_products

    def record(unit, forbidden, doubtful, pool):
        nodes.extend(doubtful)
        return original(unit, forbidden, doubtful, pool)

    monkeypatch.setattr(_strongest, "all_products", record)
    monkeypatch.setattr(_strongest, "FALLBACK_ROWS", 16)
    return nodes


def filtered(count, frames=240, seed=0):
    sos = signal.butter(2, 0.15, output="sos")
    return signal.sosfiltfilt(sos, correlated(count, frames, seed)).astype(np.float32)


def products(unit):
    rows = (unit.values - unit.mean[:, None]) * unit.scale[:, None]
    return rows @ rows.T


@given(st.integers(0, 99), st.sampled_from([0.3, 0.05, 0.005]), st.integers(100, 300))
def test_reduced_products_are_upper_bounds_and_close(seed, loss, frames):
    series = filtered(200, frames, seed) + 5
    with ThreadPoolExecutor(1) as pool:
        reduced = bounding_series(unit_series(series), np.arange(200), loss, pool)
    assert reduced.values.shape[1] < frames / 3
    excess = products(reduced) - np.corrcoef(series)
    assert excess.min() > -1e-6
    assert loss / 2 < excess.mean() < 1.05 * loss


@pytest.mark.parametrize(("unfiltered", "reduces"), [(0, True), (1, False)])
def test_dense_levels_drop_dimensions_only_if_no_row_needs_them(unfiltered, reduces, monkeypatch):
    series = filtered(1200)
    # The sample that the components come from passes over the odd row.
    monkeypatch.setattr(reduction, "_SAMPLE", 600)
    series[1] += unfiltered * np.random.default_rng(0).normal(0, 0.01, 240)
    with ThreadPoolExecutor(1) as pool:
        reduced = equivalent_series(unit_series(series), np.arange(1200), 2e-6, pool)
    assert (reduced.values.shape[1] < 240) == reduces
    np.testing.assert_allclose(products(reduced), np.corrcoef(series), atol=2e-6, rtol=0)


def test_screen_vouches_for_ordinary_rows(nodes, surfaces, allowed_pairs, fallen_back):
    series, usable = filtered(len(nodes)) + 20, np.arange(len(nodes)) % 11 > 0
    links = strongest_connections(series, forbidden_pairs(nodes, surfaces, usable), 0.1).sparse
    assert_brute_force(links, series, allowed_pairs(nodes, usable))
    assert not fallen_back


@pytest.mark.parametrize("density", [0.1, 1])
def test_rows_that_the_screen_cannot_vouch_for_are_still_exact(
    nodes, surfaces, allowed_pairs, fallen_back, density
):
    rng = np.random.default_rng(0)
    # Near-copies of one series differ only in what the screen drops, and by less than rounding.
    series, alike = filtered(len(nodes)), rng.choice(len(nodes), 150, replace=False)
    series[alike] = series[0] + rng.normal(0, 0.003 if density > 0.1 else 0.1, (150, 240))
    usable = np.arange(len(nodes)) % 11 > 0
    forbidden = forbidden_pairs(nodes, surfaces, usable)
    links = strongest_connections(series, forbidden, density).sparse
    assert_brute_force(links, series, allowed_pairs(nodes, usable))
    assert len(fallen_back) > 50
    assert set(nodes.is_cortex[fallen_back]) == {True, False}


@pytest.mark.parametrize("make", [correlated, filtered])
def test_threads_and_denser_passes_change_no_bit(nodes, surfaces, make):
    series, forbidden = make(len(nodes), 240), forbidden_pairs(nodes, surfaces)
    sparse = strongest_connections(series, forbidden, 0.05)
    dense = strongest_connections(series, forbidden, 5)
    again = strongest_connections(series, forbidden, 5, threads=3)
    assert again.dense.tobytes() == dense.dense.tobytes()
    assert again.sparse.tobytes() == dense.sparse.tobytes()
    np.testing.assert_array_equal(
        edge_list(union_graph(dense, 0.05)), edge_list(union_graph(sparse, 0.05))
    )


def test_sparse_union_holds_each_pair_once_among_ties(nodes, surfaces):
    series = np.sign(correlated(len(nodes), 6))
    strongest = strongest_connections(series, forbidden_pairs(nodes, surfaces), 0.1)
    chosen = strongest.sparse["node"]
    pairs = {(min(i, j), max(i, j)) for i, row in enumerate(chosen) for j in row if j >= 0}
    assert edge_list(union_graph(strongest, 0.1))[:, :2].tolist() == sorted(map(list, pairs))
    tied = np.diff(strongest.sparse["weight"]) == 0
    assert tied.mean() > 0.5
    assert (np.diff(chosen)[tied & (chosen[:, 1:] >= 0)] > 0).all()


@pytest.mark.parametrize("mode", ["r", "c"])
def test_releasing_a_mapped_series_loses_nothing(tmp_path, mode):
    np.save(tmp_path / "series.npy", expected := correlated(300, 100))
    mapped = np.load(tmp_path / "series.npy", mode)
    if mode == "c":
        mapped[5] = expected[5] = 7
    release(unit_series(mapped))
    np.testing.assert_array_equal(mapped, expected)
