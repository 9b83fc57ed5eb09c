"""Several people's connectivity, lined up on the nodes that all of them have."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import sparse

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.compact import Layout
from pfmap.core.parcellate.lattice import UNNAMED, neighbours, voxel_size
from pfmap.core.parcellate.profiles import Profiles, fisher_z
from pfmap.core.parcellate.regions import Regions, thinned
from pfmap.core.surface.mesh import Anatomy

_MIN_TARGETS = 10
_TILE = 4096
_WORTH_A_WARNING = 0.95
_REMEDY = (
    "Check the registration and the brain mask, and that the participant level ran with this ROI. "
    "Else leave the participant out, or lower --clusters-min-coverage."
)


class Source(Protocol):
    """One person's factors, wherever they are kept."""

    def layout(self) -> Layout:
        """Where the rows lie."""

    def read(self, name: str, rows: Ints, columns: slice = ...) -> Floats:
        """(rows, components) of the `seeds` or the `brain` factor."""


@dataclass(frozen=True, eq=False)
class Person:
    """A source, and its row for each of the cohort's seeds and brain nodes."""

    source: Source
    seed_rows: Ints
    brain_rows: Ints
    parts: tuple[int, ...]

    def seeds(self) -> Floats:
        """(seeds, components)."""
        return self.source.read("seeds", self.seed_rows)

    def brain(self, nodes: Ints | slice, columns: slice = slice(None)) -> Floats:
        """(nodes, components) of some of the cohort's brain nodes."""
        return self.source.read("brain", self.brain_rows[nodes], columns)

    def brain_tiles(self) -> Iterator[tuple[slice, Floats]]:
        """The whole brain in order, a few nodes at a time: a long scan's takes a gigabyte."""
        for start in range(0, len(self.brain_rows), _TILE):
            yield (nodes := slice(start, start + _TILE)), self.brain(nodes)

    def z(self, seeds: Ints, targets: Ints, columns: slice, tile: slice = slice(None)) -> Floats:
        """Fisher-z correlations (seeds, targets in `tile`), within some columns of the factors."""
        return fisher_z(
            self.source.read("seeds", self.seed_rows[seeds], columns),
            self.brain(targets[tile], columns),
        )


@dataclass(frozen=True, eq=False)
class Cohort:
    """People by name, the nodes where all have signal, and each ROI's rows and targets there."""

    people: Mapping[str, Person]
    seeds: Grayordinates
    brain: Grayordinates
    space: str
    rois: Mapping[str, tuple[Ints, Ints]]
    regions: Regions
    anatomy: Anatomy | None
    # The ROIs or targets of which much is lost: the share that is left, and who has least.
    gaps: Mapping[str, tuple[float, str]]

    def adjacency(self, nodes: Grayordinates) -> sparse.csr_array:
        """(nodes, nodes) which of some brain nodes touch."""
        halves = self.anatomy.hemispheres if self.anatomy else {}
        return neighbours(nodes, {side: half.midthickness.faces for side, half in halves.items()})

    def profiles(self, roi: str, *, by_run: bool = False) -> Profiles:
        """An ROI's connectivity with its targets: one unit a person, or one for each run."""
        seeds, targets = self.rois[roi]
        units = [
            partial(person.z, seeds, targets, slice(*edges))
            for person in self.people.values()
            for edges in (pairwise(person.parts) if by_run else [(0, person.parts[-1])])
        ]
        return Profiles(units, len(seeds), len(targets))


def check_alike(sources: Mapping[str, Source]) -> None:
    """Refuse people whose template, mesh or voxel sizes differ from those of most."""
    kinds = {name: _kind(source.layout()) for name, source in sources.items()}
    usual = Counter(kinds.values()).most_common(1)[0][0]
    remedy = "Rerun the participant level with the same inputs and settings, or leave them out."
    odd = [Problem(name, usual, kind, remedy) for name, kind in kinds.items() if kind != usual]
    Problems(odd).raise_any()


def _kind(layout: Layout) -> str:
    mesh = "".join(f", {size:,} vertices" for size in set(layout.brain.mesh_sizes.values()))
    sizes = f"{voxel_size(layout.seeds):g} and {voxel_size(layout.brain):g} mm voxels"
    return f"connectivity in {layout.space}{mesh}, {sizes}"


