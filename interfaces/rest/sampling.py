"""Sampling runs to grayordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import split_name
from pfmap.core.io.cifti import scalar_image
from pfmap.core.io.frames import with_frame_mask
from pfmap.core.io.series import History, write_series
from pfmap.core.io.work_files import load
from pfmap.core.loading.reference_run import ReferenceRun
from pfmap.core.loading.runs import with_headers
from pfmap.core.loading.sampling import SamplingPlan, plan_sampling, sample_run
from pfmap.core.loading.sampling_checks import check_sampling
from pfmap.core.loading.subcortex import why_cortex_only
from pfmap.core.loading.surfaces import (
    FSAVERAGE_SIZES,
    Resources,
    in_t1w,
    is_mni_volume,
    load_anatomy,
)
from pfmap.core.scope import Scope
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.surface.record import SamplingRecord
from pfmap.interfaces.base import Interface, Step
from pfmap.interfaces.rest.runs import (
    RunInputs,
    given_frame_mask,
    given_timing,
    given_volume,
    name_says_denoised,
)
from pfmap.interfaces.rest.surfaces import given_anatomy, given_resources, internal_output
from pfmap.interfaces.specs import settings_spec
from pfmap.reports.section import write_section
from pfmap.reports.sections.sampling import sampling_section

_SurfaceSettings = settings_spec(SurfaceSettings, *vars(SurfaceSettings()))


class SampleSurface(Interface):
    """Bring one run to the fsLR mesh and the subcortical voxels, and smooth it (Gordon 2022).

    >>> SampleSurface(in_file="sub-01_task-rest_space-MNI152NLin6Asym_bold.nii.gz").run()
    """

    class input_spec(RunInputs, _SurfaceSettings):  # type: ignore[misc, valid-type]
        in_file = InputMultiObject(
            File(exists=True),
            mandatory=True,
            desc="A 4D volume, a dtseries, or the left and the right .func.gii.",
        )
        space = traits.Str(
            desc="The space of the voxels, such as T1w; by default the volume's space entity, and "
            "MNI152NLin6Asym for a dtseries."
        )
        surface_space = traits.Enum(
            "fsLR",
            "fsnative",
            *FSAVERAGE_SIZES,
            desc="The mesh of GIFTI files; by default their space entity.",
        )
        smoothed = traits.Bool(desc="It is smoothed already; by default as its desc entity says.")
        entities = traits.Dict(
            traits.Str, traits.Str, desc="Internal: the entities that name the run in reports."
        )

    class output_spec(TraitedSpec):  # type: ignore[misc]
        out_file = File(desc="The dtseries, smoothed. Nodes without signal are zero.")
        mean = File(desc="A dscalar of each node's mean before smoothing.")
        volume = File(desc="The run's 4D volume as it was given, if it has one: for Denoise.")
        record = File(desc="Internal: what the report says of the run.")

    def produce(self) -> dict[str, Path]:
        given, settings = self.given, self.settings(SurfaceSettings)
        run = _given_run(given, settings.density)
        plan = load(given["plan"], SamplingPlan) if "plan" in given else self._plan(run, settings)
        sampled, record = sample_run(run, plan, settings, threads=self.threads)
        self.warn((*plan.anatomy.warnings, *sampled.warnings))
        history = History(
            run.label,
            run.tr,
            run.denoised,
            in_t1w=in_t1w(run),
            from_mni_volume=is_mni_volume(run),
            warnings=sampled.warnings,
        )
        series = self.output(run.files[0], "sampled.dtseries.nii")
        mean = self.output(run.files[0], "mean.dscalar.nii")
        scalar_image(sampled.nodes, sampled.mean, ["mean"]).to_filename(mean)
        return {
            "out_file": write_series(series, sampled.nodes, sampled.values, history),
            "mean": mean,
            **({"volume": run.volume.bold} if run.volume else {}),
            **internal_output(self, "record", record),
        }

    def _plan(self, run: BoldRun, settings: SurfaceSettings) -> SamplingPlan:
        files = given_resources(self.given, is_mni_volume(run))
        if run.volume and in_t1w(run):
            files = replace(files, segmentation=run.volume.segmentation)
        check_sampling([run], files)
        anatomy, why = given_anatomy(files, run, settings.density), why_cortex_only([run], files)
        return plan_sampling(run, files, anatomy, settings, cortex_only=why, threads=self.threads)


def _space(given: Mapping[str, Any], name: str, image: Path) -> str:
    if not (space := given.get(name) or split_name(image)[0].get("space")):
        expected = "a space entity in its name"
        raise InputError(Problem(image, expected, "none", f"Set the input {name}."))
    return space


def _given_run(given: Mapping[str, Any], density: str) -> BoldRun:
    first, *others = series = given["in_file"]
    is_gifti = [path.suffix.lower() == ".gii" for path in series]
    if is_gifti not in ([False], [True, True]):
        expected, found = "one volume, one dtseries or two GIFTI files", f"{len(series)} files"
        remedy = "Give one run, with the left hemisphere first."
        raise InputError(Problem(first, expected, found if others else "one hemisphere", remedy))
    named = split_name(first)[0]
    entities: dict[str, str] = {
        key: value for key, value in named.items() if key in ("ses", "task", "acq", "run")
    }
    run = BoldRun(given.get("entities") or entities or {"file": first.name}, "volume", 0, 0)
    image = given.get("volume")
    if others:
        sides, mesh = {"L": first, "R": others[0]}, _space(given, "surface_space", first)
        run = replace(run, kind="gifti", gifti=sides, surface_space=mesh)
    elif first.name.lower().endswith(".dtseries.nii"):
        space = given.get("space", "MNI152NLin6Asym")
        run = replace(run, kind="cifti", cifti=first, surface_space="fsLR", cifti_space=space)
    else:
        image = first
    volume = given_volume(
        given, image, _space(given, "space", image) if image and not run.cifti else ""
    )
    run, step = with_headers(replace(run, volume=volume), density)
    tr, notes = given_timing(given, first, step)
    run = replace(
        run,
        tr=tr,
        notes=tuple(notes),
        frame_mask=given_frame_mask(given),
        denoised=given.get("denoised", name_says_denoised(first)),
        smoothed=given.get("smoothed", "smooth" in named.get("desc", "").lower()),
    )
    return with_frame_mask(run)


class PrepareAnatomy(Step):
    """Put the participant's surfaces, else the template's, on the mesh of the analysis."""

    class Outputs(TypedDict):
        anatomy: Path

    def compute(self, files: Resources, reference: ReferenceRun, density: str) -> Outputs:
        return {"anatomy": self.save("anatomy", load_anatomy(files, reference.run, density))}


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
            reference.run, files, surfaces, settings, cortex_only=cortex_only, threads=self.threads
        )
        return {"plan": self.save("plan", plan)}


class ReportSampling(Step):
    """Write the report's section on sampling."""

    def compute(
        self, plan: Path, records: Sequence[Path], settings: SurfaceSettings, scope: Scope
    ) -> None:
        planned, runs = load(plan, SamplingPlan), [load(path, SamplingRecord) for path in records]
        section = sampling_section(planned.nodes, planned.anatomy, runs, settings)
        write_section(self.derivatives(scope), section)
