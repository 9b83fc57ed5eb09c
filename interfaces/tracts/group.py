"""The group's steps: the average of people's tracts, and their spectral parcellation."""

from collections.abc import Sequence

import pandas as pd

from pfmap.core.arrays import Mask
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import bids_label
from pfmap.core.loading.tract_labels import read_reference
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.outputs.tract_maps import write_level, write_maps
from pfmap.core.outputs.tracts import read_tracts
from pfmap.core.parcellate.recursion import parcellate_group, region_name
from pfmap.core.parcellate.relays import count_circuits, has_loops, seed_circuits
from pfmap.core.scope import Scope
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.placement import average_seeds
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.tracts import group_profiles_section, relays_section
from pfmap.reports.sections.tracts_spectral import group_spectral_section


class AverageTracts(Step):
    """The group average's profiles and relays, and how many people have each circuit."""

    def compute(self, results: Sequence[StoredResult], settings: TractsSettings) -> None:
        people, out = [read_tracts(result) for result in results], self.derivatives(Scope(), "dwi")
        placed, space = [person.placement.seeds for person in people], people[0].placement.space
        mean = average_seeds(placed, settings.group_share)
        if not len(mean.voxels):
            expected = f"voxels in the same nucleus in {settings.group_share:.0%} of the people"
            remedy = "Check their transforms to the template, or lower the share."
            raise InputError(Problem("--tracts-group-share", expected, "none", remedy))
        maps = write_maps(out, mean, settings, {"space": space})
        write_section(out, group_profiles_section(mean, maps, settings, space))
        counts = None
        if has_loops(mean.legend):
            counts = pd.concat(
                count_circuits([seed_circuits(one, settings) for one in each]).assign(space=name)
                for name, each in (("native", [person.seeds for person in people]), (space, placed))
            )
            out.table(counts, "circuits", desc="people")
        write_section(out, relays_section(mean, maps, settings, counts))


class ParcellateGroup(Step):
    """Maximum probability maps, the choice of K, and the recursion."""

    def compute(
        self, results: Sequence[StoredResult], settings: SpectralSettings, seed: int
    ) -> None:
        people, out = [read_tracts(result) for result in results], self.derivatives(Scope(), "dwi")
        mean = average_seeds([person.placement.seeds for person in people], 0.5)
        region, space = region_name(people[0].profile_seeds), people[0].placement.space
        if settings.reference:
            reference: Mask | None = read_reference(settings.reference, people)
        else:
            accumbens = mean.within("accumbens")
            reference = mean.grid.paint(mean.voxels, accumbens) if accumbens.any() else None
        levels, warnings = parcellate_group(people, reference, settings, seed)
        named = {
            region + (f" split {depth}" if depth else ""): level
            for depth, level in enumerate(levels)
        }
        for name, level in named.items():
            write_level(out, level, f"spectral{bids_label(name)}", space)
        background = mean.grid.paint(mean.voxels, mean.within(*people[0].profile_seeds))
        section = group_spectral_section(region, named, background, settings, len(people), warnings)
        write_section(out, section)
