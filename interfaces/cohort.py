"""The group's table of participants."""

from collections.abc import Sequence

import pandas as pd

from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.interfaces.base import Step
from pfmap.reports.section import Panel, Section, write_section
from pfmap.reports.sections.runs import RELIABLE_MINUTES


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
        warnings = []
        for analysis in analyses:
            table[analysis] = [(name, analysis) in have for name in people]
            if missing := [name for name in people if (name, analysis) not in have]:
                warnings.append(f"Missing from {analysis}: {', '.join(missing)}.")
        if short := [name for name, kept in minutes.items() if kept < RELIABLE_MINUTES]:
            warnings.append(f"Under {RELIABLE_MINUTES} minutes of rest: {', '.join(short)}.")
        out = self.derivatives(Scope())
        out.table(table, "participants")
        caption = "Minutes of rest kept, and the analyses that each person has results for."
        write_section(
            out,
            Section(
                "cohort",
                "Participants",
                order=5,
                facts={"Participants": f"{len({name for name, _ in have})} of {len(people)}"},
                warnings=warnings,
                panels=[Panel("participants", table, caption)],
            ),
        )
