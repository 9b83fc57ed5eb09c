import numpy as np
import pytest
from scipy.spatial.distance import cdist

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.surface.geodesic import geodesic_neighbours
from pfmap.core.templates.bundled import template_anatomy, template_subcortex


@pytest.fixture(scope="package")
def anatomy():
    return template_anatomy("3k")


@pytest.fixture(scope="package")
def surfaces(anatomy):
    return {side: half.midthickness for side, half in anatomy.hemispheres.items()}


@pytest.fixture(scope="package")
def nodes(anatomy):
    """Part of a brain, with enough cortex for several tiles."""
    return Grayordinates.join([anatomy.cortex_nodes()[::2], template_subcortex(8.0)])


@pytest.fixture(scope="package")
def allowed_pairs(surfaces):
    """The exclusion rules as a dense matrix, written out the plain way."""

    def allowed(nodes, usable, distance=30.0):
        cortex = nodes.is_cortex
        far = cdist(nodes.coords, nodes.coords) > distance
        pairs = (cortex[:, None] != cortex) & far
        pairs |= cortex[:, None] & cortex & (nodes.side[:, None] != nodes.side)
        for side, surface in surfaces.items():
            rows = nodes.hemisphere(side)
            near = geodesic_neighbours(surface, distance)
            near.data[:] = 1
            vertices = nodes.vertex[rows]
            pairs[np.ix_(rows, rows)] = near[vertices][:, vertices].toarray() == 0
        return pairs & usable[:, None] & usable

    return allowed
