"""Meta-analytic annotation of sets of regions against Neurosynth (D'Andrea 2023)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, stats
from scipy.spatial import KDTree

from pfmap.core.arrays import Floats
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.stats.fdr import fdr

_COLUMNS = ["term", "F", "p", "q", "subnetwork", "mean_weight", "studies_matched"]
# Lancaster 2007, pooled over templates.
_MNI_TO_TALAIRACH = np.array(
    [
        [0.9357, 0.0029, -0.0072, -1.0423],
        [-0.0065, 0.9396, -0.0726, -1.3940],
        [0.0103, 0.0752, 0.8967, 3.6475],
    ]
)


@dataclass(frozen=True)
class Literature:
    """Reported peaks and term weights of a set of studies.

    `peaks` is (peaks, 3) in MNI mm; `study` (peaks,) gives each one's row of `weights`, which is
    (studies, terms).
    """

    peaks: NDArray[np.float64]
    study: NDArray[np.int64]
    weights: sparse.csr_array
    terms: tuple[str, ...]


def talairach_to_mni(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Convert (points, 3) millimetres."""
    linear, offset = _MNI_TO_TALAIRACH[:, :3], _MNI_TO_TALAIRACH[:, 3]
    return np.asarray(np.linalg.solve(linear, (points - offset).T).T, np.float64)


def matching_studies(
    literature: Literature,
    regions: Sequence[Floats],
    *,
    distance: float,
    share: float,
) -> NDArray[np.int64]:
    """Studies with a peak within `distance` mm of at least `share` of the regions.

    Each region is the (vertices, 3) MNI coordinates of one patch.
    """
    reached = np.zeros(literature.weights.shape[0], np.int64)
    for points in regions:
        low, high = points.min(axis=0) - distance, points.max(axis=0) + distance
        boxed = np.flatnonzero(((literature.peaks >= low) & (literature.peaks <= high)).all(axis=1))
        gaps, _ = KDTree(points).query(literature.peaks[boxed], distance_upper_bound=distance + 1)
        reached[np.unique(literature.study[boxed[gaps <= distance]])] += 1
    return np.flatnonzero(reached >= max(1, round(share * len(regions), 9)))


def compare_terms(
    literature: Literature, studies: Mapping[str, NDArray[np.int64]], tested: NDArray[np.bool_]
) -> pd.DataFrame:
    """One-way ANOVA of each `tested` term's weights across the subnetworks' matching studies.

    Returns term, F, p, q, subnetwork (the one with the highest mean), its mean weight and its
    studies, best first. Terms that no matching study uses are left out.
    """
    groups = [literature.weights[rows][:, np.flatnonzero(tested)] for rows in studies.values()]
    sizes = np.array([group.shape[0] for group in groups])
    means = np.array([group.mean(axis=0) for group in groups])
    squares = np.sum([group.power(2).sum(axis=0) for group in groups], axis=0)
    between = sizes @ (means - sizes @ means / sizes.sum()) ** 2
    within = squares - sizes @ means**2
    dof = len(groups) - 1, sizes.sum() - len(groups)
    ratio = (between / dof[0]) / np.where(within > 1e-12 * squares, within / dof[1], np.nan)
    winner = means.argmax(axis=0)
    table = pd.DataFrame(
        {
            "term": np.array(literature.terms)[tested],
            "F": ratio,
            "p": stats.f.sf(ratio, *dof),
            "subnetwork": np.array(list(studies))[winner],
            "mean_weight": means.max(axis=0),
            "studies_matched": sizes[winner],
        }
    ).dropna()
    table = table.assign(q=fdr(table["p"]))[_COLUMNS]
    return table.sort_values("F", ascending=False, kind="stable", ignore_index=True)


def annotate(
    literature: Literature,
    regions: Mapping[str, Sequence[Floats]],
    tested: NDArray[np.bool_],
    settings: AnnotationSettings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Match studies to each subnetwork's regions, and compare their terms.

    Returns the matches (subnetwork, regions, studies_matched, tested) and `compare_terms`, which
    has no rows unless two subnetworks have enough studies.
    """
    studies = {
        name: matching_studies(
            literature, found, distance=settings.distance, share=settings.region_share
        )
        for name, found in regions.items()
    }
    enough = {name: rows for name, rows in studies.items() if len(rows) >= settings.min_studies}
    enough = enough if len(enough) > 1 else {}
    matches = pd.DataFrame(
        [(name, len(regions[name]), len(rows), name in enough) for name, rows in studies.items()],
        columns=["subnetwork", "regions", "studies_matched", "tested"],
    )
    terms = compare_terms(literature, enough, tested) if enough else pd.DataFrame(columns=_COLUMNS)
    return matches, terms
