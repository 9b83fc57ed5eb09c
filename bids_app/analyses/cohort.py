"""Who is in the group, and who is missing."""

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Stage
from pfmap.bids_app.analyses.registry import DEFAULT, ON_REQUEST
from pfmap.bids_app.inputs.labels import same_label
from pfmap.workflows.cohort import init_cohort_wf


def _group(job: GroupJob) -> Stage:
    wanted = job.study.request.participants
    expected = [
        subject
        for subject in job.study.subjects
        if not wanted or any(same_label(subject, label) for label in wanted)
    ]
    analyses = [name for name in job.analyses if name in DEFAULT + ON_REQUEST]
    return Stage(init_cohort_wf(job.stored, expected, analyses))


ANALYSIS = Analysis(group=_group)
