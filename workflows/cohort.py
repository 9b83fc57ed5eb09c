"""The group's table of participants."""

from collections.abc import Sequence

from nipype import Workflow

from pfmap.core.outputs.stored import StoredResult
from pfmap.interfaces.cohort import DescribeCohort
from pfmap.workflows.nodes import single_step_wf, trivial_node


def init_cohort_wf(
    stored: Sequence[StoredResult], expected: Sequence[str], analyses: Sequence[str]
) -> Workflow:
    """expected: the labels of the people who should have a result for each of `analyses`."""
    step = DescribeCohort(stored=stored, expected=expected, analyses=analyses)
    return single_step_wf("cohort", trivial_node(step, "describe"))
