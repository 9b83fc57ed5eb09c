"""The one label matcher."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pfmap.core.arrays import Ints
from pfmap.core.parcellate.agreement import contingency, dice_matrix


def label_mapping(labels: Ints, reference: Ints) -> Ints:
    """(labels.max() + 1,) the new number of each label that overlaps `reference` most.

    One to one, by the Hungarian method. 0 stays 0; labels left over get numbers above the
    reference's.
    """
    counts = contingency(labels, reference)
    present = np.flatnonzero(counts[1:].any(axis=1)) + 1
    rows, columns = linear_sum_assignment(counts[present, 1:], maximize=True)
    mapping = np.zeros(len(counts), np.int32)
    mapping[present[rows]] = columns + 1
    spare = present[mapping[present] == 0]
    mapping[spare] = counts.shape[1] + np.arange(len(spare))
    return mapping


def match_labels(labels: Ints, reference: Ints) -> Ints:
    """`labels`, renumbered by `label_mapping`."""
    return label_mapping(labels, reference)[labels]


def matched_dice(a: Ints, b: Ints) -> float:
    """Mean Dice after matching; a label without a partner counts as 0."""
    matched = match_labels(a, b)
    present = np.union1d(matched[matched > 0], b[b > 0])
    return (
        float(np.diag(dice_matrix(matched, b))[1:].sum() / len(present)) if len(present) else np.nan
    )
