"""Dividing one ROI of a cohort for every K, and choosing among the solutions."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints
from pfmap.core.colors import label_colors
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.hierarchy import correspondence, stable_numbers
from pfmap.core.parcellate.kmeans import kmeans
from pfmap.core.parcellate.lattice import compactness, neighbours
from pfmap.core.parcellate.noise import noise_agreement
from pfmap.core.parcellate.profiles import mean_similarity
from pfmap.core.parcellate.stability import Stability, optimal_k, split_half_stability

# Each nucleus must be at least this share of an ROI for their border to be looked for.
_LEAST_OF_EACH = 0.2


@dataclass(frozen=True)
class Plan:
    """The settings of the clustering itself."""

    k_range: tuple[int, int] = (2, 10)
    starts: int = 100
    splits: int = 100
    alpha: float = 0.05
    noise_draws: int = 10
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Division:
    """An ROI's voxels, their labels for each K, and a row of `summary` for each K.

    optimal: by the paper's rule, if any K meets it.
    match: the share of voxels in which K = 2 agrees with caudate and putamen, if the ROI has both.
    """

    roi: str
    nodes: Grayordinates
    solutions: Mapping[int, Ints]
    stability: Stability
    summary: pd.DataFrame
    optimal: int | None
    match: float | None = None

    @property
    def minima(self) -> list[int]:
        """The K at local minima of the mean VI, deepest first."""
        found = self.summary[self.summary["local_minimum"]]
        return list(map(int, found.sort_values(["vi", "k"], ascending=[True, False])["k"]))

    @property
    def chosen(self) -> int:
        """The optimal K; failing that the deepest local minimum, or the K with the lowest VI."""
        lowest = int(self.summary["k"][self.summary["vi"].idxmin()])
        return self.optimal or next(iter(self.minima), lowest)

    def table(self, k: int) -> pd.DataFrame:
        """The label table of one solution, with each cluster's size and centre (|x|, y, z; mm)."""
        x, y, z = self.nodes.coords.T
        voxels = pd.DataFrame({"abs_x": np.abs(x), "y": y, "z": z}).groupby(
            np.asarray(self.solutions[k])
        )
        table = voxels.mean().round(1).rename_axis("index").reset_index()
        table.insert(1, "name", [f"{self.roi} {index}" for index in table["index"]])
        table.insert(2, "color", label_colors(len(table)))
        return table.assign(voxels=voxels.size().to_numpy())


def divide(cohort: Cohort, roi: str, plan: Plan, *, threads: int = 1) -> Division:
    """K-means on the cohort's mean connectivity. Halves split people, or one person's runs."""
    ks = range(plan.k_range[0], plan.k_range[1] + 1)
    nodes, alone = cohort.seeds[cohort.rois[roi][0]], len(cohort.people) == 1
    if len(nodes) <= ks[-1]:
        expected = f"more than {ks[-1]} voxels with signal"
        raise InputError(Problem(f"ROI {roi}", expected, str(len(nodes)), "Check its coverage."))
    similarity = mean_similarity(cohort.profiles(roi), threads=threads)
    with ThreadPoolExecutor(threads) as pool:
        found = pool.map(lambda k: kmeans(similarity, k, starts=plan.starts, seed=plan.seed), ks)
        best = dict(zip(ks, found, strict=True))
    solutions = stable_numbers({k: c.labels for k, c in best.items()}, nodes.coords)
    shared = {"starts": plan.starts, "seed": plan.seed, "threads": threads}
    halves = cohort.profiles(roi, by_run=alone)
    stability = split_half_stability(halves, ks, splits=plan.splits, **shared)
    touching = neighbours(nodes, across_edges=False)
    summary = stability.summary().assign(
        distance=[best[k].distance for k in ks],
        compactness=[compactness(solutions[k], touching) for k in ks],
    )
    if alone:
        noise = noise_agreement(cohort, roi, ks, draws=plan.noise_draws, **shared)
        summary = summary.merge(noise, on="k")
    optimal = optimal_k(dict(zip(ks, summary["p"], strict=True)), plan.alpha)
    nuclei, match = [region.on(nodes) for region in cohort.regions.nuclei.values()], None
    if 2 in solutions and len(nuclei) == 2 and min(map(np.mean, nuclei)) >= _LEAST_OF_EACH:
        match = correspondence(solutions[2], np.select(nuclei, [1, 2]))
    return Division(roi, nodes, solutions, stability, summary, optimal, match)
