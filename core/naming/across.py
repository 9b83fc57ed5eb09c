"""Match communities across people without priors."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from pfmap.core.arrays import Floats, Ints
from pfmap.core.naming.scores import membership

# The table of distances between this many communities needs about 3 GB.
MAX_COMMUNITIES = 15_000


def match_across_people(people: Sequence[Ints], *, min_jaccard: float, min_share: float) -> Ints:
    """Relabel each person's communities (nodes,) so that a number means the same in everyone.

    Communities are clustered by average linkage, down to a mean Jaccard index of `min_jaccard`.
    Clusters found in at least `min_share` of the people, and in two or more, are numbered from 1,
    largest first; the rest become 0. Returns (people, nodes).
    """
    members = sparse.vstack([membership(labels, labels > 0) for labels in people], format="csr")
    counts = [int(labels.max()) + 1 for labels in people]
    owner = np.repeat(np.arange(len(people)), counts)
    sizes = members.sum(axis=1)
    real = np.flatnonzero(sizes)
    if len(real) > MAX_COMMUNITIES:
        raise ValueError(f"cannot match {len(real)} communities; the limit is {MAX_COMMUNITIES}")
    number = np.zeros(len(owner), np.int32)
    if len(real) > 1:
        cluster = _cluster(members[real], sizes[real], min_jaccard)
        holders = np.bincount(np.unique(np.column_stack([cluster, owner[real]]), axis=0)[:, 0])
        common = np.flatnonzero(holders >= max(min_share * len(people) - 1e-9, 2))
        common = common[np.argsort(-np.bincount(cluster, sizes[real])[common], kind="stable")]
        renumbered = np.zeros(len(holders), np.int32)
        renumbered[common] = np.arange(1, len(common) + 1)
        number[real] = renumbered[cluster]
    lookups = np.split(number, np.cumsum(counts)[:-1])
    return np.stack([lookup[labels] for lookup, labels in zip(lookups, people, strict=True)])


def _cluster(members: sparse.csr_array, sizes: Floats, min_jaccard: float) -> Ints:
    shared = (members @ members.T).tocoo()
    shared.data /= sizes[shared.row] + sizes[shared.col] - shared.data
    distances = 1 - squareform(shared.toarray(), checks=False)
    cluster: Ints = fcluster(linkage(distances, "average"), 1 - min_jaccard, "distance")
    return cluster
