"""Steps that turn connections into profiles and relays, for a person and for the group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from pfmap.core.colors import label_colors
from pfmap.core.diffusion_files import DiffusionFiles, TemplateFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import bids_label
from pfmap.core.io.nifti import read_grid, volume_image
from pfmap.core.io.work_files import load
from pfmap.core.loading.tract_labels import read_warps
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.outputs.tracts import read_tracts, write_profiles, write_seeds
from pfmap.core.parcellate.patterns import connectivity_profiles, winner_take_all
from pfmap.core.parcellate.relays import (
    LOOPS,
    Relays,
    circuit_colors,
    circuit_table,
    count_circuits,
    find_relays,
    has_loops,
    overlap_table,
    relay_map,
)
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.counting import Connections
from pfmap.core.tracking.placement import Placement, average_seeds, place_seeds, profile_columns
from pfmap.core.tracking.regions import SIDES, SeedMap
from pfmap.interfaces.base import Step
from pfmap.reports.figures.relays import plot_relays
from pfmap.reports.figures.slices import plot_slices
from pfmap.reports.figures.tracts import plot_profile_counts
from pfmap.reports.section import Panel, Section, write_section


class PlaceTracts(Step):
    """Warp the seeds to the template, if there is one, and store what the group level needs."""

    class Outputs(TypedDict):
        placement: Path | None

    def compute(
        self,
        scope: Scope,
        connections: Path,
        profile_seeds: tuple[str, ...],
        template: TemplateFiles | None = None,
    ) -> Outputs:
        found, out = load(connections, Connections), self.derivatives(scope, "dwi")
        if template is None:
            write_profiles(out, found.profiles, None)
            return {"placement": None}
        grid, seeds = read_grid(template.grid), found.seeds
        there, back = read_warps(template)
        pulled, points = there.map(grid.centres()), back.map(seeds.grid.world(seeds.voxels))
        placement = place_seeds(seeds, template.space, grid, pulled, points)
        write_seeds(out, seeds, placement, profile_seeds)
        write_profiles(out, found.profiles, profile_columns(found.profiles, pulled))
        return {"placement": self.save("placement", placement)}


class MapTracts(Step):
    """One person's profiles and relays, in native and in template space."""

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        connections: Path,
        settings: TractsSettings,
        placement: Path | None = None,
    ) -> None:
        seeds, out = load(connections, Connections).seeds, self.derivatives(scope, "dwi")
        maps = _write_maps(out, seeds, settings, files.native)
        if placement:
            placed = load(placement, Placement)
            _write_maps(out, placed.seeds, settings, {"space": placed.space})
        write_section(
            out, _profiles_section(seeds, maps, settings, "Maps are shown in native space.")
        )
        tables = []
        if has_loops(seeds.legend):
            table = circuit_table(seeds, _relays(seeds, settings))
            table["whole"] = table["whole"].map({True: "yes", False: "no"})
            tables.append(
                Panel(
                    "circuits",
                    table,
                    "Relay voxels in each nucleus. A whole circuit has some in all.",
                )
            )
        write_section(out, _relays_section(seeds, maps, settings, tables))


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
        maps = _write_maps(out, mean, settings, {"space": space})
        about = (
            f"People's probabilities were averaged in {space} before thresholding, in voxels that "
            f"lay in the same nucleus in at least {settings.group_share:.0%} of them."
        )
        section = _profiles_section(mean, maps, settings, about)
        write_section(out, replace(section, methods=f"{about} {section.methods}"))
        tables = []
        if has_loops(mean.legend):
            counts = pd.concat(
                count_circuits([circuit_table(one, _relays(one, settings)) for one in each]).assign(
                    space=name
                )
                for name, each in (("native", [person.seeds for person in people]), (space, placed))
            )
            out.table(counts, "circuits", desc="people")
            caption = (
                "People with every relay of a circuit. Draganski et al. count the short premotor "
                "and motor loops without the caudate."
            )
            tables.append(Panel("circuits", counts, caption))
        write_section(out, _relays_section(mean, maps, settings, tables))


def _relays(seeds: SeedMap, settings: TractsSettings) -> Relays:
    return find_relays(seeds, settings.threshold, exclusive=settings.short_loop_exclusive)


