"""Choosing the subnetworks to characterise, and measuring their connectivity."""

from pathlib import Path
from typing import TypedDict

from pfmap.core.characterise.group import compare_connectivity
from pfmap.core.characterise.sets import CUSTOM, NETWORKS, SETS
from pfmap.core.characterise.spring import connect_subnetworks
from pfmap.core.io.gexf import write_gexf
from pfmap.core.io.work_files import load
from pfmap.core.loading.custom_labels import custom_on_nodes
from pfmap.core.outputs.stored import StoredResult, stack_tables
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.settings.connectivity import ConnectivitySettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.connectivity import (
    connectivity_group_section,
    connectivity_section,
    label_warnings,
)


class GatherSets(Step):
    """Add the user's label files, if any, to the named maps."""

    class Outputs(TypedDict):
        sets: Path
        warnings: list[str]

    def compute(self, scope: Scope, named: Path, anatomy: Path, labels: list[Path]) -> Outputs:
        sets: dict[str, Parcellation] = dict(load(named, dict))
        warnings = []
        if labels:
            nodes = sets[NETWORKS].nodes
            sets[CUSTOM], lost = custom_on_nodes(labels, nodes, load(anatomy, Anatomy))
            self.derivatives(scope).parcellation(sets[CUSTOM], seg=CUSTOM)
            warnings = label_warnings(labels[0], lost)
        return {"sets": self.save("sets", sets), "warnings": warnings}


class Connectivity(Step):
    """Subnetwork-to-network connectivity and a spring graph, for each set of subnetworks."""

    def compute(
        self,
        scope: Scope,
        series: Path,
        anatomy: Path,
        sets: Path,
        warnings: list[str],
        settings: ConnectivitySettings,
        seed: int,
    ) -> None:
        rest, surfaces = load(series, RestSeries), load(anatomy, Anatomy)
        out, maps, found = self.derivatives(scope), dict(load(sets, dict)), {}
        networks = maps.pop(NETWORKS)
        for key, named in maps.items():
            found[key] = connect_subnetworks(rest, surfaces, named, networks, settings, seed)
            _, table, patches, graph = found[key]
            if table is not None:
                out.table(table, "connectivity", {"Units": "Fisher z"}, seg=key)
            if graph is not None and patches is not None:
                percent = round(100 * graph.density, 6)
                metadata = {"EdgeDensityPercent": percent, "Detached": graph.detached}
                path = out.path("graph", ".gexf", metadata, seg=key, desc="spring")
                write_gexf(path, graph, patches)
        write_section(out, connectivity_section(found, warnings, settings))


class GroupConnectivity(Step):
    """Mean connectivity, and paired tests between subnetworks."""

    def compute(self, results: list[StoredResult]) -> None:
        out, compared = self.derivatives(Scope()), {}
        for key in SETS:
            table = stack_tables(results, "connectivity", seg=key)
            if table.empty or table["z"].isna().all():
                continue
            compared[key] = found = compare_connectivity(table)
            out.table(found.means, "connectivity", {"Units": "Fisher z"}, seg=key)
            for kind, tests in found.tests.items():
                out.table(tests, "tests", seg=key, desc=f"with{kind.title()}")
        write_section(out, connectivity_group_section(compared, len(results)))
