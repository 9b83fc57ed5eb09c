"""Settings of the correlation graph and of its communities."""

from collections.abc import Collection
from dataclasses import dataclass

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class GraphSettings:
    """Correlation graph and Infomap communities."""

    density: float = setting(
        0.1,
        "Share of all nodes that each node keeps as its strongest connections, for subnetworks.",
        unit="%",
        minimum=0.001,
        maximum=100,
    )
    network_densities: tuple[float, ...] = setting(
        (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0),
        "Densities whose communities are combined into large-scale networks.",
        unit="%",
        minimum=0.001,
        maximum=100,
    )
    exclusion_distance: float = setting(
        30.0, "Nodes this close are never connected.", unit="mm", minimum=0, maximum=200
    )
    trials: int = setting(
        10, "Infomap trials at each density; the shortest code is kept.", minimum=1, maximum=10000
    )
    min_size: int = setting(
        11, "Smallest community; nodes of smaller ones are unassigned.", unit="nodes", minimum=1
    )
    dense_method: str = setting(
        "collapsed",
        "How dense graphs are divided: single-node moves in turn with Infomap on the graph "
        "collapsed to its communities, or plain Infomap, which needs far more time and memory.",
        choices=("collapsed", "plain"),
    )
    dense_from: float = setting(
        0.2, "Lowest density that counts as dense.", unit="%", minimum=0.001, maximum=100
    )
    base_density: float = setting(
        0.1,
        "Density whose communities the dense graphs start from. It and sparser ones always use "
        "plain Infomap.",
        unit="%",
        minimum=0.001,
        maximum=100,
    )

    def collapses(self, density: float) -> bool:
        """Whether the graph at `density` percent takes the collapsed route."""
        dense = density >= self.dense_from and density > self.base_density
        return dense and self.dense_method == "collapsed"

    def with_base(self, densities: Collection[float]) -> list[float]:
        """The levels to compute for `densities`, sparsest first: the base too, if one needs it."""
        base = [self.base_density] if any(map(self.collapses, densities)) else []
        return sorted({*densities, *base})
