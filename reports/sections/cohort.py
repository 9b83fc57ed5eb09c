"""The group report's section on its participants."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.runs import RELIABLE_MINUTES


def cohort_section(
    table: pd.DataFrame, analyses: Sequence[str], minutes: Mapping[str, float], present: int
) -> Section:
    """table: a row a person and a column an analysis. present: the people with any result."""
    warnings = [
        f"Missing from {analysis}: {', '.join(table['participant_id'][~table[analysis]])}."
        for analysis in analyses
        if not table[analysis].all()
    ]
    if short := [name for name, kept in minutes.items() if kept < RELIABLE_MINUTES]:
        warnings.append(f"Under {RELIABLE_MINUTES} minutes of rest: {', '.join(short)}.")
    caption = "Minutes of rest kept, and the analyses that each person has results for."
    facts, panels = (
        {"Participants": f"{present} of {len(table)}"},
        [Panel("participants", table, caption)],
    )
    return Section("cohort", "Participants", order=5, facts=facts, warnings=warnings, panels=panels)
