"""What the sections that compare subnetworks have in common: titles, and the group's tests."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from pfmap.core.characterise.sets import CUSTOM, NETWORKS
from pfmap.reports.section import Panel, Section

SET_TITLES = {
    "cinguloopercular": "Cingulo-opercular subnetworks",
    "striatal": "Corticostriatal subnetworks",
    CUSTOM: "Your subnetworks",
    NETWORKS: "Networks",
}
_TESTS_SHOWN = 15


def table_colors(table: pd.DataFrame, column: str = "subnetwork") -> dict[str, str]:
    """The `color` of each name in a table's `column`."""
    return dict(zip(table[column], table["color"], strict=True))


def paired_tests_panels(name: str, tests: pd.DataFrame, subject: str) -> list[Panel]:
    """The paired tests with the smallest p, if any could be made."""
    done = tests.dropna(subset="p").sort_values("p", kind="stable")
    caption = (
        f"{subject}: paired t-tests, first minus second. {(done['q'] < 0.05).sum()} of {len(done)} "
        "have q < 0.05" + f"; these are the {_TESTS_SHOWN} smallest p" * (len(done) > _TESTS_SHOWN)
    )
    return [Panel(name, done.head(_TESTS_SHOWN), caption + ".")] if len(done) else []


def group_section(
    heading: Section, panels: Sequence[Panel], people: int, measure: str, methods: str
) -> Section:
    """`heading` with the group's panels, and the `methods` of its tests unless it is one person."""
    if people < 2:
        alone = f"With one participant, differences in {measure} cannot be tested."
        return replace(heading, panels=panels, warnings=[alone, *heading.warnings])
    methods += " (Benjamini and Hochberg 1995; D'Andrea et al. 2023)."
    citations = ["dandrea2023", "benjamini1995"]
    return replace(heading, panels=panels, methods=methods, citations=citations)
