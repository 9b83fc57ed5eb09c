"""Running tedana on the runs that lack its components."""

from nipype import Node

from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import Recipe
from pfmap.interfaces.tedana import Tedana
from pfmap.workflows.costs.tedana import tedana_cost
from pfmap.workflows.nodes import step_node


def tedana_node(run: BoldRun, recipe: Recipe, seed: int) -> Node | None:
    """None unless the recipe needs components that the run does not have."""
    if not recipe.independent_components or run.denoised or len(run.components) == 2:
        return None
    return step_node(Tedana(run=run, seed=seed), f"tedana_{run.label}", tedana_cost(run.echoes))
