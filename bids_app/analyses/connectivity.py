"""Connectivity of the named subnetworks, which runs with `networks`."""

from dataclasses import fields

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Job, Stage
from pfmap.bids_app.analyses.networks import FREE_SETTINGS
from pfmap.core.loading.custom_labels import custom_files, read_custom
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.workflows.connectivity import init_connectivity_group_wf, init_connectivity_wf

# May differ within a group: people have their own label files, and their own spring graphs.
PERSONAL = (
    *FREE_SETTINGS,
    *(f"connectivity.{field.name}" for field in fields(ConnectivitySettings)),
)


def _participant(job: Job) -> Stage:
    settings = job.settings.connectivity
    labels = custom_files(settings.labels, job.subject) if settings.labels else []
    if labels:
        read_custom(labels)
    workflow = init_connectivity_wf(job.scope, labels, settings, job.size, job.seed)
    return Stage(workflow, ("connectivity",), labels)


def _group(job: GroupJob) -> Stage:
    return Stage(init_connectivity_group_wf(job.results("connectivity", PERSONAL)))


ANALYSIS = Analysis(_participant, _group, needs=lambda settings: ("networks",))