def _write_maps(
    out: Derivatives, seeds: SeedMap, settings: TractsSettings, entities: Mapping[str, Any]
) -> dict[str, Parcellation]:
    """Write everything that follows from one seed map; returns the label maps by `seg`."""
    legend, grid = seeds.legend, seeds.grid
    image = volume_image(grid.paint(seeds.voxels, seeds.probabilities), grid.affine)
    out.image(image, "probseg", metadata={"LabelMap": legend.names}, desc="targets", **entities)
    size = len(legend.seeds)
    nuclei = pd.DataFrame(
        {
            "index": range(1, 2 * size + 1),
            "name": legend.seeds * 2,
            "color": label_colors(size) * 2,
            "hemisphere": [side for side in SIDES for _ in range(size)],
        }
    )
    codes = grid.paint(seeds.voxels, 1 + seeds.nucleus + size * seeds.side)
    out.label_volume(codes, grid.affine, nuclei, seg="seeds", **entities)
    maps = {
        "vcp": connectivity_profiles(seeds, legend.targets, settings.threshold),
        "winner": winner_take_all(seeds),
    }
    # The paper has no accumbens.
    if len(others := [name for name in legend.seeds if name != "accumbens"]) > 1:
        maps["vcpSubcortical"] = connectivity_profiles(seeds, others, settings.threshold)
    if has_loops(legend):
        relays = _relays(seeds, settings)
        maps |= {f"relays{bids_label(loop)}": relay_map(seeds, relays, loop) for loop in LOOPS}
        out.table(circuit_table(seeds, relays), "circuits", desc="relays", **entities)
        out.table(overlap_table(seeds, relays), "circuits", desc="overlaps", **entities)
    for seg, one in maps.items():
        out.label_volume(
            one.nodes.to_volume(one.labels), grid.affine, one.table, seg=seg, **entities
        )
    return maps


def _profiles_section(
    seeds: SeedMap, maps: Mapping[str, Parcellation], settings: TractsSettings, about: str
) -> Section:
    profiles, winner = maps["vcp"], maps["winner"]
    background, affine = seeds.grid.rows(seeds.voxels) >= 0, seeds.grid.affine
    position = profiles.table["position"].reindex(profiles.labels - 1).to_numpy()
    gradient = plot_slices(
        # Zero is not drawn, and means the most rostral target here.
        profiles.nodes.to_volume(position + 1e-6),
        affine,
        background=background,
        cmap="turbo_r",
        limits=(-0.05, 1.05),
        unit="mean place of the targets reached: 0 rostral, 1 caudal",
    )
    winners = plot_slices(
        winner.nodes.to_volume(winner.labels),
        affine,
        table=winner.table,
        background=background,
        views=("axial", "sagittal"),
    )
    rule = f"the set of targets that over {settings.threshold:g}% of its streamlines reach"
    return Section(
        "profiles",
        "Voxel connectivity profiles",
        72,
        text=[f"A voxel's profile is {rule}. {about}"],
        facts={"Connectivity profiles": f"{len(profiles.table):,}"},
        panels=[
            Panel(
                "vcp",
                gradient,
                "Profiles from rostral (hot) to caudal (cold). Grey voxels have none.",
            ),
            Panel(
                "vcpCounts",
                plot_profile_counts(profiles.table, seeds.legend.seeds),
                "Voxels with each profile. A few profiles usually hold most of a nucleus.",
            ),
            Panel(
                "winner",
                winners,
                "For comparison, the one target that each voxel reaches most often.",
            ),
        ],
        methods=f"Each seed voxel was labelled by {rule} (Draganski et al. 2008).",
        citations=["draganski2008"],
    )


def _relays_section(
    seeds: SeedMap, maps: Mapping[str, Parcellation], settings: TractsSettings, tables: list[Panel]
) -> Section:
    name, title, order = "relays", "Relays of the cortico-basal ganglia loops", 73
    if not has_loops(seeds.legend):
        why = "Relays need circuits, and seeds named caudate, putamen, pallidum and thalamus."
        return Section(name, title, order, text=[why])
    loops = {loop: maps[f"relays{bids_label(loop)}"] for loop in ("long", "short")}
    caption = "Relays inside the translucent nuclei. Where circuits overlap, their colours mix."
    exclusive = (
        ", its striatal relays having no pallidal connection" * settings.short_loop_exclusive
    )
    return Section(
        name,
        title,
        order,
        text=[
            "The long loop runs through the pallidum, which relays all circuits alike; the short "
            "loop joins striatum and thalamus directly. Tractography shows neither the direction "
            "of a connection nor whether fibres end in a nucleus or only pass through it."
        ],
        panels=[
            Panel("relays", plot_relays(seeds.grid, loops, circuit_colors(seeds.legend)), caption),
            *tables,
        ],
        methods="Relays were voxels connected to all their neighbours in the long loop, through "
        f"the pallidum, or in the short striato-thalamic loop{exclusive}.",
    )
