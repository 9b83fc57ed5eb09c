"""Steps from one person's communities to named maps.

Only the last depends on the user's overrides, and it reads neither the series nor the graph.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd

from pfmap.core.graph.communities import Communities
from pfmap.core.graph.subnetworks import community_map
from pfmap.core.io.work_files import load
from pfmap.core.loading.lobes import Lobes, load_lobes
from pfmap.core.naming.consensus import claims_table, match_networks
from pfmap.core.naming.measures import integration_zones
from pfmap.core.naming.naming import (
    NAMED_MAPS,
    Evidence,
    name_subnetworks,
    striatal_integration,
    without_noise,
)
from pfmap.core.naming.overrides import Override
from pfmap.core.naming.regions import Regions
from pfmap.core.naming.signals import Integration, community_signals
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.named_maps import write_named
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import labels_on_nodes
from pfmap.core.templates.networks import TemplateSource, load_template, template_digest
from pfmap.core.templates.rules import load_priors
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.networks import (
    integration_section,
    matching_methods,
    networks_section,
    subnetworks_section,
)


class MatchNetworks(Step):
    """Write each density's communities, and combine them into large-scale networks."""

    class Outputs(TypedDict):
        networks: Path
        claims: Path
        about: dict[str, str]

    def compute(
        self,
        scope: Scope,
        series: Path,
        anatomy: Path,
        levels: Path,
        template: TemplateSource,
        settings: NetworksSettings,
    ) -> Outputs:
        nodes, surfaces = load(series, RestSeries).nodes, load(anatomy, Anatomy)
        found, source = load(levels, dict), load_template(template)
        labels = {density: level.labels for density, level in found.items()}
        group = labels_on_nodes(source, nodes, surfaces)
        networks, combined = match_networks(labels, group, settings)
        out, claims = self.derivatives(scope), claims_table(combined.claims, networks.table)
        for level in found.values():
            _write_level(out, community_map(nodes, level.labels, surfaces), level)
        out.table(claims, "communities", desc="matching")
        out.scalars(nodes, combined.density, ["Density that named it (%)"], desc="consensus")
        about = {
            "Template": template.name,
            "TemplateDigest": template_digest(source),
            "Description": matching_methods(template.name, list(found), settings),
        }
        return {
            "networks": self.save("networks", networks),
            "claims": self.save("claims", claims),
            "about": about,
        }


class GatherEvidence(Step):
    """Map the priors and the lobes, and sum the series within communities."""

    class Outputs(TypedDict):
        evidence: Path
        lobes: Path
        minutes: float

    def compute(
        self,
        series: Path,
        anatomy: Path,
        subnetworks: Path,
        networks: Path,
        lobe_files: Sequence[Path],
        to_t1w: Path | None,
        settings: NetworksSettings,
    ) -> Outputs:
        rest, surfaces = load(series, RestSeries), load(anatomy, Anatomy)
        communities = load(subnetworks, Communities).labels
        lobes = load_lobes(lobe_files, to_t1w, rest.nodes, surfaces)
        regions = Regions.of(rest.nodes, lobes.lobe)
        evidence = Evidence(
            communities,
            load(networks, Parcellation),
            regions,
            load_priors(rest.nodes, surfaces, settings),
            community_signals(rest.values, communities, regions),
        )
        return {
            "evidence": self.save("evidence", evidence),
            "lobes": self.save("lobes", lobes),
            "minutes": rest.minutes,
        }


class NameSubnetworks(Step):
    """Name, measure, write and draw the maps."""

    class Outputs(TypedDict):
        named: Path

    def compute(
        self,
        scope: Scope,
        evidence: Path,
        lobes: Path,
        minutes: float,
        claims: Path,
        about: dict[str, str],
        anatomy: Path,
        settings: NetworksSettings,
        overrides: Sequence[Override],
        priors_digest: str | None,
        space: str | None,
    ) -> Outputs:
        gathered, surfaces = load(evidence, Evidence), load(anatomy, Anatomy)
        naming, out = name_subnetworks(gathered, settings, overrides), self.derivatives(scope)
        lobe = load(lobes, Lobes)
        shared = {"LobeAtlas": lobe.atlas, "LobeSource": lobe.source}
        shared |= {"PriorsDigest": priors_digest} if priors_digest else {}
        for key, named in naming.maps.items():
            metadata = shared | about if key == "networks" else shared
            write_named(out, key, named, space if key == "striatal" else None, metadata)
        whose = {
            "participant_id": scope.name,
            "session_id": scope.session and f"ses-{scope.session}",
        }
        decisions = naming.decisions.assign(**whose)[[*whose, *naming.decisions]]
        template = gathered.networks.table["name"].tolist()
        valid = {key: [p.rule.name for p in priors] for key, priors in gathered.priors.items()}
        out.table(decisions, "names", {"ValidNames": {"networks": template, **valid}})

        claimed, networks = load(claims, pd.DataFrame), naming.maps["networks"]
        write_section(out, networks_section(networks, template, claimed, surfaces, lobe, about))
        for key, priors in gathered.priors.items():
            ruled = bool(priors[0].rule.landmarks)
            section = subnetworks_section(
                key, naming, valid[key], surfaces, from_rules=ruled, minutes=minutes
            )
            write_section(out, section)
        maps = {key: without_noise(naming.maps[key]) for key in NAMED_MAPS}
        if found := striatal_integration(gathered, maps["striatal"]):
            _write_integration(out, found, maps["striatal"], settings.integration_ratio, space)
        return {"named": self.save("named", maps)}


def _write_level(out: Derivatives, communities: Parcellation, level: Communities) -> None:
    metadata = {
        "GraphDensityPercent": level.density,
        "CodeLength": level.code_length,
        "Edges": level.n_edges,
        "Collapsed": level.collapsed,
    }
    desc = np.format_float_positional(level.density, trim="-").replace(".", "p")
    out.parcellation(communities, metadata, seg="communities", desc=f"density{desc}")


def _write_integration(
    out: Derivatives, found: Integration, striatal: Parcellation, ratio: float, space: str | None
) -> None:
    zones, pairs = integration_zones(found, striatal, ratio)
    write_named(out, "integration", zones, space)
    maps = np.column_stack([found.first, found.second, found.ratio])
    names = ["First subnetwork", "Second subnetwork", "Second over first"]
    out.scalars(zones.nodes, maps, names, desc="integration")
    write_section(out, integration_section(zones, pairs, ratio, striatal))
