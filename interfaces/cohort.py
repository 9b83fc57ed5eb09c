"""The group's table of participants."""

from collections.abc import Sequence

import pandas as pd

from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.cohort import cohort_section


class DescribeCohort(Step):
    """List who has which results, and how much data they rest on."""

    def compute(
        self, stored: Sequence[StoredResult], expected: Sequence[str], analyses: Sequence[str]
    ) -> None:
        have = {(result.scope.name, result.analysis): result for result in stored}
        people = sorted({f"sub-{label}" for label in expected} | {name for name, _ in have})
        minutes = {
            name: result.table("quality", desc="runs")["minutes"].sum()
            for (name, analysis), result in have.items()
            if analysis == "rest"
        }
        table = pd.DataFrame({"participant_id": people, "minutes": map(minutes.get, people)})
        for analysis in analyses:
            table[analysis] = [(name, analysis) in have for name in people]
        out = self.derivatives(Scope())
        out.table(table, "participants")
        write_section(
            out, cohort_section(table, analyses, minutes, len({name for name, _ in have}))
        )
