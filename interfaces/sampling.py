"""Sampling runs to grayordinates."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

from pfmap.core.bold_files import BoldRun
from pfmap.core.io.work_files import load
from pfmap.core.loading.reference_run import ReferenceRun
from pfmap.core.loading.sampling import SamplingPlan, plan_sampling, sample_run
from pfmap.core.loading.surfaces import Resources
from pfmap.core.scope import Scope
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.surface.record import SamplingRecord
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.sampling import sampling_section


class PlanSampling(Step):
    """Fix the grayordinates, and build the operators that the runs share.

    `cortex_only` is the reason for leaving the subcortex out, for the report.
    """

    class Outputs(TypedDict):
        plan: Path

    def compute(
        self,
        anatomy: Path,
        reference: ReferenceRun,
        files: Resources,
        settings: SurfaceSettings,
        cortex_only: str,
    ) -> Outputs:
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

    class Outputs(TypedDict):
        sampled: Path
        record: SamplingRecord

    def compute(
        self, plan: Path, run: BoldRun, files: Resources, settings: SurfaceSettings
    ) -> Outputs:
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
        scope: Scope,
    ) -> None:
        planned = load(plan, SamplingPlan)
        section = sampling_section(planned.nodes, planned.anatomy, records, settings)
        write_section(self.derivatives(scope), section)
