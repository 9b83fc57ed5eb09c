"""Relays of the cortico-basal ganglia loops (Draganski 2008).

A relay is a voxel that connects to every neighbour of its nucleus in a loop.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from pfmap.core.arrays import Mask
from pfmap.core.colors import label_colors, mix_colors
from pfmap.core.parcellate.patterns import label_patterns, seed_nodes
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.regions import SIDES, Legend, SeedMap

CORTEX = "cortex"
NUCLEI = ("caudate", "putamen", "pallidum", "thalamus")
LOOPS: Mapping[str, Mapping[str, tuple[str, ...]]] = {
    "long": {
        "caudate": (CORTEX, "pallidum"),
        "putamen": (CORTEX, "pallidum"),
        "pallidum": ("caudate", "putamen", "thalamus"),
        "thalamus": (CORTEX, "pallidum"),
    },
    "short": {
        "caudate": (CORTEX, "thalamus"),
        "putamen": (CORTEX, "thalamus"),
        "thalamus": (CORTEX, "caudate", "putamen"),
    },
    # The paper counts its premotor and motor loops this way.
    "short without caudate": {"putamen": (CORTEX, "thalamus"), "thalamus": (CORTEX, "putamen")},
}
_PAPER_COLORS = {
    "MPFC": "#8c510a",
    "OFC": "#e31a1c",
    "DLPFC": "#f2c500",
    "premotor": "#2ca02c",
    "motor": "#1f5fd1",
}
# (voxels,) masks by loop and circuit.
Relays = Mapping[tuple[str, str], Mask]


def has_loops(legend: Legend) -> bool:
    """Whether these regions include the four nuclei and at least one circuit."""
    return bool(legend.circuits) and set(NUCLEI) <= set(legend.seeds)


def circuit_colors(legend: Legend) -> dict[str, str]:
    """The paper's colour for each circuit that it has; distinct ones for the others."""
    spare = label_colors(len(legend.circuits))
    return {
        name: _PAPER_COLORS.get(name, c) for name, c in zip(legend.circuits, spare, strict=True)
    }


def find_relays(seeds: SeedMap, threshold: float = 1.0, *, exclusive: bool = True) -> Relays:
    """The relay voxels of every loop and circuit, at `threshold` percent.

    exclusive: striatal relays of the short loops must not connect to the pallidum.
    """
    reaches = {name: seeds.to(name) > threshold / 100 for name in NUCLEI}
    pallidal = reaches["pallidum"] & seeds.within("caudate", "putamen")
    relays = {}
    for loop, stations in LOOPS.items():
        for circuit, targets in seeds.legend.circuits.items():
            reaches[CORTEX] = seeds.to(*targets) > threshold / 100
            relay = np.zeros(len(seeds.voxels), bool)
            for nucleus, neighbours in stations.items():
                relay |= seeds.within(nucleus) & np.all([reaches[n] for n in neighbours], axis=0)
            relays[loop, circuit] = relay & ~pallidal if exclusive and loop != "long" else relay
    return relays


def relay_map(seeds: SeedMap, relays: Relays, loop: str) -> Parcellation:
    """Label each voxel by the circuits that it relays; overlaps get mixed colours."""
    colors = circuit_colors(seeds.legend)
    connected = np.column_stack([relays[loop, circuit] for circuit in colors])
    labels, patterns, table = label_patterns(connected, list(colors))
    table.insert(2, "color", mix_colors(colors.values(), patterns))
    return Parcellation(seed_nodes(seeds), labels, table)


def circuit_table(seeds: SeedMap, relays: Relays) -> pd.DataFrame:
    """Relay voxels in each nucleus by loop, circuit and hemisphere, and whether all are there."""
    rows = []
    for (loop, circuit), relay in relays.items():
        for side, letter in enumerate(SIDES):
            here = relay & (seeds.side == side)
            sizes = {f"voxels_{n}": int(np.sum(here & seeds.within(n))) for n in LOOPS[loop]}
            names = {"loop": loop, "circuit": circuit, "hemisphere": letter}
            rows.append({**names, "whole": all(sizes.values()), **sizes})
    return pd.DataFrame(rows).astype({f"voxels_{nucleus}": "Int64" for nucleus in NUCLEI})


def seed_circuits(seeds: SeedMap, settings: TractsSettings) -> pd.DataFrame:
    """The `circuit_table` of the relays that these settings give."""
    relays = find_relays(seeds, settings.threshold, exclusive=settings.short_loop_exclusive)
    return circuit_table(seeds, relays)


def overlap_table(seeds: SeedMap, relays: Relays) -> pd.DataFrame:
    """Voxels shared by each pair of relays in each nucleus, both hemispheres together."""
    rows = []
    for nucleus in ("caudate", "putamen", "thalamus"):
        inside = seeds.within(nucleus)
        present = {key: relay[inside] for key, relay in relays.items() if relay[inside].any()}
        for (one, a), (other, b) in combinations(present.items(), 2):
            shared = int(np.sum(a & b))
            rows.append((nucleus, *one, *other, shared, 2 * shared / (a.sum() + b.sum())))
    columns = ["nucleus", "loop", "circuit", "other_loop", "other_circuit", "voxels", "dice"]
    return pd.DataFrame(rows, columns=columns)


def count_circuits(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """How many of `n` people have each whole circuit, from one `circuit_table` a person."""
    whole = pd.concat(tables, keys=range(len(tables)), names=["person", None]).reset_index("person")
    sides = whole.set_index(["loop", "circuit", "person", "hemisphere"])["whole"]
    left, right = (sides.xs(letter, level="hemisphere") for letter in SIDES)
    counts = pd.DataFrame({"left": left, "right": right, "both": left & right})
    return counts.groupby(["loop", "circuit"], sort=False).sum().reset_index().assign(n=len(tables))
