"""Who is in the group, and who is missing."""

from pfmap.bids_app.analyses._base import Analysis, GroupJob, Stage
from pfmap.bids_app.analyses._registry import DEFAULT, ON_REQUEST
from pfmap.bids_app.inputs._labels import same_label
from pfmap.interfaces._cohort import DescribeCohort
from pfmap.interfaces._nipype import Workflow
from pfmap.workflows._nodes import trivial_node


def _group(job: GroupJob) -> Stage:
    wanted = job.study.request.participants
    expected = [
        subject
        for subject in job.study.subjects
        if not wanted or any(same_label(subject, label) for label in wanted)
    ]
    analyses = [name for name in job.analyses if name in DEFAULT + ON_REQUEST]
    workflow = Workflow("cohort")
    step = DescribeCohort(stored=job.stored, expected=expected, analyses=analyses)
    workflow.add_nodes([trivial_node(step, "describe")])
    return Stage(workflow)


ANALYSIS = Analysis(group=_group)
