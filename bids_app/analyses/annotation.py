"""`annotation`: what the literature reports at each subnetwork."""

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Job, Stage
from pfmap.bids_app.analyses.connectivity import PERSONAL
from pfmap.core.io.neurosynth import (
    NeurosynthFiles,
    find_neurosynth,
    read_exclusions,
    read_studies,
)
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.templates.downloads import locate
from pfmap.workflows.annotation import init_annotation_group_wf, init_annotation_wf


def _database(settings: AnnotationSettings) -> NeurosynthFiles:
    folder = settings.database or locate("neurosynth")
    files = find_neurosynth(folder.absolute(), settings.vocabulary)
    read_studies(files)
    read_exclusions(settings.exclude)
    return files


def _participant(job: Job) -> Stage:
    settings = job.settings.annotation
    database = _database(settings)
    workflow = init_annotation_wf(job.scope, database, settings)
    return Stage(workflow, ("annotation",), [database.coordinates, database.weights])


def _group(job: GroupJob) -> Stage:
    settings = job.settings.annotation
    database = _database(settings)
    results = [*job.results("networks", PERSONAL), *job.results("connectivity", PERSONAL)]
    sources = [database.coordinates, database.weights]
    return Stage(init_annotation_group_wf(results, database, settings), ("annotation",), sources)


ANALYSIS = Analysis(_participant, _group, needs=lambda settings: ("connectivity",))
