"""Connectivity of a parcellation's subregions with the rest of the brain."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.cohort import Person
from pfmap.core.parcellate.lattice import label_means, neighbours
from pfmap.core.stats.paired import one_sample_tests


def without_isolated(labels: Ints, touching: sparse.csr_array, min_size: int) -> Ints:
    """Zero the patches of under ``min_size`` nodes, except each label's largest patch."""
    rows, columns = touching.nonzero()
    same = labels[rows] == labels[columns]
    graph = sparse.coo_array((np.ones(same.sum()), (rows[same], columns[same])), touching.shape)
    patches = connected_components(graph, directed=False)[1]
    size = np.bincount(patches)[patches]
    largest = np.zeros(labels.max() + 1, np.int64)
    np.maximum.at(largest, labels, size)
    return np.where(size >= np.minimum(min_size, largest[labels]), labels, 0).astype(np.int32)


def joint_betas(seeds: Floats, brain: Floats) -> Floats:
    """Regress zero-mean (nodes, frames) series on all (seeds, frames) at once: (seeds, nodes).

    Each coefficient reflects what its seed explains beyond the others (Jung 2014). All are NaN if
    the seeds' series are linearly dependent.
    """
    if np.linalg.matrix_rank(seeds, rtol=1e-4) < len(seeds):
        return np.full((len(seeds), len(brain)), np.nan, np.float32)
    inverse = np.linalg.pinv(np.asarray(seeds, dtype=np.float64).T).astype(np.float32)
    return np.asarray(inverse @ brain.T, dtype=np.float32)


def seed_maps(person: Person, solutions: Sequence[sparse.csr_array]) -> Floats:
    """(clusters, brain) `joint_betas` of one solution after another, given their `seed_weights`."""
    voxels = person.seeds()
    series = [weights @ voxels for weights in solutions]
    return np.hstack(
        [np.vstack([joint_betas(s, tile) for s in series]) for _, tile in person.brain_tiles()]
    )


def region_series(person: Person, regions: sparse.csr_array) -> Floats:
    """(regions, components) from (regions, brain) averaging weights."""
    return np.asarray(sum(regions[:, nodes] @ tile for nodes, tile in person.brain_tiles()))


def seed_weights(
    nodes: Grayordinates, labels: Ints, wanted: Ints, min_size: int
) -> sparse.csr_array:
    """(wanted, nodes) weights that average each label's voxels, but for isolated ones."""
    kept = without_isolated(labels, neighbours(nodes), min_size)
    return label_means(kept, wanted)


def connection_tests(z: Floats, seeds: Sequence[str], targets: Sequence[str]) -> pd.DataFrame:
    """Test (people, seeds, targets) Fisher z against zero, with FDR over each seed's targets."""
    tables = [
        one_sample_tests(pd.DataFrame(z[:, row], dtype=float)).assign(seed=seed, target=targets)
        for row, seed in enumerate(seeds)
    ]
    table = pd.concat(tables, ignore_index=True)
    return table[["seed", "target", "n", "mean", "t", "p", "q"]]
