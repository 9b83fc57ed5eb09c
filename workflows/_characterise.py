"""The stages that say what named subnetworks do."""

from collections.abc import Sequence
from pathlib import Path

from pfmap.core._owner import Owner
from pfmap.core.formats._neurosynth import NeurosynthFiles
from pfmap.core.settings._annotation import AnnotationSettings
from pfmap.core.settings._connectivity import ConnectivitySettings
from pfmap.core.settings._lags import LagsSettings
from pfmap.interfaces._annotation import Annotate
from pfmap.interfaces._base import Step
from pfmap.interfaces._connectivity import Connectivity, GatherSets
from pfmap.interfaces._lags import Lags
from pfmap.interfaces._nipype import Workflow
from pfmap.workflows._nodes import SeriesSize, ports, step_node

# Of the whole cortex at 32k, and a generous share of it for the default networks.
_CORTEX, _DEFAULT_SHARE = 59_412, 0.25
_DATABASE_GB = 0.15


def _same(*fields: str) -> list[tuple[str, str]]:
    return [(field, field) for field in fields]


def init_connectivity_wf(
    owner: Owner,
    labels: Sequence[Path],
    settings: ConnectivitySettings,
    size: SeriesSize,
    seed: int,
) -> Workflow:
    """Inputs `series`, `anatomy`, `named`; output `sets`: `named` with the user's `labels`."""
    workflow = Workflow("connectivity")
    inputnode = ports("inputnode", "series", "anatomy", "named")
    sets = step_node(GatherSets(owner=owner, labels=list(labels)), "sets", gb=0.05, minutes=0.1)
    step = Connectivity(owner=owner, settings=settings, seed=seed)
    measure = step_node(step, "measure", gb=0.3 + size.gb, minutes=0.1 + size.gb / 50)
    workflow.connect(
        [
            (inputnode, sets, _same("named", "anatomy")),
            (inputnode, measure, _same("series", "anatomy")),
            (sets, measure, _same("sets", "warnings")),
            (sets, ports("outputnode", "sets"), _same("sets")),
        ]
    )
    return workflow


def init_lags_wf(owner: Owner, settings: LagsSettings, size: SeriesSize, threads: int) -> Workflow:
    """Inputs `series`, `anatomy`, `sets`."""
    share = _DEFAULT_SHARE if settings.networks == LagsSettings().networks else 1
    timed = SeriesSize(int(min(size.nodes, _CORTEX) * share), size.frames)
    # Each thread holds 256 series at about 15 shifts.
    gb = 0.1 + 3 * timed.gb + threads * SeriesSize(256 * 15, size.frames).gb
    minutes = 0.2 + 15 * timed.nodes**2 * size.frames / 5e12
    lags = step_node(
        Lags(owner=owner, settings=settings), "delays", gb=gb, threads=threads, minutes=minutes
    )
    workflow, fields = Workflow("lags"), ("series", "anatomy", "sets")
    workflow.connect([(ports("inputnode", *fields), lags, _same(*fields))])
    return workflow


def init_annotation_wf(
    owner: Owner, database: NeurosynthFiles, settings: AnnotationSettings
) -> Workflow:
    """Inputs `anatomy`, `sets`."""
    step = Annotate(owner=owner, database=database, settings=settings)
    workflow, fields = Workflow("annotation"), ("anatomy", "sets")
    workflow.connect(
        [
            (
                ports("inputnode", *fields),
                step_node(step, "annotate", gb=_DATABASE_GB),
                _same(*fields),
            )
        ]
    )
    return workflow


def init_comparison_wf(name: str, step: Step) -> Workflow:
    """A group stage, which is one step on stored results."""
    workflow = Workflow(name)
    gb = _DATABASE_GB if name == "annotation" else 0.05
    workflow.add_nodes([step_node(step, "compare", gb=gb)])
    return workflow
