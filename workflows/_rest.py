"""From preprocessed runs to one denoised series."""

from collections.abc import Sequence

from pfmap.core._inputs import AnatomyFiles, BoldRun
from pfmap.core._owner import Owner
from pfmap.core.denoise._recipe import Recipe, recipe_for
from pfmap.core.formats._tedana import tedana_cost
from pfmap.core.formats._tissue_signals import tissue_rows
from pfmap.core.settings._denoise import DenoiseSettings
from pfmap.core.settings._surface import SurfaceSettings
from pfmap.interfaces._denoise import Denoise, JoinRuns
from pfmap.interfaces._nipype import Node, Workflow
from pfmap.interfaces._rest import DescribeRest
from pfmap.interfaces._tedana import Tedana
from pfmap.workflows._nodes import SeriesSize, gather, ports, step_node
from pfmap.workflows._sampling import init_anatomy_wf, init_sampling_wf


def connect_run(workflow: Workflow, node: Node, run: BoldRun, recipe: Recipe, seed: int) -> None:
    """Give `node` its input `run`, by way of tedana if the recipe lacks its components."""
    if recipe.name != "multiecho" or run.denoised or len(run.components) == 2:
        node.inputs.run = run
        return
    gb, minutes = tedana_cost(run.echoes)
    tedana = step_node(Tedana(run=run, seed=seed), f"tedana_{run.label}", gb=gb, minutes=minutes)
    workflow.connect(tedana, "completed", node, "run")


def _denoise_node(owner: Owner, run: BoldRun, recipe: Recipe) -> Node:
    size = SeriesSize(run.n_nodes, run.n_frames)
    tissues = SeriesSize(tissue_rows(run, recipe), run.n_frames)
    gb = 0.1 + (2 + recipe.settings.save_series) * size.gb + tissues.gb
    step = Denoise(recipe=recipe, owner=owner)
    return step_node(step, f"denoise_{run.label}", gb=gb, minutes=0.5 * size.gb + tissues.gb)


def init_rest_wf(
    owner: Owner,
    runs: Sequence[BoldRun],
    files: AnatomyFiles,
    surface: SurfaceSettings,
    denoise: DenoiseSettings,
    seed: int,
    threads: int,
) -> Workflow:
    """Outputs, as work files: `series` (RestSeries) and `anatomy` (Anatomy)."""
    workflow = Workflow("rest")
    outputnode = ports("outputnode", "series", "anatomy")
    anatomy = init_anatomy_wf(files, runs[0], surface)
    sampling = init_sampling_wf(runs, files, surface, threads, owner=owner)
    recipes = [recipe_for(run, denoise) for run in runs]
    denoisers = []
    for index, (run, recipe) in enumerate(zip(runs, recipes, strict=True)):
        denoisers.append(node := _denoise_node(owner, run, recipe))
        connect_run(workflow, node, run, recipe, seed)
        workflow.connect(sampling, f"outputnode.run{index}", node, "sampled")
    clean = gather(workflow, "clean_runs", [(node, "clean") for node in denoisers])

    sizes = [SeriesSize(run.n_nodes, run.n_frames).gb for run in runs]
    step = JoinRuns(threshold=denoise.low_signal, mask=denoise.low_signal_mask)
    # The joined series, and the run that is being copied into it.
    join = step_node(step, "join", gb=1.2 * (sum(sizes) + max(sizes)), minutes=0.2 * sum(sizes))
    report = DescribeRest(owner=owner, recipes=recipes)
    describe = step_node(report, "describe", gb=0.1 + 0.01 * len(runs), minutes=0.03 * len(runs))
    surfaces = ("outputnode.anatomy", "anatomy")
    workflow.connect(
        [
            (anatomy, sampling, [("outputnode.anatomy", "inputnode.anatomy")]),
            *((anatomy, node, [surfaces]) for node in (join, describe, outputnode)),
            *((clean, node, [("out", "runs")]) for node in (join, describe)),
            (join, describe, [("series", "series"), ("low", "low")]),
            (join, outputnode, [("series", "series")]),
        ]
    )
    return workflow
