"""From a participant's files to smoothed series on one set of grayordinates."""

from collections.abc import Sequence

from nipype import Workflow

from pfmap.core.bold_files import AnatomyFiles, BoldRun
from pfmap.core.loading.reference_run import ReferenceRun
from pfmap.core.loading.routes import Way, find_way, source_rows
from pfmap.core.loading.sampling_checks import check_sampling
from pfmap.core.loading.subcortex import why_cortex_only
from pfmap.core.loading.surfaces import find_resources
from pfmap.core.scope import Scope
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.interfaces.anatomy import PrepareAnatomy
from pfmap.interfaces.sampling import PlanSampling, ReportSampling, SampleRun
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.nodes import gather, ports, step_node, trivial_node


def init_anatomy_wf(files: AnatomyFiles, reference: BoldRun, settings: SurfaceSettings) -> Workflow:
    """Output `anatomy`: a work file of the `Anatomy` to analyse on."""
    workflow = Workflow("anatomy_wf")
    resources = find_resources(files, reference, settings.template_dir)
    step = PrepareAnatomy(
        files=resources, reference=ReferenceRun.of(reference), density=settings.density
    )
    prepare = step_node(step, "anatomy", Cost(gb=0.2 if files.native else 0.05, minutes=0.2))
    workflow.connect(prepare, "anatomy", ports("outputnode", "anatomy"), "anatomy")
    return workflow


def _route_gb(way: Way) -> float:
    """What it takes to build a route: mostly a matter of the source mesh's size."""
    fine = way.mesh in ("native", "fsaverage")
    return 0.1 + 0.5 * fine if way.grid else 0.2 * fine


def init_sampling_wf(
    runs: Sequence[BoldRun],
    files: AnatomyFiles,
    settings: SurfaceSettings,
    threads: int,
    name: str = "sampling_wf",
    *,
    scope: Scope | None = None,
) -> Workflow:
    """Input `anatomy`; outputs `run0`, `run1`, …: a work file of each run's `SampledRun`.

    The first run decides the voxel grid. With an `scope`, the report gets a section.
    Runs that cannot be sampled raise an `InputError` here, before anything is computed.
    """
    files = find_resources(files, runs[0], settings.template_dir)
    check_sampling(runs, files)
    workflow = Workflow(name)
    inputnode = ports("inputnode", "anatomy")
    outputnode = ports("outputnode", *(f"run{index}" for index in range(len(runs))))
    shared = {"files": files, "settings": settings}
    # The smoothing kernel grows with its area.
    kernel_gb = 0.0 if settings.density == "3k" else 0.06 * settings.sigma**2
    step = PlanSampling(
        reference=ReferenceRun.of(runs[0]), cortex_only=why_cortex_only(runs, files), **shared
    )
    way = find_way(runs[0], files)
    gb = 0.1 + _route_gb(way) + kernel_gb / 2
    plan = step_node(step, "plan", Cost(gb=gb, threads=min(threads, 2), minutes=0.3))
    workflow.connect(inputnode, "anatomy", plan, "anatomy")

    samplers = []
    for index, run in enumerate(runs):
        # The source series, and the sampled one; other forms than CIFTI join it from parts.
        size = SeriesSize(source_rows(run) + (1 if run.cifti else 2) * run.n_nodes, run.n_frames)
        own = find_way(run, files)
        step = SampleRun(run=run, **shared)
        gb = 0.05 + kernel_gb / 4 + size.gb + (_route_gb(own) if own != way else 0)
        samplers.append(
            step_node(step, f"sample_{run.label}", Cost(gb=gb, minutes=0.1 + size.gb / 2))
        )
        workflow.connect(plan, "plan", samplers[-1], "plan")
        workflow.connect(samplers[-1], "sampled", outputnode, f"run{index}")

    if scope:
        report = trivial_node(ReportSampling(settings=settings, scope=scope), "report")
        records = gather(workflow, "gather_records", [(node, "record") for node in samplers])
        workflow.connect(
            [(plan, report, [("plan", "plan")]), (records, report, [("out", "records")])]
        )
    return workflow
