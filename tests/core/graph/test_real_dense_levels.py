import numpy as np
import pytest
from scipy.spatial import KDTree

from pfmap.core.graph.communities import find_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.strongest import strongest_connections
from pfmap.core.io.gifti import read_metric
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.templates.bundled import template_anatomy, template_surface


@pytest.mark.slow
def test_collapsed_route_matches_plain_infomap_on_a_real_scan(real_data):
    anatomy, meshes = template_anatomy(), {}
    for side, half in anatomy.hemispheres.items():
        (file,) = (real_data / "rest-fsaverage5").rglob(f"*hemi-{side}*.func.gii")
        values = read_metric(file)
        sphere = template_surface("fsaverage_on_fslr_sphere", side).vertices[: len(values)]
        meshes[side] = values[KDTree(sphere).query(half.sphere.vertices)[1]]
    nodes = anatomy.cortex_nodes()[::4]
    surfaces = {side: half.midthickness for side, half in anatomy.hemispheres.items()}
    forbidden = forbidden_pairs(nodes, surfaces)
    strongest = strongest_connections(nodes.from_meshes(meshes), forbidden, 5)

    densities = [0.2, 0.5, 1.0, 2.0, 5.0]
    fast = find_communities(strongest, densities)
    settings = GraphSettings(dense_method="plain", trials=1)
    plain = find_communities(strongest, densities, settings=settings)
    ratios = [fast[level].code_length / plain[level].code_length for level in densities]
    assert max(ratios) <= 1.002, ratios
    counts = [fast[level].labels.max() for level in densities]
    assert (np.diff(counts) < 0).all(), counts
    assert counts[-1] > 1
