"""Setting each person's Infomap, K-means and tractography maps of the striatum side by side."""

from collections.abc import Mapping

from pfmap.core.outputs.parcels import COMMON_SPACE, MethodMap
from pfmap.core.outputs.statmaps import write_maps
from pfmap.core.parcellate.concordance import (
    agreement_shares,
    agreement_table,
    compare_methods,
    striatal_voxels,
)
from pfmap.core.scope import Scope
from pfmap.core.templates.atlas import read_atlas
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.agreement import agreement_section

_ABOUT = {
    "agreement": "Share of people whose matched labels coincide; NaN where none was compared."
}


class CompareMethods(Step):
    """Score each pair of methods in each person, and map where they agree."""

    def compute(
        self, people: Mapping[str, Mapping[str, MethodMap]], surrogates: int, seed: int
    ) -> None:
        out, atlas = self.derivatives(Scope()), read_atlas(None)
        nodes = striatal_voxels(atlas)
        maps = {
            name: {method: one.on(nodes) for method, one in methods.items() if one.comparable}
            for name, methods in people.items()
        }
        if pairs := compare_methods(nodes, maps, surrogates, seed, self.threads):
            out.table(agreement_table(pairs), "agreement", desc="methods")
            shares = agreement_shares(pairs)
            write_maps(out, nodes, {"agreement": shares}, _ABOUT, COMMON_SPACE, desc="methods")
        write_section(out, agreement_section(people, maps, pairs, nodes, atlas, surrogates))
