"""The report's section on agreement between methods."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints
from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.outputs.parcels import MethodMap
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.concordance import (
    VOXEL_MM,
    Comparisons,
    agreement_shares,
    agreement_table,
)
from pfmap.core.parcellate.matching import match_labels
from pfmap.reports.figures.clusters import plot_agreement, plot_on_atlas
from pfmap.reports.section import Panel, Section


def agreement_section(
    people: Mapping[str, Mapping[str, MethodMap]],
    maps: Mapping[str, Mapping[str, Ints]],
    pairs: Comparisons,
    nodes: Grayordinates,
    atlas: Atlas,
    surrogates: int,
) -> Section:
    """people: each person's stored maps by method. maps: the comparable ones, on `nodes`."""
    warnings = _space_warnings(people) + [
        f"{name}: {a} and {b} divide too little of the same striatum."
        for name, methods in maps.items()
        for a, b in combinations(methods, 2)
        if name not in pairs.get((a, b), {})
    ]
    section = Section("methodAgreement", "Agreement between methods", order=80, warnings=warnings)
    if not pairs:
        return section
    table, shares = agreement_table(pairs), agreement_shares(pairs)
    example = table["participant_id"][table["participant_id"] != "mean"].mode()[0]
    return replace(
        section,
        facts=_facts(table),
        warnings=warnings + shape_warnings(table),
        panels=[
            _example(example, maps[example], nodes, atlas),
            *_panels(table, shares, nodes, atlas),
        ],
        methods=f"Each person's parcellations of the striatum were compared on a {VOXEL_MM:g} mm "
        "grid by adjusted Rand index and by Dice after Hungarian matching, against "
        f"{surrogates} surrogate maps with the same sizes, smoothness and symmetry, and against "
        "clusters made from position alone.",
    )


def _space_warnings(people: Mapping[str, Mapping[str, MethodMap]]) -> list[str]:
    warnings = []
    for name, methods in people.items():
        for method, stored in methods.items():
            if not stored.comparable:
                space = stored.space or "native space"
                warnings.append(f"{name}: the {method} map is in {space}, and is not compared.")
        spaces = sorted({str(m.space) for m in methods.values() if m.comparable})
        if len(spaces) > 1:
            warnings.append(f"Maps in {' and '.join(spaces)} are compared without a transform.")
    return list(dict.fromkeys(warnings))


def _facts(table: pd.DataFrame) -> dict[str, str]:
    return {
        f"{row.first} and {row.second}": f"adjusted Rand {row.ari:.2f} (null {row.ari_null:.2f}, "
        f"p = {row.ari_p:.2g}; position alone {row.ari_geometry:.2f})"
        for row in _overall(table).itertuples()
    }


def _overall(table: pd.DataFrame) -> pd.DataFrame:
    """Each pair's mean over people, or its only person."""
    return table.drop_duplicates(["first", "second"], keep="last")


def shape_warnings(table: pd.DataFrame) -> list[str]:
    """A line for each pair that beats the spatial null, but not clusters of position alone."""
    return [
        f"{row.first} and {row.second} agree beyond the spatial null, but no better than clusters "
        "made from position alone. Both may merely follow the striatum's shape."
        for row in _overall(table).query("ari > ari_null_95 and ari <= ari_geometry").itertuples()
    ]


def _example(name: str, maps: Mapping[str, Ints], nodes: Grayordinates, atlas: Atlas) -> Panel:
    first = np.unique(np.append(0, next(iter(maps.values()))), return_inverse=True)[1][1:]
    matched = {method: match_labels(labels, first) for method, labels in maps.items()}
    index = np.arange(1, max(labels.max() for labels in matched.values()) + 1)
    table = pd.DataFrame(
        {"index": index, "name": index.astype(str), "color": label_colors(len(index))}
    )
    caption = f"The maps of {name}, with colours matched to the first row."
    return Panel("methodMaps", plot_on_atlas(nodes, matched, atlas, table=table), caption)


def _panels(
    table: pd.DataFrame, shares: Mapping[str, Floats], nodes: Grayordinates, atlas: Atlas
) -> list[Panel]:
    # Zero would not be drawn.
    drawn = {name: np.nan_to_num(np.maximum(share, 1e-3)) for name, share in shares.items()}
    where = plot_on_atlas(nodes, drawn, atlas, unit="Share in agreement", limits=(0, 1))
    scores = (
        "A dot for each person. Bars run from the null's mean to its 95th percentile. Maps that "
        "merely follow the striatum's shape usually pass the bar, and sometimes the cross "
        "(position alone) too, so a dot must lie well above both."
    )
    return [
        Panel("methodScores", plot_agreement(table), scores),
        Panel("methodWhere", where, "Where the methods give a voxel matching labels."),
        Panel("methodTable", table.round(3), "Scores, over the voxels that both methods label."),
    ]
