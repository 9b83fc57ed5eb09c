"""Agreement between methods, for everyone who has the stored results of at least two."""

from collections import defaultdict

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Stage
from pfmap.core.outputs.parcels import MethodMap, method_map
from pfmap.workflows.agreement import init_agreement_wf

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
    workflow = init_agreement_wf(people, settings.surrogates, job.seed, job.threads)
    sources = [
        path for methods in people.values() for one in methods.values() for path in one.paths
    ]
    return Stage(workflow, ("clusters",), sources)


ANALYSIS = Analysis(group=_group)
