"""The derivatives and report section of the subnetworks."""

from pathlib import Path

import numpy as np

from pfmap.core.graph.communities import Communities
from pfmap.core.graph.subnetworks import community_map
from pfmap.core.io.work_files import load
from pfmap.core.parcellate.extent import bilateral_share
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.figures.cortex import plot_cortex
from pfmap.reports.figures.slices import has_striatum, plot_striatum
from pfmap.reports.section import Panel, Section, write_section

# Real maps reach 0.9; clustering the coordinates alone gives 0.1.
_LEAST_BILATERAL = 0.5
_MOST_OF_CORTEX = 0.25


class DescribeSubnetworks(Step):
    """Write the communities as a map and a table, and draw them."""

    def compute(
        self,
        scope: Scope,
        communities: Path,
        series: Path,
        anatomy: Path,
        settings: GraphSettings,
        space: str | None = None,
    ) -> None:
        found, surfaces = load(communities, Communities), load(anatomy, Anatomy)
        subnetworks = community_map(load(series, RestSeries).nodes, found.labels, surfaces)
        cortex = subnetworks.labels[subnetworks.nodes.is_cortex]
        out = self.derivatives(scope)
        graph = {"GraphDensityPercent": found.density, "CodeLength": found.code_length}
        metadata = {**graph, "Edges": found.n_edges, "VolumeSpace": space}
        out.parcellation(
            subnetworks, {**metadata, "SurfaceSource": surfaces.source}, seg="subnetworks"
        )
        write_section(
            out,
            Section(
                "subnetworks",
                "Subnetworks",
                order=20,
                facts={
                    "Subnetworks": f"{len(subnetworks.table)} at {found.density:g}% density",
                    "Cortex assigned": f"{(cortex > 0).mean():.0%}",
                },
                warnings=_warnings(subnetworks),
                panels=_panels(subnetworks, surfaces),
                methods=_methods(settings),
                citations=("gordon2022", "rosvall2008"),
            ),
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
