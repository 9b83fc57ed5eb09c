"""From preprocessed runs to one denoised series."""

from collections.abc import Sequence

from nipype import Node, Workflow

from pfmap.core.bold_files import AnatomyFiles, BoldRun
from pfmap.core.denoise.recipe import Recipe, recipe_for
from pfmap.core.loading.tedana import tedana_cost
from pfmap.core.loading.tissue_signals import tissue_rows
from pfmap.core.scope import Scope
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.interfaces.denoise import Denoise, JoinRuns
from pfmap.interfaces.rest import DescribeRest
from pfmap.interfaces.tedana import Tedana
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.nodes import gather, ports, step_node
from pfmap.workflows.sampling import init_anatomy_wf, init_sampling_wf


def connect_run(workflow: Workflow, node: Node, run: BoldRun, recipe: Recipe, seed: int) -> None:
    """Give `node` its input `run`, by way of tedana if the recipe lacks its components."""
    if not recipe.independent_components or run.denoised or len(run.components) == 2:
        node.inputs.run = run
        return
    gb, minutes = tedana_cost(run.echoes)
    tedana = step_node(
        Tedana(run=run, seed=seed), f"tedana_{run.label}", Cost(gb=gb, minutes=minutes)
    )
    workflow.connect(tedana, "completed", node, "run")


def _denoise_node(scope: Scope, run: BoldRun, recipe: Recipe) -> Node:
    size = SeriesSize(run.n_nodes, run.n_frames)
    tissues = SeriesSize(tissue_rows(run, recipe), run.n_frames)
    gb = 0.1 + (2 + recipe.settings.save_series) * size.gb + tissues.gb
    step = Denoise(recipe=recipe, scope=scope)
    return step_node(step, f"denoise_{run.label}", Cost(gb=gb, minutes=0.5 * size.gb + tissues.gb))


def init_rest_wf(
    scope: Scope,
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
    sampling = init_sampling_wf(runs, files, surface, threads, scope=scope)
    recipes = [recipe_for(run, denoise) for run in runs]
    denoisers = []
    for index, (run, recipe) in enumerate(zip(runs, recipes, strict=True)):
        denoisers.append(node := _denoise_node(scope, run, recipe))
        connect_run(workflow, node, run, recipe, seed)
        workflow.connect(sampling, f"outputnode.run{index}", node, "sampled")
    clean = gather(workflow, "clean_runs", [(node, "clean") for node in denoisers])

    sizes = [SeriesSize(run.n_nodes, run.n_frames).gb for run in runs]
    step = JoinRuns(threshold=denoise.low_signal, mask=denoise.low_signal_mask)
    # The joined series, and the run that is being copied into it.
    join = step_node(
        step, "join", Cost(gb=1.2 * (sum(sizes) + max(sizes)), minutes=0.2 * sum(sizes))
    )
    report = DescribeRest(scope=scope, recipes=recipes)
    describe = step_node(
        report, "describe", Cost(gb=0.1 + 0.01 * len(runs), minutes=0.03 * len(runs))
    )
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
