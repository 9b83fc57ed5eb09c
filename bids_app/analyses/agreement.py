"""Agreement between methods, for everyone who has the stored results of at least two."""

from collections import defaultdict

from nipype import Workflow

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Stage
from pfmap.core.outputs.parcels import MethodMap, method_map
from pfmap.interfaces.agreement import CompareMethods
from pfmap.workflows.costs.base import Cost
from pfmap.workflows.nodes import step_node

_METHODS = {"subnetworks": "Infomap", "clusters": "K-means", "tracts": "Tractography"}


def _group(job: GroupJob) -> Stage | None:
    settings = job.settings.clusters
    maps: dict[str, dict[str, MethodMap]] = defaultdict(dict)
    for analysis, method in _METHODS.items():
        for result in (result for result in job.stored if result.analysis == analysis):
            if found := method_map(result, settings.agreement_k):
                maps[result.scope.prefix][method] = found
    people = {name: methods for name, methods in sorted(maps.items()) if len(methods) > 1}
    if not people:
        return None
    step = CompareMethods(people=people, surrogates=settings.surrogates, seed=job.seed)
    threads = min(job.threads, len(people))
    minutes = 0.2 + len(people) * settings.surrogates / 3000
    workflow = Workflow("agreement")
    workflow.add_nodes(
        [step_node(step, "compare", Cost(gb=0.1 + 0.1 * threads, threads=threads, minutes=minutes))]
    )
    sources = [
        path for methods in people.values() for one in methods.values() for path in one.paths
    ]
    return Stage(workflow, ("clusters",), sources)


ANALYSIS = Analysis(group=_group)
