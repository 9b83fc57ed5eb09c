"""Sampling runs to grayordinates."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pfmap.core._inputs import BoldRun
from pfmap.core._owner import Owner
from pfmap.core.formats._reference_run import ReferenceRun
from pfmap.core.formats._sampling import SamplingPlan, plan_sampling, sample_run
from pfmap.core.formats._surfaces import Resources
from pfmap.core.formats._work import load
from pfmap.core.settings._surface import SurfaceSettings
from pfmap.core.surface._mesh import Anatomy
from pfmap.core.surface._record import SamplingRecord, sampling_section
from pfmap.interfaces._base import Step


class PlanSampling(Step):
    """Fix the grayordinates, and build the operators that the runs share.

    `cortex_only` is the reason for leaving the subcortex out, for the report.
    """

    produces = ("plan",)

    def compute(
        self,
        anatomy: Path,
        reference: ReferenceRun,
        files: Resources,
        settings: SurfaceSettings,
        cortex_only: str,
    ) -> dict[str, Path]:
        surfaces = load(anatomy, Anatomy)
        plan = plan_sampling(
            reference.run,
            files,
            surfaces,
            settings,
            subcortex=not cortex_only,
            threads=self.threads,
        )
        if cortex_only:
            plan = replace(plan, warnings=(*plan.warnings, cortex_only))
        return {"plan": self.save("plan", plan)}


class SampleRun(Step):
    """Sample and smooth one run."""

    produces = ("sampled", "record")

    def compute(
        self, plan: Path, run: BoldRun, files: Resources, settings: SurfaceSettings
    ) -> dict[str, object]:
        operators = load(plan, SamplingPlan)
        sampled, record = sample_run(run, files, operators, settings, threads=self.threads)
        return {"sampled": self.save("sampled", sampled), "record": record}


class ReportSampling(Step):
    """Write the report's section on sampling."""

    def compute(
        self,
        plan: Path,
        records: Sequence[SamplingRecord],
        settings: SurfaceSettings,
        owner: Owner,
    ) -> None:
        planned = load(plan, SamplingPlan)
        section = sampling_section(planned.nodes, planned.anatomy, records, settings)
        self.derivatives(owner).section(section)
