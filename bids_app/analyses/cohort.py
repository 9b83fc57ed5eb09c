"""Who is in the group, and who is missing."""

from nipype import Workflow

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Stage
from pfmap.bids_app.analyses.registry import DEFAULT, ON_REQUEST
from pfmap.bids_app.inputs.labels import same_label
from pfmap.interfaces.cohort import DescribeCohort
from pfmap.workflows.nodes import trivial_node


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
