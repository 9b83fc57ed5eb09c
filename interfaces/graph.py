"""Steps from a denoised series to its communities."""

from pathlib import Path
from typing import TypedDict

from pfmap.core.graph.communities import find_communities
from pfmap.core.graph.forbidden import ForbiddenPairs, forbidden_pairs
from pfmap.core.graph.strongest import Strongest, strongest_connections
from pfmap.core.io.work_files import load
from pfmap.core.series import RestSeries
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step


class ForbidPairs(Step):
    """Find the pairs of nodes that may not be connected."""

    class Outputs(TypedDict):
        forbidden: Path

    def compute(self, series: Path, anatomy: Path, distance: float) -> Outputs:
        rest = load(series, RestSeries)
        halves = load(anatomy, Anatomy).hemispheres
        surfaces = {side: half.midthickness for side, half in halves.items()}
        forbidden = forbidden_pairs(
            rest.nodes, surfaces, rest.usable, distance=distance, threads=self.threads
        )
        return {"forbidden": self.save("forbidden", forbidden)}


class RankConnections(Step):
    """Rank each node's strongest correlations."""

    class Outputs(TypedDict):
        strongest: Path

    def compute(self, series: Path, forbidden: Path, density: float) -> Outputs:
        values, pairs = load(series, RestSeries).values, load(forbidden, ForbiddenPairs)
        strongest = strongest_connections(values, pairs, density, threads=self.threads)
        return {"strongest": self.save("strongest", strongest)}


class FindCommunities(Step):
    """Find the communities at the subnetworks' density and at each of the networks'."""

    class Outputs(TypedDict):
        subnetworks: Path
        levels: Path

    def compute(self, strongest: Path, settings: GraphSettings, seed: int) -> Outputs:
        found = find_communities(
            load(strongest, Strongest),
            (settings.density, *settings.network_densities),
            settings=settings,
            seed=seed,
            threads=self.threads,
        )
        levels = {density: found[density] for density in sorted(settings.network_densities)}
        return {
            "subnetworks": self.save("subnetworks", found[settings.density]),
            "levels": self.save("levels", levels),
        }
