"""What the literature reports at each subnetwork."""

from nipype import Workflow

from pfmap.core.io.neurosynth import NeurosynthFiles
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.interfaces.annotation import Annotate, GroupAnnotation
from pfmap.workflows.costs.annotation import ANNOTATION_COST
from pfmap.workflows.nodes import single_step_wf, step_node


def init_annotation_wf(
    scope: Scope, database: NeurosynthFiles, settings: AnnotationSettings
) -> Workflow:
    """Inputs `anatomy`, `sets`."""
    step = Annotate(scope=scope, database=database, settings=settings)
    node = step_node(step, "annotate", ANNOTATION_COST)
    return single_step_wf("annotation", node, "anatomy", "sets")


def init_annotation_group_wf(
    results: list[StoredResult], database: NeurosynthFiles, settings: AnnotationSettings
) -> Workflow:
    """Annotate where the maps in the participants' stored results overlap."""
    step = GroupAnnotation(results=results, database=database, settings=settings)
    return single_step_wf("annotation", step_node(step, "compare", ANNOTATION_COST))
