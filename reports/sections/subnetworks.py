"""The report's section on one person's subnetworks."""

import numpy as np

from pfmap.core.parcellate.extent import bilateral_share
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.reports.figures.cortex import plot_cortex
from pfmap.reports.figures.slices import has_striatum, plot_striatum
from pfmap.reports.section import Panel, Section

# Real maps reach 0.9; clustering the coordinates alone gives 0.1.
_LEAST_BILATERAL = 0.5
_MOST_OF_CORTEX = 0.25


def subnetworks_section(found: Parcellation, anatomy: Anatomy, settings: GraphSettings) -> Section:
    """The maps, their table, and the signs that they are noise."""
    cortex = found.labels[found.nodes.is_cortex]
    return Section(
        "subnetworks",
        "Subnetworks",
        order=20,
        facts={
            "Subnetworks": f"{len(found.table)} at {settings.density:g}% density",
            "Cortex assigned": f"{(cortex > 0).mean():.0%}",
        },
        warnings=_warnings(found),
        panels=_panels(found, anatomy),
        methods=_methods(settings),
        citations=("gordon2022", "rosvall2008"),
    )


def _warnings(found: Parcellation) -> list[str]:
    if found.table.empty:
        return ["No community is large enough to keep. Try a higher --graph-density."]
    warnings = []
    if (share := bilateral_share(found.nodes, found.labels)) < _LEAST_BILATERAL:
        warnings.append(
            f"Only {share:.0%} of the assigned cortex is in subnetworks that span both "
            "hemispheres. Real maps are mostly bilateral; this one may be noise."
        )
    cortex = found.labels[found.nodes.is_cortex]
    if (share := np.bincount(cortex, minlength=2)[1:].max() / len(cortex)) > _MOST_OF_CORTEX:
        warnings.append(
            f"One subnetwork covers {share:.0%} of the cortex. A shared artefact may be left in "
            "the data: look at the carpet plots."
        )
    return warnings


def _panels(found: Parcellation, anatomy: Anatomy) -> list[Panel]:
    nodes, labels, table = found.nodes, found.labels, found.table
    cortex = plot_cortex(anatomy, nodes, labels, table=table)
    caption = "Each colour is one subnetwork, usually several patches in both hemispheres."
    panels = [Panel("subnetworksCortex", cortex, f"{caption} Grey is unassigned.")]
    if has_striatum(nodes):
        slices = plot_striatum(nodes, labels, table=table)
        caption = "The same subnetworks in the striatum, in the same colours."
        panels.append(Panel("subnetworksStriatum", slices, caption))
    caption = "Each subnetwork's size in nodes, cortical area in mm², and nodes by structure."
    return [*panels, Panel("subnetworksTable", table.drop(columns="index"), caption)]


def _methods(settings: GraphSettings) -> str:
    collapsed = (
        f" At this density it ran on the graph collapsed to the {settings.base_density:g}% "
        "communities, alternating with moves of single nodes."
    )
    return (
        f"Each node kept its strongest {settings.density:g}% of correlations, leaving out pairs "
        f"within {settings.exclusion_distance:g} mm and pairs of subcortical voxels (Gordon et al. "
        "2022). Two-level Infomap (Rosvall and Bergstrom 2008) divided this graph, and the best of "
        f"{settings.trials} trials was kept."
    ) + (collapsed if settings.collapses(settings.density) else "")
