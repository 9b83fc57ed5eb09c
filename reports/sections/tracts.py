"""What the report says of fibres, tracking, connectivity profiles and relays."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pfmap.core.diffusion_files import DiffusionFiles
from pfmap.core.io.bids_names import bids_label
from pfmap.core.io.region_table import read_region_table
from pfmap.core.parcellate.relays import circuit_colors
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.coherence import CheckedFibres
from pfmap.core.tracking.counting import Connections
from pfmap.core.tracking.regions import SIDES, Regions, SeedMap
from pfmap.reports.figures.relays import plot_relays
from pfmap.reports.figures.slices import plot_slices
from pfmap.reports.figures.tracts import plot_directions, plot_profile_counts
from pfmap.reports.section import Panel, Section

# The name, methods and citation of each.
_MODELS = {
    "pico": (
        "PICo",
        "Voxels were classed by F-tests between spherical-harmonic orders 0, 2 and 4 (p < {p:g}; "
        "Alexander et al. 2002) and fitted with one tensor, or two where fibres cross; orientation "
        "uncertainty was calibrated by simulating the scan's scheme and noise (PICo; Parker and "
        "Alexander 2003).",
        "parker2003",
    ),
    "tensor": (
        "PICo with one tensor",
        "One tensor was fitted in each voxel; its orientation uncertainty was calibrated by "
        "simulating the scan's scheme and noise (PICo; Parker and Alexander 2003).",
        "parker2003",
    ),
    "csd": (
        "Spherical deconvolution",
        "Fibres came from constrained spherical deconvolution (Tournier et al. 2007).",
        "tournier2007",
    ),
}


def gradient_warnings(fibres: CheckedFibres) -> list[str]:
    """For gradients that failed their check, where the user chose to go on."""
    check = fibres.coherence
    return [f"The gradients look wrong. pfmap found {check.finding}."] if check.suspect else []


def fibres_section(fibres: CheckedFibres, regions: Regions, settings: TractsSettings) -> Section:
    """The orientation model, and its fibres under the seeds."""
    field = fibres.field
    if fibres.shell:
        name, methods, citation = _MODELS[settings.model]
        model = f"{name}, {fibres.directions} directions at b = {fibres.shell}"
        methods = methods.format(p=settings.crossing_p) + (
            " Fitting used one shell and DIPY (Garyfallidis et al. 2014), and "
            f"streamlines stopped below FA {settings.min_fa:g}."
        )
        citations = [citation, "garyfallidis2014"]
    else:
        _, samples, count, _ = field.fibres.shape
        model = f"bedpostX, {samples} samples of {count} fibre{'s' * (count > 1)}"
        methods = "Fibre orientations were drawn from bedpostX samples (Behrens et al. 2007)."
        citations = ["behrens2007"]
    caption = (
        "Red is left–right, green front–back and blue up–down; brightness is anisotropy. The "
        "white outlines should sit on the nuclei, either side of the internal capsule."
    )
    return Section(
        "fibres",
        "Fibre orientations",
        70,
        text=[
            f"Fibre coherence, the check of the gradients: {fibres.coherence.scores}.",
            f"Fibres cross in {field.crossing[field.tissue].mean():.0%} of tracked tissue.",
        ],
        facts={"Orientation model": model},
        warnings=gradient_warnings(fibres),
        panels=[Panel("directions", plot_directions(field, regions), caption)],
        methods=methods,
        citations=citations,
    )


def tracking_warnings(found: Connections, regions: Regions) -> list[str]:
    """Absent targets, too few streamlines, and seeds that reach nothing."""
    seeds, legend, warnings = found.seeds, regions.legend, []
    reached, present = seeds.to(*legend.targets) > 0, set(np.unique(regions.labels).tolist())
    if absent := [
        f"{name} ({SIDES[side]})"
        for side in np.unique(seeds.side)
        for name in legend.targets
        if legend.label(name, side) not in present
    ]:
        warnings.append(f"No voxel of the scan lies in these targets: {', '.join(absent)}.")
    if found.samples < 100:
        warnings.append(
            f"A typical seed voxel has {found.samples} streamlines: too few to tell 1% from none."
        )
    if reached.mean() < 0.5:
        warnings.append(f"Only {reached.mean():.0%} of the seed voxels reach any target.")
    return warnings


def tracking_section(
    found: Connections,
    regions: Regions,
    files: DiffusionFiles,
    settings: TractsSettings,
    uncounted: int = 0,
) -> Section:
    """Where the connections come from. uncounted: regions that probtrackx2 has no counts for."""
    legend, warnings = regions.legend, list(files.notes)
    if files.kind == "tck":
        methods = "Existing streamlines that crossed a seed voxel served as its samples."
    elif files.kind == "probtrackx":
        methods = "Connections came from probtrackx2 (Behrens et al. 2007)."
        warnings.append("Profiles are weighted by straight distance: probtrackx2 kept no lengths.")
    else:
        methods = (
            f"From each seed voxel, {settings.samples:,} streamlines ran both ways in steps of "
            f"{settings.step:g} voxels until they turned by more than "
            f"{settings.max_angle:g}° within a voxel; each counted once for every target that it "
            "met (Draganski et al. 2008)."
        )
    if uncounted:
        warnings.append(
            f"{uncounted} regions have no seeds_to_<name> image. The probability of reaching "
            "each is that of its most visited voxel, which is too low."
        )
    reached = found.seeds.to(*legend.targets) > 0
    length = (
        f", {found.mean_length:.0f} mm long on average" if np.isfinite(found.mean_length) else ""
    )
    desikan = legend.targets == read_region_table().legend.targets
    atlas = "; the targets were groups of the areas of Desikan et al. 2006" * desikan
    return Section(
        "tracking",
        "Tracking",
        71,
        text=[f"Seeds and targets come from {files.labels.origin}."],
        facts={
            "Streamlines": f"{found.streamlines:,}{length}",
            "Seed voxels": f"{len(reached):,}, of which {reached.mean():.0%} reach a target",
        },
        warnings=warnings + tracking_warnings(found, regions),
        methods=f"Seeds and targets came from {files.labels.origin}{atlas}. {methods}",
        citations=["draganski2008"] + ["behrens2007"] * (files.kind == "probtrackx"),
    )


def profiles_section(
    seeds: SeedMap,
    maps: Mapping[str, Parcellation],
    settings: TractsSettings,
    about: str = "Maps are shown in native space.",
) -> Section:
    """Voxel connectivity profiles beside winner-take-all. maps: by their `seg` entity."""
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


def group_profiles_section(
    mean: SeedMap, maps: Mapping[str, Parcellation], settings: TractsSettings, space: str
) -> Section:
    """`profiles_section` for the group's average in `space`."""
    about = (
        f"People's probabilities were averaged in {space} before thresholding, in voxels that "
        f"lay in the same nucleus in at least {settings.group_share:.0%} of them."
    )
    section = profiles_section(mean, maps, settings, about)
    return replace(section, methods=f"{about} {section.methods}")


def relays_section(
    seeds: SeedMap,
    maps: Mapping[str, Parcellation],
    settings: TractsSettings,
    circuits: pd.DataFrame | None,
) -> Section:
    """The relays of each loop.

    circuits: a person's `circuit_table` or the group's `count_circuits`; None without loops.
    """
    name, title, order = "relays", "Relays of the cortico-basal ganglia loops", 73
    if circuits is None:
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
            _circuits_panel(circuits),
        ],
        methods="Relays were voxels connected to all their neighbours in the long loop, through "
        f"the pallidum, or in the short striato-thalamic loop{exclusive}.",
    )


def _circuits_panel(table: pd.DataFrame) -> Panel:
    if "whole" in table:
        caption = "Relay voxels in each nucleus. A whole circuit has some in all."
        table = table.assign(whole=table["whole"].map({True: "yes", False: "no"}))
    else:
        caption = (
            "People with every relay of a circuit. Draganski et al. count the short premotor "
            "and motor loops without the caudate."
        )
    return Panel("circuits", table, caption)
