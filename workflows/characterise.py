"""The stages that say what named subnetworks do."""

from collections.abc import Sequence
from pathlib import Path

from nipype import Workflow

from pfmap.core.io.neurosynth import NeurosynthFiles
from pfmap.core.scope import Scope
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.core.settings.lags import LagsSettings
from pfmap.interfaces.annotation import Annotate
from pfmap.interfaces.base import Step
from pfmap.interfaces.connectivity import Connectivity, GatherSets
from pfmap.interfaces.lags import Lags
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.nodes import ports, same, step_node

# Of the whole cortex at 32k, and a generous share of it for the default networks.
_CORTEX, _DEFAULT_SHARE = 59_412, 0.25
_DATABASE_GB = 0.15


def init_connectivity_wf(
    scope: Scope,
    labels: Sequence[Path],
    settings: ConnectivitySettings,
    size: SeriesSize,
    seed: int,
) -> Workflow:
    """Inputs `series`, `anatomy`, `named`; output `sets`: `named` with the user's `labels`."""
    workflow = Workflow("connectivity")
    inputnode = ports("inputnode", "series", "anatomy", "named")
    sets = step_node(
        GatherSets(scope=scope, labels=list(labels)), "sets", Cost(gb=0.05, minutes=0.1)
    )
    step = Connectivity(scope=scope, settings=settings, seed=seed)
    measure = step_node(step, "measure", Cost(gb=0.3 + size.gb, minutes=0.1 + size.gb / 50))
    workflow.connect(
        [
            (inputnode, sets, same("named", "anatomy")),
            (inputnode, measure, same("series", "anatomy")),
            (sets, measure, same("sets", "warnings")),
            (sets, ports("outputnode", "sets"), same("sets")),
        ]
    )
    return workflow


def init_lags_wf(scope: Scope, settings: LagsSettings, size: SeriesSize, threads: int) -> Workflow:
    """Inputs `series`, `anatomy`, `sets`."""
    share = _DEFAULT_SHARE if settings.networks == LagsSettings().networks else 1
    timed = SeriesSize(int(min(size.nodes, _CORTEX) * share), size.frames)
    # Each thread holds 256 series at about 15 shifts.
    gb = 0.1 + 3 * timed.gb + threads * SeriesSize(256 * 15, size.frames).gb
    minutes = 0.2 + 15 * timed.nodes**2 * size.frames / 5e12
    lags = step_node(
        Lags(scope=scope, settings=settings),
        "delays",
        Cost(gb=gb, threads=threads, minutes=minutes),
    )
    workflow, fields = Workflow("lags"), ("series", "anatomy", "sets")
    workflow.connect([(ports("inputnode", *fields), lags, same(*fields))])
    return workflow


def init_annotation_wf(
    scope: Scope, database: NeurosynthFiles, settings: AnnotationSettings
) -> Workflow:
    """Inputs `anatomy`, `sets`."""
    step = Annotate(scope=scope, database=database, settings=settings)
    workflow, fields = Workflow("annotation"), ("anatomy", "sets")
    workflow.connect(
        [
            (
                ports("inputnode", *fields),
                step_node(step, "annotate", Cost(gb=_DATABASE_GB)),
                same(*fields),
            )
        ]
    )
    return workflow


def init_comparison_wf(name: str, step: Step) -> Workflow:
    """A group stage, which is one step on stored results."""
    workflow = Workflow(name)
    gb = _DATABASE_GB if name == "annotation" else 0.05
    workflow.add_nodes([step_node(step, "compare", Cost(gb=gb))])
    return workflow
