"""Fingerprints of the group's parcellations."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from nipype import Workflow

from pfmap.core.loading.rois import RegionChoice
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.interfaces.fingerprints import DescribeSubregions, FindParcellations
from pfmap.workflows.costs.base import Cost, SeriesSize
from pfmap.workflows.nodes import ports, step_node, trivial_node


def init_fingerprints_wf(
    find: FindParcellations,
    resting: Mapping[str, Path],
    tracts: Sequence[StoredResult],
    tract_voxels: int,
    profile_entries: int,
    settings: ClustersSettings,
    seed: int,
    threads: int,
) -> Workflow:
    """Input: `published`, the records of the group's other stages, which it waits for.

    tract_voxels: of the template. profile_entries: in the largest person's profiles.
    """
    workflow, inputnode = Workflow("fingerprints"), ports("inputnode", "published")
    listing = trivial_node(find, "find")
    step = DescribeSubregions(
        resting=resting,
        tracts=tracts,
        choice=RegionChoice.of(settings),
        settings=settings,
        seed=seed,
    )
    regions = len(settings.rois) * bool(resting) + len(settings.parcellations) + 2
    subregions = settings.k_range[1] * regions
    # Of each person, only row numbers are held; profiles are read one person at a time.
    gb = 0.25 + 0.1 * threads * bool(resting) + SeriesSize(70_000, 2 * len(resting)).gb
    gb += (11 * tract_voxels * subregions + 12 * profile_entries) / 2**30
    minutes = 0.5 + 0.04 * len(resting) + 0.15 * len(tracts)
    describe = step_node(step, "describe", Cost(gb=gb, threads=threads, minutes=minutes))
    workflow.connect(inputnode, "published", listing, "published")
    workflow.connect(listing, "parcellations", describe, "parcellations")
    return workflow
