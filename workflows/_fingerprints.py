"""Fingerprints of the group's parcellations."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pfmap.core.formats._rois import RegionChoice
from pfmap.core.formats._stored import StoredResult
from pfmap.core.settings._clusters import ClustersSettings
from pfmap.interfaces._fingerprints import DescribeSubregions, FindParcellations
from pfmap.interfaces._nipype import Workflow
from pfmap.workflows._nodes import SeriesSize, ports, step_node


def init_fingerprints_wf(
    find: FindParcellations,
    resting: Mapping[str, Path],
    tracts: Sequence[StoredResult],
    tract_voxels: int,
    settings: ClustersSettings,
    seed: int,
    threads: int,
) -> Workflow:
    """Input: `published`, the records of the group's other stages, which it waits for."""
    workflow, inputnode = Workflow("fingerprints"), ports("inputnode", "published")
    listing = step_node(find, "find", gb=0, minutes=0)
    listing.run_without_submitting = True
    step = DescribeSubregions(
        resting=resting,
        tracts=tracts,
        choice=RegionChoice.of(settings),
        settings=settings,
        seed=seed,
    )
    most = settings.k_range[1]
    subregions = most * (len(settings.rois) + len(settings.parcellations) + 2)
    # Of each person, only row numbers are held.
    gb = 0.25 + 0.1 * threads + SeriesSize(70_000, 2 * len(resting)).gb
    gb += bool(tracts) * 1.0 + SeriesSize(tract_voxels, 3 * subregions).gb
    minutes = 0.5 + 0.01 * len(resting) + 0.15 * len(tracts)
    describe = step_node(step, "describe", gb=gb, threads=threads, minutes=minutes)
    workflow.connect(inputnode, "published", listing, "published")
    workflow.connect(listing, "parcellations", describe, "parcellations")
    return workflow