def gather(
    sources: Mapping[str, Source],
    regions: Regions,
    anatomy: Anatomy | None = None,
    *,
    min_coverage: float,
) -> Cohort:
    """Line people up by world coordinate and vertex; name those who lack too much.

    anatomy: the template's surfaces, for sources that have vertices.
    """
    check_alike(sources)
    first = next(iter(sources.values())).layout()
    seed_grid = regions.grid(voxel_size(first.seeds))
    brain_grid = regions.grid(voxel_size(first.brain))
    expected = {name: int(roi.on(seed_grid).sum()) for name, roi in regions.rois.items()}
    if absent := [name for name, size in expected.items() if not size]:
        remedy = "Check the space of its mask."
        raise InputError(Problem(f"ROI {absent[0]}", "voxels in the brain", "none", remedy))
    if anatomy is not None:
        brain_grid = Grayordinates.join([anatomy.cortex_nodes(), brain_grid])
    seeds, seed_counts = _usual(sources, "seeds", seed_grid)
    brain, brain_counts = _usual(sources, "brain", brain_grid)
    mni = first.space.startswith("MNI")
    rois = {name: roi.on(seeds) for name, roi in regions.rois.items()}
    targets = {name: regions.target_mask(name, seeds, brain, mni) for name in rois}
    any_target = np.any(list(targets.values()), axis=0)
    all_seeds, all_brain = seed_counts == len(sources), brain_counts == len(sources)

    people, shares = {}, defaultdict[str, dict[str, float]](dict)
    for name, source in sources.items():
        layout = source.layout()
        seed_rows, brain_rows = layout.seeds.find(seeds), layout.brain.find(brain)
        for roi, inside in rois.items():
            shares[f"ROI {roi}"][name] = float(np.sum(seed_rows[inside] >= 0) / expected[roi])
        shares["the targets"][name] = np.sum(brain_rows[any_target] >= 0) / max(1, any_target.sum())
        rows = (seed_rows[all_seeds].astype(np.int32), brain_rows[all_brain].astype(np.int32))
        people[name] = Person(source, *rows, layout.parts)
    common = {f"ROI {roi}": np.sum(all_seeds[rois[roi]]) / expected[roi] for roi in rois}
    common["the targets"] = np.sum(all_brain[any_target]) / max(1, any_target.sum())
    gaps = _check_coverage(shares, common, min_coverage)

    seeds, brain = seeds[all_seeds], brain[all_brain]
    chosen = {
        name: (np.flatnonzero(inside[all_seeds]), _targets(name, brain, targets[name][all_brain]))
        for name, inside in rois.items()
    }
    return Cohort(people, seeds, brain, first.space, chosen, regions, anatomy, gaps)


def _usual(
    sources: Mapping[str, Source], part: str, grid: Grayordinates
) -> tuple[Grayordinates, Ints]:
    """The nodes of `grid` that at least half have, named as by most, and how many have each."""
    votes: defaultdict[str, Ints] = defaultdict(lambda: np.zeros(len(grid), np.int32))
    votes[UNNAMED] += 0
    for source in sources.values():
        nodes = getattr(source.layout(), part)
        rows = grid.find(nodes)
        for name in np.unique(nodes.structure):
            votes[name][rows[(rows >= 0) & (nodes.structure == name)]] += 1
    table = np.array(list(votes.values()))
    kept = 2 * table.sum(axis=0) >= len(sources)
    structure = np.array(list(votes))[table[:, kept].argmax(axis=0)]
    return replace(grid[kept], structure=structure), table[:, kept].sum(axis=0)


def _targets(roi: str, brain: Grayordinates, chosen: Mask) -> Ints:
    rows = np.flatnonzero(thinned(brain, chosen, voxel_size(brain)))
    if len(rows) < _MIN_TARGETS:
        expected = f"at least {_MIN_TARGETS} targets with signal, outside the ROI"
        remedy = "Check that the mask in --clusters-targets is in the space of the runs."
        raise InputError(Problem(f"ROI {roi}", expected, str(len(rows)), remedy))
    return rows


def _check_coverage(
    shares: Mapping[str, Mapping[str, float]], common: Mapping[str, float], least: float
) -> dict[str, tuple[float, str]]:
    problems, gaps = Problems(), {}
    for what, people in shares.items():
        expected = f"signal in at least {least:.0%} of {what}"
        poor = {name: share for name, share in people.items() if share < least or share == 0}
        problems += [Problem(name, expected, f"{x:.0%}", _REMEDY) for name, x in poor.items()]
        worst = sorted(people, key=people.__getitem__)[:5]
        named = ", ".join(f"{name} {people[name]:.0%}" for name in worst if people[name] < 0.995)
        if not poor and common[what] < least:
            found = f"{common[what]:.0%} in everyone; least in {named}"
            problems.append(Problem("The group", expected, found, _REMEDY))
        elif common[what] < _WORTH_A_WARNING:
            gaps[what] = (common[what], named)
    problems.raise_any()
    return gaps
