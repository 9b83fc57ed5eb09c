"""Reliability of the subnetworks, from subsamples of the data."""

from collections.abc import Mapping, Sequence

from nipype import Workflow

from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.graph import GraphSettings
from pfmap.interfaces.reliability import CompareReliability, MapSubsamples, ScoreReliability
from pfmap.workflows.costs.base import SeriesSize
from pfmap.workflows.costs.reliability import group_cost, score_cost, subsamples_cost
from pfmap.workflows.nodes import gather, ports, same, single_step_wf, step_node


def init_reliability_wf(
    scope: Scope,
    whole: SeriesSize,
    frames: Mapping[float, int],
    draws: int,
    graph: GraphSettings,
    space: str | None,
    seed: int,
    threads: int,
) -> Workflow:
    """Map `draws` subsamples of each length, one node a length, and score them.

    `frames` has the frames of a subsample of the `whole` series, by its length in minutes.
    Inputs: the work files `series`, `anatomy`, `forbidden`, `subnetworks` and `named`.
    """
    scored = ("series", "anatomy", "subnetworks", "named")
    workflow, inputnode = Workflow(name="reliability"), ports("inputnode", "forbidden", *scored)
    draws_of = []
    for minutes, length in frames.items():
        step = MapSubsamples(minutes=minutes, count=draws, settings=graph, seed=seed)
        cost = subsamples_cost(whole, length, draws, graph, threads)
        node = step_node(step, f"subsamples_{minutes:g}min", cost)
        workflow.connect([(inputnode, node, same("series", "forbidden"))])
        draws_of.append((node, "draws"))
    cost = score_cost(whole.nodes, draws * len(frames))
    score = step_node(ScoreReliability(scope=scope, space=space), "score", cost)
    workflow.connect([(inputnode, score, same(*scored))])
    workflow.connect(gather(workflow, "draws", draws_of), "out", score, "draws")
    return workflow


def init_reliability_group_wf(results: Sequence[StoredResult]) -> Workflow:
    """Gather the curves of several people."""
    step = CompareReliability(results=results)
    return single_step_wf("reliability", step_node(step, "compare", group_cost(len(results))))
