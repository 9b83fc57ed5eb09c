import numpy as np
import pytest

from pfmap.core.characterise.patches import graph_patches, template_regions
from pfmap.core.templates.bundled import template_anatomy


@pytest.fixture(scope="module")
def discs():
    """The mesh, its nodes, and discs around one left vertex and one right."""
    anatomy = template_anatomy("3k")
    nodes = anatomy.cortex_nodes()
    sphere = nodes.from_meshes({s: h.sphere.vertices for s, h in anatomy.hemispheres.items()})

    def disc(side, radius):
        own = nodes.side == side
        return own & (np.linalg.norm(sphere - sphere[own][0], axis=1) <= radius)

    return anatomy, nodes, disc


def test_a_subnetwork_takes_its_vertices_from_the_network_and_specks_are_no_patches(discs):
    anatomy, nodes, disc = discs
    inner, outer, speck = disc("L", 15), disc("L", 30), disc("R", 0)
    table, members = graph_patches(nodes, anatomy, {"S": inner | speck}, {"N": outer}, 100)
    rows = table[["name", "kind", "hemisphere"]].to_numpy().tolist()
    assert rows == [["N", "network", "L"], ["S", "subnetwork", "L"]]
    for found, mask in zip(members, (outer & ~inner, inner), strict=True):
        assert np.array_equal(found, np.flatnonzero(mask))
    areas = anatomy.hemispheres["L"].midthickness.vertex_areas()
    assert table["area"][1] == pytest.approx(areas[nodes.vertex[inner]].sum())


def test_regions_are_the_coordinates_of_each_large_patch(discs):
    anatomy, nodes, disc = discs
    masks = {"two": disc("L", 30) | disc("R", 15), "speck": disc("R", 0)}
    found = template_regions(masks, anatomy, 100)
    assert found["speck"] == []
    for region, mask in zip(found["two"], (disc("L", 30), disc("R", 15)), strict=True):
        assert np.array_equal(region, nodes.coords[mask])
