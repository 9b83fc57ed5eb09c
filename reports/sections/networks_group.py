"""What the group's report says of the named maps."""

from collections.abc import Sequence, Set

import pandas as pd

from pfmap.core.naming.across import MAX_COMMUNITIES
from pfmap.core.naming.group import CommonNodes, GroupMap, laterality_values, lobe_values
from pfmap.core.naming.rules import NOISE
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.reports.figures.cortex import plot_cortex_rows
from pfmap.reports.figures.networks import plot_people
from pfmap.reports.figures.slices import has_striatum
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.networks import TITLES, map_panels, readable

_ORDER = {key: 30 + position for position, key in enumerate(TITLES)}
_WINNER = (
    "The commonest label at each point, even if only one person has any there; a tie goes to the "
    "first in the legend."
)
_ALPHA = "A star marks a mean that differs from zero at a false discovery rate of {:g}."


def map_methods(reference: str, common: CommonNodes, settings: NetworksSettings) -> dict[str, str]:
    """By map: how people were brought to the `reference` one's nodes, and how they were matched."""
    voxels = f", and by nearest voxel within each subcortical structure of {reference}"
    overlay = f"People's maps were overlaid by vertex{voxels * bool(common.nodes.is_voxel.any())}."
    matching = (
        "Without priors, everyone's communities were clustered by Jaccard index (average "
        f"linkage, down to {settings.group_jaccard:g}), and clusters found in at least "
        f"{settings.group_share:.0%} of people, and in two or more, were kept."
    )
    return {"networks": overlay, "matched": matching}


def too_many_section() -> Section:
    """In place of the matched map, where there are too many communities to match."""
    warning = (
        f"Communities were not matched without priors: there are over {MAX_COMMUNITIES:,}. "
        "Choose fewer people with --participant-label."
    )
    return Section("matched", TITLES["matched"], _ORDER["matched"], warnings=[warning])


def group_warnings(people: Sequence[str], common: CommonNodes, atlases: Set[str]) -> list[str]:
    """What limits the comparison of these `people`, whose lobes come from these `atlases`."""
    warnings = []
    if len(people) < 2:
        warnings.append("With one person there is nothing to test, and no one to match with.")
    voxels = common.covered[:, common.nodes.is_voxel]
    bare = [name for name, has in zip(people, voxels, strict=True) if has.size and not has.any()]
    if bare:
        warnings.append(f"No subcortex, so left out of its overlap maps: {', '.join(bare)}.")
    if len(atlases) > 1:
        warnings.append(
            f"People's lobes come from different atlases ({', '.join(sorted(atlases))}), which "
            "draw their borders differently."
        )
    return warnings


def map_section(key: str, group: GroupMap, people: int, anatomy: Anatomy, methods: str) -> Section:
    """The winner-take-all map and, for subnetworks, each one's overlap. `methods` may be empty."""
    table, order, text = group.winner.table, _ORDER[key], [methods] if methods else []
    if table.empty:
        text.append(_why_empty(key, group, people))
        return Section(key, TITLES[key], order, text, methods=methods)
    panels = map_panels(key, group.winner, anatomy, _WINNER)
    if key in ("striatal", "cinguloopercular"):
        maps = dict(zip(table["name"], group.probability.T, strict=True))
        figure = plot_cortex_rows(
            anatomy, group.winner.nodes, maps, unit="Share of people", limits=(0, 1), threshold=1e-6
        )
        panels.append(
            Panel(f"{key}Overlap", figure, "Where each subnetwork lies, and in how many people.")
        )
    caption = f"The people, out of {people}, in whom each was found at all."
    panels.append(Panel(f"{key}People", readable(table.drop(columns=["index", "color"])), caption))
    everyone = ((table["people"] == people) & (table["name"] != NOISE)).sum()
    facts = {TITLES[key]: f"{(table['name'] != NOISE).sum()} found, {everyone} of them in everyone"}
    return Section(key, TITLES[key], order, text, facts, panels=panels, methods=methods)


def measures_section(
    measures: pd.DataFrame,
    lobes: pd.DataFrame,
    laterality: pd.DataFrame,
    winners: dict[str, GroupMap],
    alpha: float,
    warnings: Sequence[str],
) -> Section:
    """The lobe and laterality tests, over the tidy `measures` that they were made from."""
    panels, tested = _lobe_panels(measures, lobes), laterality.dropna(subset="p")
    found = laterality[laterality["q"].astype(float) <= alpha]
    for key in ("striatal", "cinguloopercular"):
        panels += _laterality_panels(key, measures, found[found["map"] == key], winners[key], alpha)
    caption = "One-sample t-tests of laterality; q is corrected within each map."
    if len(tested):
        panels.append(Panel("lateralityTests", readable(tested, 4), caption))
    sides = [
        f"{row.name} ({'left' if row.mean > 0 else 'right'} {row.part})"
        for row in found[found["map"] != "networks"].itertuples()
    ]
    methods = (
        "Lobes were compared by paired t-tests, and laterality, (left − right) / total, was "
        f"tested against zero (Gordon et al. 2022), at a false discovery rate of {alpha:g} "
        "(Benjamini and Hochberg 1995)."
    )
    return Section(
        "measures",
        "Lobes and laterality",
        35,
        facts={
            "Lateralised subnetworks": ", ".join(sides) or "none" if len(tested) else "not tested"
        },
        warnings=warnings,
        panels=panels,
        methods=methods if len(tested) else "",
        citations=("gordon2022", "benjamini1995") if len(tested) else (),
    )


def _why_empty(key: str, group: GroupMap, people: int) -> str:
    if key == "matched" and people < 2:
        return "Matching needs two people or more."
    if key == "striatal" and not has_striatum(group.winner.nodes):
        return "These data have no striatal voxels, so no corticostriatal subnetwork is named."
    return "None of these was found."


def _lobe_panels(measures: pd.DataFrame, tests: pd.DataFrame) -> list[Panel]:
    labels = {"share": "Share of cortical vertices", "connectivity": "Correlation with striatum"}
    values = {label: lobe_values(measures, name) for name, label in labels.items()}
    if values[labels["share"]].empty:
        return []
    caption = "Each person's corticostriatal subnetworks together, by lobe. Bars are means."
    panels = [Panel("lobes", plot_people(values), caption)]
    if len(tested := tests.dropna(subset="p")):
        caption = "Paired t-tests: first lobe minus second."
        panels.append(Panel("lobeTests", readable(tested, 4), caption))
    return panels


def _laterality_panels(
    key: str, measures: pd.DataFrame, found: pd.DataFrame, group: GroupMap, alpha: float
) -> list[Panel]:
    values, table = laterality_values(measures, key), group.winner.table
    if values.empty:
        return []
    colors = dict(zip(table["name"], table["color"], strict=True))
    parts = {}
    for part in values.columns.unique("part"):
        own = values.xs(part, axis=1, level="part")
        parts[f"Laterality in {part}"] = own[[name for name in colors if name in own]]
    marked = {(f"Laterality in {row.part}", row.name) for row in found.itertuples()}
    figure = plot_people(parts, colors=colors, marked=marked, limits=(-1.05, 1.05))
    caption = f"{TITLES[key]}: 1 is all left, −1 all right."
    caption += f" {_ALPHA.format(alpha)}" if len(values) > 1 else ""
    return [Panel(f"{key}Laterality", figure, caption)]
