"""From preprocessed runs to denoised series."""

from collections.abc import Sequence
from typing import Any

from nipype import Merge, Node, Workflow

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import recipe_for
from pfmap.core.loading.reference_run import ReferenceRun
from pfmap.core.loading.subcortex import why_cortex_only
from pfmap.core.loading.surfaces import Resources
from pfmap.core.scope import Scope
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.interfaces.rest.denoising import Denoise
from pfmap.interfaces.rest.joining import DescribeRest, JoinRuns
from pfmap.interfaces.rest.runs import run_inputs
from pfmap.interfaces.rest.sampling import (
    PlanSampling,
    PrepareAnatomy,
    ReportSampling,
    SampleSurface,
)
from pfmap.interfaces.rest.surfaces import ANATOMY_INPUTS
from pfmap.workflows.costs import rest as costs
from pfmap.workflows.costs.base import Cost
from pfmap.workflows.nodes import (
    declare,
    gather,
    node_name,
    ports,
    same,
    set_options,
    step_node,
    trivial_node,
)
from pfmap.workflows.tedana import tedana_node

_BOTH = ("brain_mask", "segmentation", "keep_mask", "censor_mask", "repetition_time")
_SAMPLING = (*_BOTH, "volume", "denoised", "smoothed", "space", "surface_space", "entities")
_DENOISING = (
    *_BOTH,
    "confounds",
    "confounds_sidecar",
    "motion",
    "motion_format",
    "component_files",
)
# As text, because Nipype runs a connection's function from its source.
_OF_RUN = """
def of_run(values, name, index, count):
    from nipype.interfaces.base import Undefined, isdefined

    if not isdefined(values):
        return Undefined
    values = values if isinstance(values, (list, tuple)) else [values]
    if len(values) != count:
        raise ValueError(f"inputnode.{name} has {len(values)} entries, for {count} runs.")
    return Undefined if values[index] is None else values[index]
"""


def init_rest_wf(
    runs: int | Sequence[str] = 1, *, name: str = "rest_wf", **options: Any
) -> Workflow:
    """`SampleSurface` and then `Denoise` for each of a person's runs.

    runs: their number, or a name for each. options: any other inputs of the two interfaces.

    The `inputnode` takes `bold`, each run's `in_file`, and under their own names the inputs that
    belong to a run, such as `confounds`: each is a list with an entry for every run, or None for a
    run that has none. The surfaces are the same for all. The `outputnode` gives the lists `frames`,
    and `denoised` and `signal`, which lack the runs that keep too little to be used.

    >>> rest = init_rest_wf(2, preset="gordon")
    >>> rest.inputs.inputnode.bold = ["run-1_bold.dtseries.nii", "run-2_bold.dtseries.nii"]
    >>> rest.inputs.inputnode.confounds = ["run-1_confounds.tsv", "run-2_confounds.tsv"]
    """
    labels = [f"run{n + 1}" for n in range(runs)] if isinstance(runs, int) else runs
    if not labels or isinstance(runs, str):
        raise ValueError(f"Expected a number of runs, or a name for each, not {runs!r}.")
    workflow = Workflow(name)
    inputnode = ports("inputnode", "bold", *dict.fromkeys(_SAMPLING + _DENOISING), *ANATOMY_INPUTS)
    samplers = [Node(SampleSurface(), node_name("sample", label)) for label in labels]
    denoisers = [Node(Denoise(skip_unusable=True), node_name("denoise", label)) for label in labels]
    for index, (sample, denoise) in enumerate(zip(samplers, denoisers, strict=True)):
        set_options([sample, denoise], options, inputnode)
        own = {
            field: (field, _OF_RUN, (field, index, len(labels))) for field in inputnode.inputs.get()
        }
        workflow.connect(
            [
                (inputnode, sample, [(own["bold"], "in_file"), *((own[f], f) for f in _SAMPLING)]),
                (inputnode, denoise, [(own[field], field) for field in _DENOISING]),
                *((inputnode, node, same(*ANATOMY_INPUTS)) for node in (sample, denoise)),
                (sample, denoise, [("out_file", "in_file"), *same("mean", "volume")]),
            ]
        )
    outputs = {"denoised": "out_file", "signal": "signal", "frames": "frames"}
    outputnode = ports("outputnode", *outputs)
    for field, output in outputs.items():
        listed = gather(workflow, f"all_{field}", [(node, output) for node in denoisers])
        workflow.connect(listed, "out", outputnode, field)
    return workflow


