"""Connectivity of a parcellation's subregions with the rest of the brain."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, permutations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.cohort import Cohort, Person
from pfmap.core.parcellate.division import Division
from pfmap.core.parcellate.lattice import label_means, neighbours
from pfmap.core.parcellate.profiles import fisher_z
from pfmap.core.stats.paired import one_sample_tests
from pfmap.core.stats.peaks import cluster_peaks
from pfmap.core.stats.signflip import Inference, Maps, StatMaps

_PEAK_REACH_MM = 5.0
# An ROI's name, and K.
_Solution = tuple[str, int]


@dataclass(frozen=True, eq=False)
class SolutionMaps:
    """The group's seed maps for one K, and their peaks if they were tested.

    lacking: people with too little data for so many clusters. With any, there are no maps.
    """

    lacking: Sequence[str] = ()
    maps: StatMaps = field(default_factory=dict)
    peaks: pd.DataFrame | None = None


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


def solution_weights(
    cohort: Cohort, division: Division, map_k: Sequence[int], min_patch: int
) -> dict[int, sparse.csr_array]:
    """(clusters, the cohort's seed voxels) averaging weights, for each K that is mapped."""
    rows = cohort.rois[division.roi][0]
    solutions = {1: np.ones(len(rows), np.int32), **division.solutions}
    weights = {}
    for k in sorted({*map_k, division.chosen, *division.minima[:1]} & solutions.keys()):
        labels = np.zeros(len(cohort.seeds), np.int32)
        labels[rows] = solutions[k]
        weights[k] = seed_weights(cohort.seeds, labels, np.arange(1, k + 1), min_patch)
    return weights


def _names(roi: str, k: int) -> list[str]:
    return [f"{roi} {cluster}" for cluster in range(1, k + 1)] if k > 1 else [roi]


def solution_maps(
    cohort: Cohort,
    roi: str,
    ks: Sequence[int],
    mean: Floats,
    betas: Sequence[Maps],
    inference: Inference,
    atlas: Atlas,
    threads: int,
) -> dict[int, SolutionMaps]:
    """Test everyone's `seed_maps`: their (clusters, brain) `mean`, and each cluster's `betas`."""
    touching, coords, found = cohort.adjacency(cohort.brain), cohort.brain.coords, {}
    for k, end in zip(ks, accumulate(ks), strict=True):
        means, own = (
            dict(zip(_names(roi, k), mean[end - k : end], strict=True)),
            betas[end - k : end],
        )
        if lacking := [name for i, name in enumerate(cohort.people) if np.isnan(own[0][i][0])]:
            found[k] = SolutionMaps(lacking)
            continue
        maps, tests = inference.test(means, own, touching, threads)
        peaks = {
            name: cluster_peaks(test, coords, touching, alpha=inference.alpha)
            for name, test in tests.items()
        }
        table = _with_regions(peaks, cohort.brain, atlas) if peaks else None
        found[k] = SolutionMaps((), maps, table)
    return found


def _with_regions(
    peaks: Mapping[str, pd.DataFrame], brain: Grayordinates, atlas: Atlas
) -> pd.DataFrame:
    table = pd.concat(peaks, names=["seed", None]).reset_index(level=0)
    nodes = brain[table.pop("node").to_numpy(int)]
    labels = atlas.on(nodes)
    labels = np.where(labels > 0, labels, atlas.at(nodes.coords, _PEAK_REACH_MM))
    return table.assign(region=[atlas.names.get(label) for label in labels])


def connection_tests(z: Floats, seeds: Sequence[str], targets: Sequence[str]) -> pd.DataFrame:
    """Test (people, seeds, targets) Fisher z against zero, with FDR over each seed's targets."""
    tables = [
        one_sample_tests(pd.DataFrame(z[:, row], dtype=float)).assign(seed=seed, target=targets)
        for row, seed in enumerate(seeds)
    ]
    table = pd.concat(tables, ignore_index=True)
    return table[["seed", "target", "n", "mean", "t", "p", "q"]]


def roi_connections(
    cohort: Cohort, seeds: Mapping[_Solution, sparse.csr_array], atlas: Atlas
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Test each cluster's Fisher z with the atlas's regions, and with the other ROIs' clusters.

    seeds: `solution_weights`. The second table is None unless two of the ROIs do not overlap.
    """
    labels = atlas.on(cohort.brain)
    present = np.unique(labels[labels > 0])
    regions, names = label_means(labels, present), [atlas.names[index] for index in present]
    rows = {roi: set(inside.tolist()) for roi, (inside, _) in cohort.rois.items()}
    apart = [(a, b) for a, b in permutations(seeds, 2) if rows[a[0]].isdisjoint(rows[b[0]])]
    to_atlas, between = defaultdict(list), defaultdict(list)
    for person in cohort.people.values():
        voxels, targets = person.seeds(), region_series(person, regions)
        series = {seed: weights @ voxels for seed, weights in seeds.items()}
        for seed in seeds:
            to_atlas[seed].append(fisher_z(series[seed], targets))
        for a, b in apart:
            between[a, b].append(fisher_z(series[a], series[b]))
    with_atlas = pd.concat(_tests(z, seed, names) for seed, z in to_atlas.items())
    with_others = [
        _tests(z, seed, _names(*other)).assign(target_roi=other[0], target_k=other[1])
        for (seed, other), z in between.items()
    ]
    return with_atlas, pd.concat(with_others) if with_others else None


def _tests(z: Sequence[Floats], seed: _Solution, targets: Sequence[str]) -> pd.DataFrame:
    table = connection_tests(np.array(z), _names(*seed), targets)
    return table.assign(roi=seed[0], k=seed[1])[["roi", "k", *table.columns]]
