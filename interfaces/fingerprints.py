"""Tract maps, resting maps and connectivity fingerprints of any parcellation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypedDict

from pfmap.core.io.map_store import stored_maps
from pfmap.core.loading.rois import RegionChoice
from pfmap.core.outputs.connectivity import open_cohort
from pfmap.core.outputs.parcels import (
    Connections,
    ParcelFile,
    chosen_parcellations,
    read_targets,
    same_template,
)
from pfmap.core.outputs.statmaps import write_maps
from pfmap.core.outputs.stored import StoredResult, stored_results
from pfmap.core.outputs.tracts import read_tracts
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.subregions import (
    Reach,
    RestingReach,
    Targets,
    fingerprints,
    tract_reach,
    uncovered,
)
from pfmap.core.scope import Scope
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.stats.signflip import Inference
from pfmap.core.templates.atlas import read_atlas
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.fingerprints import fingerprints_section

_DESC = {"anatomical": "tracts", "functional": "resting"}
_ABOUT = {
    "mean": "Mean length-weighted connection probability, inside the common tract map.",
    "effect": "Mean Fisher-z correlation with each subregion.",
    "t": "One-sample t.",
    "tCorrected": "One-sample t that survives correction.",
    "conjunction": "The weakest t, where all maps survive.",
}


class FindParcellations(Step):
    """List the user's parcellations and those that the group level has just `published`."""

    class Outputs(TypedDict):
        parcellations: list[ParcelFile]

    _always_run = True

    def compute(
        self,
        output_dir: str,
        analyses: Sequence[str],
        given: Sequence[ParcelFile],
        published: Sequence[Path],
    ) -> Outputs:
        groups = [r for name in analyses for r in stored_results(Path(output_dir), "group", name)]
        return {"parcellations": [*(p for r in groups for p in chosen_parcellations(r)), *given]}


class DescribeSubregions(Step):
    """Map and compare the connections of each parcellation's subregions."""

    def compute(
        self,
        parcellations: Sequence[ParcelFile],
        resting: Mapping[str, Path],
        tracts: Sequence[StoredResult],
        choice: RegionChoice,
        settings: ClustersSettings,
        inference: Inference,
    ) -> None:
        found = [Connections(file, file.read()) for file in parcellations]
        cohort = open_cohort(resting, choice, settings.min_coverage) if resting else None
        atlas = read_atlas(settings.naming_atlas, cohort.anatomy if cohort else None)
        targets = read_targets(atlas, settings.fingerprint_targets)
        if tracts:
            _add_tracts(found, tracts, targets, settings)
        for each in found:
            if cohort:
                each.spaces["functional"] = cohort.space
                if each.file.fits(cohort.space):
                    reach = self._resting(each.parcels, cohort, targets, settings, inference)
                    each.reaches["functional"] = reach
            if each.comparable:
                count = None if settings.fingerprint_targets else settings.fingerprint_size
                each.prints = fingerprints(each.reaches, each.parcels, targets, count)
            if each.prints:
                each.cosines = each.prints.cosine_tests(inference.permutations, inference.seed)
            self._write(each)
            section = fingerprints_section(each, cohort, atlas, settings, inference)
            write_section(self.derivatives(Scope()), section)

    def _resting(
        self,
        parcels: Atlas,
        cohort: Cohort,
        targets: Targets,
        settings: ClustersSettings,
        inference: Inference,
    ) -> Reach:
        if lacking := uncovered(cohort, parcels, settings.min_coverage):
            return Reach(lacking)
        resting = RestingReach(cohort, parcels, targets)
        with stored_maps(resting.grey_maps(settings.min_patch), self.folder) as (mean, stored):
            return resting.test(mean, stored, inference, settings.conjunction_size, self.threads)

    def _write(self, found: Connections) -> None:
        out, seg = self.derivatives(Scope()), found.file.name
        for modality, reach in found.reaches.items():
            if reach.nodes is not None:
                space, desc = found.spaces[modality], _DESC[modality]
                write_maps(out, reach.nodes, reach.maps, _ABOUT, space, seg=seg, desc=desc)
        if found.prints:
            out.table(found.prints.table(), "fingerprints", seg=seg)
            out.table(found.prints.target_tests(), "tests", seg=seg, desc="targets")
            out.table(found.cosines, "tests", seg=seg, desc="cosine")


def _add_tracts(
    found: Sequence[Connections],
    results: Sequence[StoredResult],
    targets: Targets,
    settings: ClustersSettings,
) -> None:
    """All parcellations at once, so that a person's profiles are not read again for each."""
    placement = read_tracts(results[0]).placement
    grid, space = placement.seeds.grid, placement.space
    people = {result.scope.name: partial(read_tracts, result) for result in results}
    fitting = {each.file.name: each.parcels for each in found if each.file.fits(space)}
    reaches = tract_reach(people, fitting, targets, grid, settings.tract_group_share)
    # The default atlas names no targets outside MNI space.
    has_targets = same_template(space, "MNI152") or settings.naming_atlas
    for each in found:
        each.spaces["anatomical"] = space
        if reach := reaches.get(each.file.name):
            each.reaches["anatomical"] = reach if has_targets else replace(reach, strengths={})
