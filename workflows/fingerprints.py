"""Fingerprints of the group's parcellations."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from nipype import Workflow

from pfmap.core.loading.rois import RegionChoice
from pfmap.core.outputs.parcels import ParcelFile
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.stats.signflip import Inference
from pfmap.interfaces.fingerprints import DescribeSubregions, FindParcellations
from pfmap.workflows.costs.fingerprints import fingerprints_cost
from pfmap.workflows.nodes import ports, step_node, trivial_node


def init_fingerprints_wf(
    output_dir: Path,
    analyses: Sequence[str],
    given: Sequence[ParcelFile],
    resting: Mapping[str, Path],
    tracts: Sequence[StoredResult],
    settings: ClustersSettings,
    seed: int,
    threads: int,
) -> Workflow:
    """Input: `published`, the records of the group's other stages, which it waits for.

    The parcellations are those of `analyses` in `output_dir`, and those `given` by the user.
    """
    workflow, inputnode = Workflow("fingerprints"), ports("inputnode", "published")
    find = FindParcellations(output_dir=str(output_dir), analyses=analyses, given=given)
    listing = trivial_node(find, "find")
    inference = Inference(settings.resting_voxel_p / 2, settings.alpha, settings.permutations, seed)
    step = DescribeSubregions(
        resting=resting, tracts=tracts, settings=settings, inference=inference
    )
    step.inputs.choice = RegionChoice.of(settings)
    cost = fingerprints_cost(len(resting), tracts, settings, threads)
    describe = step_node(step, "describe", cost)
    workflow.connect(inputnode, "published", listing, "published")
    workflow.connect(listing, "parcellations", describe, "parcellations")
    return workflow
