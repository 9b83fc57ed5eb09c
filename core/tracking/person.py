"""Everything that the group level knows of one person's tracts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.grid import Grid
from pfmap.core.tracking.placement import Placement, mean_profile
from pfmap.core.tracking.regions import BrainProfiles, SeedMap


@dataclass(frozen=True, eq=False)
class PersonTracts:
    """Seeds in native space and, in `placement.seeds`, in the template.

    profile_seeds: the nuclei that have whole-brain profiles.
    read_profiles: loads those, which are large, with their `profile_columns`.
    """

    seeds: SeedMap
    placement: Placement
    profile_seeds: tuple[str, ...]
    read_profiles: Callable[[], tuple[BrainProfiles, Ints]]

    @property
    def profiled(self) -> Mask:
        """(native seeds,) True where there is a profile."""
        return self.seeds.within(*self.profile_seeds)

    def tract_maps(
        self, labels: Ints, grid: Grid, values: Sequence[int]
    ) -> Iterator[Floats | None]:
        """Yield each value's mean profile on the template's grid, `placement.seeds.grid`.

        labels: a volume on any `grid` in the template's space. A value that covers no seed with a
        profile yields None.
        """
        profiles, columns = self.read_profiles()
        native = self.placement.to_native(labels, grid)
        for value in values:
            inside = self.profiled & (native == value)
            yield mean_profile(profiles, inside, columns) if inside.any() else None
