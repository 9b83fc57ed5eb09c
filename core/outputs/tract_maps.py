"""The maps and tables of `tracts`, for a person and for the group."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pfmap.core.colors import label_colors
from pfmap.core.io.bids_names import bids_label
from pfmap.core.io.nifti import volume_image
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.parcellate.overlap import overlap
from pfmap.core.parcellate.patterns import connectivity_profiles, winner_take_all
from pfmap.core.parcellate.recursion import Level, cluster_table
from pfmap.core.parcellate.relays import (
    LOOPS,
    circuit_table,
    find_relays,
    has_loops,
    overlap_table,
    relay_map,
)
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.regions import SIDES, SeedMap


def write_maps(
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
        relays = find_relays(seeds, settings.threshold, exclusive=settings.short_loop_exclusive)
        maps |= {f"relays{bids_label(loop)}": relay_map(seeds, relays, loop) for loop in LOOPS}
        out.table(circuit_table(seeds, relays), "circuits", desc="relays", **entities)
        out.table(overlap_table(seeds, relays), "circuits", desc="overlaps", **entities)
    for seg, one in maps.items():
        out.label_volume(
            one.nodes.to_volume(one.labels), grid.affine, one.table, seg=seg, **entities
        )
    return maps


def write_level(out: Derivatives, level: Level, seg: str, space: str) -> None:
    """Write one level of the group's spectral parcellation, for every K."""
    affine = level.grid.affine
    for k, labels in level.maps.items():
        table, entities = cluster_table(labels, k), {"space": space, "seg": seg, "desc": f"k{k}"}
        about = {"Chosen": k == level.k, "Peak": k in level.peaks}
        out.label_volume(level.volume(k), affine, table, about, **entities)
        image = volume_image(
            level.grid.paint(level.voxels, overlap(level.people[k], 2 * k)), affine
        )
        names = list(table["name"] + " " + table["hemisphere"])
        out.image(image, "probseg", ".nii.gz", {"LabelMap": names}, **entities)
    out.table(level.stability, "stability", seg=seg)
    out.table(level.dice, "overlap", seg=seg, desc=f"k{level.k}")
