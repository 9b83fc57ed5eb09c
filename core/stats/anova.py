"""Do several measures of the same people differ?"""

import numpy as np
import pandas as pd
from scipy import stats

from pfmap.core.arrays import Floats


def anova(values: pd.DataFrame) -> pd.DataFrame:
    """F-tests between the columns of (people, measures), in which values may be missing.

    Returns `model`, `F`, `df_effect`, `df_error` and `p` for two models: `repeated measures`,
    which gives each person a level of their own, and `one-way`, which does not.
    """
    table = values.to_numpy(float)
    person, measure = np.nonzero(np.isfinite(table))
    y = table[person, measure]
    nulls = {"repeated measures": np.eye(len(table))[person], "one-way": np.ones((len(y), 1))}
    rows = []
    for model, null in nulls.items():
        before, rank = _residual(null, y)
        after, full = _residual(np.hstack([null, np.eye(table.shape[1])[measure]]), y)
        effect, error = full - rank, len(y) - full
        testable = effect > 0 and error > 0 and after > 0
        ratio = (before - after) / effect / (after / error) if testable else np.nan
        rows.append((model, ratio, effect, error, stats.f.sf(ratio, effect, error)))
    return pd.DataFrame(rows, columns=["model", "F", "df_effect", "df_error", "p"])


def _residual(design: Floats, y: Floats) -> tuple[float, int]:
    weights, _, rank, _ = np.linalg.lstsq(design, y)
    return float(np.sum((y - design @ weights) ** 2)), int(rank)
