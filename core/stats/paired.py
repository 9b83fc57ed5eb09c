"""Tests across people, each of whom may lack some measures."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from pfmap.core.stats.fdr import fdr


def one_sample_tests(values: pd.DataFrame) -> pd.DataFrame:
    """Two-sided t-tests of each column of (people, measures) against zero.

    Returns `n`, `mean`, `t`, `p` and `q`, indexed by measure. Under two values give NaN; values
    that are all zero give p = 1. Other identical values, as a bounded measure gives in a few
    people, have an infinite t and get the sign test's p.
    """
    n, mean = values.count(), values.mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        error = values.sem().mask((n > 1) & (values.max() == values.min()), 0.0)
        t = (mean / error).astype(float).mask((n > 1) & (mean == 0), 0.0)
    p = np.where(np.isinf(t), 2.0 ** (1 - n), 2 * stats.t.sf(np.abs(t), n - 1))
    return pd.DataFrame({"n": n, "mean": mean, "t": t, "p": p, "q": fdr(p)})


def paired_tests(values: pd.DataFrame) -> pd.DataFrame:
    """Paired t-tests between all columns of (people, measures).

    Returns a row a pair: `first`, `second`, then `one_sample_tests` of first minus second, whose
    mean is named `difference`.
    """
    pairs = list(combinations(values.columns, 2))
    differences = {i: values[a] - values[b] for i, (a, b) in enumerate(pairs)}
    tests = one_sample_tests(pd.DataFrame(differences, dtype=float))
    tests = tests.rename(columns={"mean": "difference"})
    return pd.concat([pd.DataFrame(pairs, columns=["first", "second"]), tests], axis=1)


def by_person(table: pd.DataFrame, columns: str | Sequence[str], value: str) -> pd.DataFrame:
    """(people, `columns`) values of a long table, with the columns in order of appearance."""
    return table.pivot_table(value, "participant_id", columns, sort=False)