def plan_node(
    runs: Sequence[BoldRun],
    reference: ReferenceRun,
    files: Resources,
    settings: SurfaceSettings,
    cost: Cost,
) -> Node:
    """The operators that these runs share; input `anatomy`. The first decides the voxel grid."""
    why = why_cortex_only(runs, files)
    step = PlanSampling(reference=reference, files=files, settings=settings, cortex_only=why)
    return step_node(step, "plan", cost)


def init_rest_stage(
    scope: Scope,
    runs: Sequence[BoldRun],
    files: Resources,
    surface: SurfaceSettings,
    denoise: DenoiseSettings,
    seed: int,
    threads: int,
) -> Workflow:
    """`init_rest_wf` on checked runs, with what they share, their joining and their report.

    Outputs: the `joined` dtseries and its `usable` nodes; and, as work files, `series`
    (RestSeries), `anatomy` (Anatomy) and `plan` (SamplingPlan).
    """
    workflow, reference = Workflow("rest"), ReferenceRun.of(runs[0])
    recipes = [recipe_for(run, denoise) for run in runs]
    step = PrepareAnatomy(files=files, reference=reference, density=surface.density)
    anatomy = step_node(step, "anatomy", costs.anatomy_cost(files))
    shared, sampling = costs.sampling_costs(runs, files, surface, threads)
    plan = plan_node(runs, reference, files, surface, shared)

    rest = init_rest_wf([run.label for run in runs])
    inputnode, given = rest.get_node("inputnode"), [run_inputs(run) for run in runs]
    inputnode.inputs.trait_set(**{field: [each[field] for each in given] for field in given[0]})
    if rigid := [
        run.volume.from_fsnative for run in runs if run.volume and run.volume.from_fsnative
    ]:
        inputnode.inputs.from_fsnative = rigid[0]
    names = [[node_name(verb, run.label) for run in runs] for verb in ("sample", "denoise")]
    for run, recipe, cost, *own in zip(runs, recipes, sampling, *names, strict=True):
        sample, clean = map(rest.get_node, own)
        declare(sample, cost).interface.use_settings(surface)
        declare(clean, costs.denoising_cost(run, recipe)).interface.use_settings(denoise)
    tedanas = [tedana_node(run, recipe, seed) for run, recipe in zip(runs, recipes, strict=True)]
    if any(tedanas):
        tables = Node(Merge(len(runs), no_flatten=True), "components", run_without_submitting=True)
        for number, (node, each) in enumerate(zip(tedanas, given, strict=True), 1):
            if node:
                workflow.connect(node, "components", tables, f"in{number}")
            else:
                tables.set_input(f"in{number}", each["component_files"])
        workflow.connect(tables, "out", rest, "inputnode.component_files")

    records = gather(workflow, "records", [(rest, f"{name}.record") for name in names[0]])
    quality = gather(workflow, "quality", [(rest, f"{name}.quality") for name in names[1]])
    report = trivial_node(ReportSampling(settings=surface, scope=scope), "report")
    joining = JoinRuns(threshold=denoise.low_signal, mask=denoise.low_signal_mask)
    join = step_node(joining, "join", costs.joining_cost(runs))
    describing = DescribeRest(scope=scope, runs=runs, recipes=recipes)
    describe = step_node(describing, "describe", costs.description_cost(len(runs)))
    outputnode = ports("outputnode", "joined", "usable", "series", "anatomy", "plan")
    workflow.connect(
        [
            *((anatomy, node, same("anatomy")) for node in (plan, describe, outputnode)),
            *((plan, node, same("plan")) for node in (report, join, outputnode)),
            (plan, rest, [("plan", "inputnode.plan")]),
            (records, report, [("out", "records")]),
            *((quality, node, [("out", "quality")]) for node in (join, describe)),
            (rest, join, [("outputnode.denoised", "denoised"), ("outputnode.signal", "signal")]),
            (join, describe, same("series", "low", "digest")),
            (join, outputnode, same("joined", "usable", "series")),
        ]
    )
    if denoise.save_series:
        workflow.connect(rest, "outputnode.denoised", describe, "saved")
    return workflow
