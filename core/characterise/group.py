"""Comparing subnetworks across people.

Tables are long, with a `participant_id` column.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pfmap.core.stats.anova import anova
from pfmap.core.stats.fdr import fdr
from pfmap.core.stats.paired import by_person, one_sample_tests, paired_tests

_TESTS = ["first", "second", "n", "difference", "t", "p"]


class Comparison(NamedTuple):
    """Everyone's rows, their `group_means`, and the paired tests between subnetworks."""

    table: pd.DataFrame
    means: pd.DataFrame
    tests: pd.DataFrame


class ConnectivityComparison(NamedTuple):
    """As `Comparison`, with tests of connectivity with `networks` and with `subnetworks`."""

    table: pd.DataFrame
    means: pd.DataFrame
    tests: dict[str, pd.DataFrame]


def group_means(table: pd.DataFrame, keys: Sequence[str], value: str) -> pd.DataFrame:
    """For each combination of `keys`: n, mean, its test against zero (t, p, q) and sem."""
    wide = by_person(table, list(keys), value)
    return one_sample_tests(wide).assign(sem=wide.sem()).reset_index()


def compare_subnetworks(table: pd.DataFrame, keys: Sequence[str], value: str) -> pd.DataFrame:
    """Paired t-tests between subnetworks for each combination of `keys`, with one FDR over all."""
    rows = [
        (*level, *test)
        for level, part in table.groupby(list(keys), sort=False)
        for test in paired_tests(by_person(part, "subnetwork", value))[_TESTS].to_numpy()
    ]
    tests = pd.DataFrame(rows, columns=[*keys, *_TESTS])
    return tests.assign(q=fdr(tests["p"]))


def compare_activation(table: pd.DataFrame) -> Comparison:
    """Compare the subnetworks' mean z in each contrast of each task."""
    means = group_means(table, ["task", "contrast", "subnetwork"], "z")
    return Comparison(table, means, compare_subnetworks(table, ["task", "contrast"], "z"))


def compare_lags(table: pd.DataFrame) -> tuple[Comparison, pd.DataFrame, pd.DataFrame]:
    """Compare the mean delays. Also gives the (people, names) that were tested, and their ANOVA."""
    # A parent holds its own subnetworks' vertices, so it is not compared with them.
    apart = table[~table["name"].isin(table.loc[table["kind"] == "parent", "name"])]
    wide, means = by_person(apart, "name", "lag"), group_means(table, ["name"], "lag")
    return Comparison(table, means, paired_tests(wide)), wide, anova(wide)


def compare_connectivity(table: pd.DataFrame) -> ConnectivityComparison:
    """Compare the subnetworks' connectivity with each network, and with each other."""
    outer, inner = (table[table["kind"] == kind] for kind in ("network", "subnetwork"))
    means = group_means(align_pairs(table), ["subnetwork", "kind", "target"], "z")
    tests = {"networks": compare_subnetworks(outer, ["target"], "z")}
    return ConnectivityComparison(table, means, tests | {"subnetworks": compare_partners(inner)})


def align_pairs(connectivity: pd.DataFrame) -> pd.DataFrame:
    """List each pair of subnetworks one way round, whatever the order of each person's labels."""
    rank = {name: i for i, name in enumerate(connectivity["subnetwork"].unique())}
    first, second = connectivity["subnetwork"], connectivity["target"]
    swap = (connectivity["kind"] == "subnetwork") & (first.map(rank) > second.map(rank))
    return connectivity.assign(subnetwork=first.mask(swap, second), target=second.mask(swap, first))


def compare_partners(connectivity: pd.DataFrame) -> pd.DataFrame:
    """Paired t-tests of each subnetwork's connectivity with one other against another."""
    mirrored = connectivity.rename(columns={"subnetwork": "target", "target": "subnetwork"})
    return compare_subnetworks(pd.concat([connectivity, mirrored]), ["target"], "z")
