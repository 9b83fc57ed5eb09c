"""Geometry with known answers, and properties that any input must keep."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.surface.averaging import Averager
from pfmap.core.surface.geodesic import geodesic_neighbours, step_lengths
from pfmap.core.surface.mesh import Surface
from pfmap.core.surface.noisy import noisy_voxels, variation
from pfmap.core.surface.patches import cortex_patches, mesh_patches
from pfmap.core.surface.record import SamplingRecord
from pfmap.core.surface.resampling import barycentric_weights
from pfmap.core.surface.ribbon import ribbon_weights
from pfmap.core.surface.samplers import Ribbon, coarse_voxels, voxel_weights
from pfmap.core.surface.smoothing import grayordinate_smoother, surface_kernel, volume_smoother
from pfmap.core.templates.bundled import (
    template_anatomy,
    template_labels,
    template_subcortex,
    template_surface,
)
from pfmap.reports.sections.sampling import sampling_section

seeds = st.integers(0, 2**32 - 1)


def sheet(size, height=0.0):
    """A flat square of unit cells; vertex (x, y) has the number x * size + y."""
    x, y = np.divmod(np.arange(size**2), size)
    corner = np.flatnonzero((x < size - 1) & (y < size - 1))[:, None]
    faces = np.concatenate([corner + np.array(f) for f in ((0, size, 1), (1, size, size + 1))])
    return Surface(np.column_stack([x, y, np.full(size**2, height)]).astype(float), faces)


def test_geodesics_on_a_sphere_are_near_the_great_circles():
    sphere = template_surface("sphere", "L")
    found = geodesic_neighbours(sphere, 40, sources=np.array([0, 5000, 20000])).tocoo()
    ends = sphere.vertices[np.array([0, 5000, 20000])[found.row]], sphere.vertices[found.col]
    arc = 200 * np.arcsin(np.linalg.norm(ends[0] - ends[1], axis=1) / 200)
    excess = found.data[arc > 0] / arc[arc > 0] - 1
    # Along edges alone, paths on this mesh are a tenth too long.
    assert excess.min() > -1e-3
    assert excess.mean() < 0.03


@given(seeds, st.floats(0, 12))
def test_bounded_search_equals_dijkstra_on_crumpled_meshes(seed, radius):
    flat = sheet(8)
    points = flat.vertices + np.random.default_rng(seed).normal(0, 0.6, (64, 3))
    points[9] = points[10]
    surface = Surface(points, flat.faces)
    found = geodesic_neighbours(surface, radius).tocoo()
    ours = np.full((64, 64), np.inf)
    ours[found.row, found.col] = found.data
    truth = dijkstra(step_lengths(surface))
    clear = np.abs(truth - radius) > 1e-3
    np.testing.assert_allclose(
        ours[clear], np.where(truth <= radius, truth, np.inf)[clear], atol=1e-3
    )
    np.testing.assert_array_equal(ours, ours.T)
    assert (np.diag(ours) == 0).all()


def test_threads_change_nothing(rng):
    surface = template_surface("midthickness", "L", "3k")
    one, two = (geodesic_neighbours(surface, 30, threads=n) for n in (1, 2))
    assert np.array_equal(one.indices, two.indices) and np.array_equal(one.data, two.data)
    smoother, series = Averager.of(surface_kernel(surface, 5)), rng.normal(size=(3000, 150))
    np.testing.assert_array_equal(smoother.smooth(series), smoother.smooth(series, threads=2))


@given(seeds, st.integers(1, 140))
def test_weighted_means_equal_dense_algebra(seed, frames):
    rng = np.random.default_rng(seed)
    first, second = (rng.random(s) * (rng.random(s) < 0.6) for s in ((9, 12), (5, 9)))
    series, usable = rng.normal(size=(12, frames)), rng.random(12) < 0.7
    weights = second @ first * usable
    expected = weights @ series / np.maximum(weights.sum(axis=1), 1e-30)[:, None]
    series[~usable] = np.nan
    averager = Averager.of(sparse.csr_array(first), sparse.coo_array(second))
    np.testing.assert_allclose(averager.mean(series, usable), expected, atol=1e-5)


def test_smoothing_stays_in_its_structure_and_ignores_dead_nodes(rng):
    anatomy = template_anatomy("3k")
    nodes = Grayordinates.join([anatomy.cortex_nodes(), template_subcortex(4)])
    nodes = nodes[rng.permutation(len(nodes))]
    structure = np.unique(nodes.structure, return_inverse=True)[1]
    truth = rng.normal(1000, 10, (structure.max() + 1, 8))[structure]
    series, fate = truth.copy(), rng.integers(0, 20, len(nodes))
    series[fate == 0], series[fate == 1] = 0, 5000
    series[fate == 2, 3], series[fate == 3, 0] = np.nan, np.inf
    surfaces = {side: h.midthickness for side, h in anatomy.hemispheres.items()}
    smooth = grayordinate_smoother(nodes, surfaces, 5).smooth(series)
    np.testing.assert_allclose(smooth, truth * (fate > 3)[:, None], rtol=1e-5)


def test_an_impulse_spreads_by_sigma():
    mask, impulse = np.ones((31, 31, 31), bool), np.zeros((31**3, 1))
    impulse[31**3 // 2] = 1
    zooms = np.array([1.0, 1.5, 2.0])
    blur = volume_smoother(mask, np.diag([*zooms, 1]), 2.55).mean(impulse, mask.ravel())[:, 0]
    spread = np.sqrt(blur @ ((np.argwhere(mask) - 15) * zooms) ** 2)
    np.testing.assert_allclose(spread, 2.55, rtol=0.03)


def test_ribbon_shares_of_a_slab():
    # The slab fills the voxels at z = 1 and a third of those at z = 2.
    weights = ribbon_weights(sheet(9, 0.5), sheet(9, 1.85), np.eye(4), (9, 9, 4))
    column = weights[[4 * 9 + 4]].toarray().reshape(9, 9, 4)
    np.testing.assert_allclose(column[4, 4], [0, 1, 1 / 3, 0], atol=1e-6)
    # Its six triangles cover 3 mm², less what sample points on their edges miss.
    assert column[..., 1].sum() == pytest.approx(3, abs=0.01)


@pytest.fixture
def slab(rng):
    """A ribbon that sticks out of its image, and a run on it with an even 1% of noise."""
    ribbon = Ribbon.between(sheet(40, 1), sheet(40, 5), np.diag([3.0, 3, 3, 1]), (11, 14, 3))
    noise = rng.normal(size=(len(ribbon.voxels), 50))
    noise -= noise.mean(axis=1, keepdims=True)
    return ribbon, 1000 + 10 * noise / noise.std(axis=1, keepdims=True)


def test_a_vessel_is_left_out_and_its_vertices_are_filled(slab):
    ribbon, series = slab
    vessel = (ribbon.voxels[:, :2] == 5).all(axis=1)
    series[vessel] = 1000 + 8 * (series[vessel] - 1000)
    choice = ribbon.choose(series, SurfaceSettings())
    np.testing.assert_array_equal(choice.usable, ~vessel)
    filled = np.argwhere(choice.filled.reshape(40, 40)[1:, 1:]) + 1
    assert [15, 15] in filled.tolist() and np.abs(filled - 15).max() <= 1
    assert choice.weights[:, vessel].sum() == 0
    # The image ends at x = 31.5 mm: what lies beyond is not made up.
    reached = choice.weights.sum(axis=1).reshape(40, 40)
    np.testing.assert_allclose(reached[:32], 1, rtol=1e-5)
    assert not reached[33:].any()

    assert ribbon.choose(series, SurfaceSettings(exclude_noisy=False)).usable.all()
    assert ribbon.choose(series, SurfaceSettings(noisy_threshold=50)).usable.all()
    assert not ribbon.choose(series, SurfaceSettings(fill_distance=0.5)).filled.any()


def test_even_noise_and_demeaned_images_lose_no_voxels(slab):
    ribbon, series = slab
    assert ribbon.choose(series, SurfaceSettings()).noisy == 0
    demeaned = ribbon.choose(series - 1000, SurfaceSettings())
    assert demeaned.noisy is None and demeaned.usable.all()


@given(seeds)
def test_barycentric_weights_rebuild_their_points(seed):
    sphere = template_surface("sphere", "R", "3k")
    points = np.random.default_rng(seed).normal(size=(200, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    rebuilt = barycentric_weights(sphere, points) @ sphere.vertices
    np.testing.assert_allclose(
        rebuilt / np.linalg.norm(rebuilt, axis=1)[:, None], points, atol=1e-5
    )


def test_coarse_voxels_pool_their_own_structure_in_place():
    fine = template_subcortex()
    coarse = coarse_voxels(fine, 4)
    assert len(coarse) == pytest.approx(len(fine) / 8, rel=0.03)
    weights = voxel_weights(fine, coarse)
    pairs = weights.tocoo()
    assert (coarse.structure[pairs.row] == fine.structure[pairs.col]).all()
    shift = weights @ fine.coords / weights.sum(axis=1)[:, None] - coarse.coords
    assert np.abs(shift).max() < 2 and np.abs(shift.mean(axis=0)).max() < 0.1


def test_patches_and_their_areas():
    labels = np.zeros((12, 12), int)
    labels[1:3, 1:3], labels[5:9, 5:9], labels[9:11, 5:8] = 7, 7, 2
    patches = mesh_patches(sheet(12), labels.ravel())
    assert patches.label.tolist() == [7, 2, 7]
    np.testing.assert_allclose(patches.area, [16, 6, 4])
    assert patches.index.reshape(12, 12)[[6, 9, 1, 0], [6, 6, 1, 0]].tolist() == [1, 2, 3, 0]
    assert mesh_patches(sheet(12), labels.ravel(), min_area=5).label.tolist() == [7, 2]


def test_patches_never_join_hemispheres_or_voxels():
    anatomy = template_anatomy("3k")
    nodes = Grayordinates.join([template_subcortex(4), anatomy.cortex_nodes()])
    patches = cortex_patches(nodes, anatomy, np.ones(len(nodes), bool), min_area=100)
    assert not patches.index[nodes.is_voxel].any()
    expected = [anatomy.areas(nodes)[nodes.hemisphere(side)].sum() for side in "LR"]
    np.testing.assert_allclose(patches.area, sorted(expected, reverse=True), rtol=1e-3)


def test_templates_keep_their_places_on_the_coarse_mesh():
    fine, coarse = (
        template_labels("desikan", anatomy.cortex_nodes(), anatomy)
        for anatomy in (template_anatomy(), template_anatomy("3k"))
    )
    distance, same = KDTree(fine.nodes.coords).query(coarse.nodes.coords)
    assert distance.max() == 0
    np.testing.assert_array_equal(coarse.labels, fine.labels[same])


@pytest.mark.parametrize(("x", "step"), [(0.5, 2), (-1, 0), (2, 0)])
def test_a_step_across_two_triangles_must_cross_their_edge(x, step):
    # Folded at a right angle along the edge from x = 0 to 1.
    points = np.array([[0, 0, 0], [1, 0, 0], [x, 1, 0], [x, 0, 1]], float)
    assert step_lengths(Surface(points, np.array([[0, 1, 2], [1, 0, 3]])))[2, 3] == step


def test_noisy_voxels_equal_the_rule_written_out(rng):
    shape, zooms = (14, 5, 4), np.array([1.0, 2, 3])
    xyz = np.argwhere(np.ones(shape)) * zooms
    mean = rng.uniform(500, 2000, (len(xyz), 1))
    level = 0.01 * np.exp(rng.normal(0, 0.2, len(xyz)) + xyz[:, 2] / 5)
    series = mean * (1 + level[:, None] * rng.normal(size=(len(xyz), 40)))
    ribbon, cov = rng.random(len(xyz)) < 0.7, series.std(axis=1) / series.mean(axis=1)
    kernel = np.exp(-0.5 * cdist(xyz, xyz[ribbon], "sqeuclidean") / 5**2)
    ratio = cov / (kernel @ cov[ribbon] / kernel.sum(axis=1))
    expected = ratio > ratio[ribbon].mean() + 0.5 * ratio[ribbon].std()
    images = variation(series).reshape(shape), ribbon.reshape(shape)
    found = noisy_voxels(*images, np.diag([*zooms, 1]), sigma=5, factor=0.5)
    np.testing.assert_array_equal(found.ravel(), expected)


def test_a_preview_warns_unless_the_input_is_as_coarse():
    anatomy = template_anatomy("3k")
    for source, warned in (("fsLR-32k", True), ("fsLR-3k", False)):
        records = [SamplingRecord("a", source, None, 0, 0, 0, 0)]
        section = sampling_section(anatomy.cortex_nodes(), anatomy, records, SurfaceSettings())
        assert any("coarse preview" in text for text in section.warnings) == warned
