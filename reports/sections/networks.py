"""What the report says of one person's networks and subnetworks."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pfmap.core.loading.lobes import Lobes
from pfmap.core.naming.naming import Naming, without_noise
from pfmap.core.naming.rules import NOISE, UNMATCHED
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.structures import STRIATUM
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.networks import template_citation
from pfmap.reports.figures.cortex import plot_cortex
from pfmap.reports.figures.slices import has_striatum, plot_striatum
from pfmap.reports.section import Panel, Section

TITLES = {
    "networks": "Large-scale networks",
    "striatal": "Corticostriatal subnetworks",
    "cinguloopercular": "Cingulo-opercular subnetworks",
    "matched": "Subnetworks matched across people",
}
_ORDER = {key: 30 + 2 * position for position, key in enumerate(TITLES)}
_SOURCES: dict[str, tuple[str, tuple[str, ...]]] = {
    "striatal": (" (Gordon et al. 2022)", ("gordon2022",)),
    "cinguloopercular": (" (D'Andrea et al. 2023)", ("dandrea2023",)),
}
_CANDIDATES = {
    "striatal": "Communities that reach the striatum",
    "cinguloopercular": "Communities that lie mainly in the cingulo-opercular network",
    "matched": "All communities",
}
_MEASURES = ["name", "score", "striatal_fit", "margin", "parent", "vertices"]
_MEASURES += ["voxels_striatum", "share_frontal", "laterality_cortex", "laterality_striatum"]
# A name that leads by less than this, or scores less than that, is worth a look.
_CLOSE, _WEAK = 0.1, 0.45
# So is one whose striatal fit is less than this part of the way from chance to complete.
_LOOSE = 1 / 3
# From this much data on, Gordon et al. found corticostriatal subnetworks at a Dice of 0.75.
_ENOUGH_MINUTES = 90


def readable(table: pd.DataFrame, decimals: int = 2) -> pd.DataFrame:
    """A table for a page: rounded, without empty columns, and with words for headings."""
    shown = table.dropna(axis=1, how="all").round(decimals)
    return shown.rename(
        columns=lambda name: name.replace("_", " ").capitalize() if name[1:] else name
    )


def map_panels(key: str, named: Parcellation, anatomy: Anatomy, caption: str) -> list[Panel]:
    """A label map on the cortex and, where it reaches there, in the striatum."""
    nodes, labels, table = named.nodes, named.labels, named.table
    if table.empty:
        return []
    panels = [Panel(f"{key}Cortex", plot_cortex(anatomy, nodes, labels, table=table), caption)]
    if has_striatum(nodes) and labels[nodes.is_voxel].any():
        figure = plot_striatum(nodes, labels, table=table)
        panels.append(Panel(f"{key}Striatum", figure, "The same map in the striatum."))
    return panels


def matching_methods(template: str, densities: Sequence[float], settings: NetworksSettings) -> str:
    """How the networks were found, given the name of their `template`."""
    cited, fragment_guard = template_citation(template)[0], settings.fragment_guard
    levels = ", ".join(f"{density:g}" for density in densities)
    guard = (
        f" A network was refused a community of which it held under {fragment_guard:.0%} as much "
        "as another network did."
    )
    return (
        f"Communities at densities of {levels}% were matched to the networks of {cited} by "
        f"cortical Jaccard index (at least {settings.min_jaccard:g}), and each point took its "
        "network at the sparsest density that named it (Gordon et al. 2022)."
    ) + (guard if fragment_guard else "")


def networks_section(
    named: Parcellation,
    template: Sequence[str],
    claims: pd.DataFrame,
    anatomy: Anatomy,
    lobes: Lobes,
    about: Mapping[str, str],
) -> Section:
    """The consensus map, given the names in its `template`, its `claims` and sidecar `about`."""
    found = named.table["name"].tolist()
    share = (named.labels[named.nodes.is_cortex] > 0).mean()
    absent = [name for name in template if name not in found]
    refused = claims.dropna(subset="fragment_of").drop_duplicates("network")
    text = [f"No community took the name of: {', '.join(absent)}."] if absent else []
    warnings = [
        f"{row.network} was not found: the community that overlaps it lies mostly in "
        f"{row.fragment_of}. To accept it, lower --networks-fragment-guard."
        for row in refused[refused["network"].isin(absent)].itertuples()
        # A template's subdivision, such as Default B, is expected to go with its whole.
        if not row.network.startswith(row.fragment_of)
    ]
    if share < 0.5:
        warnings.append(f"Only {share:.0%} of the cortex matches a network of the template.")
    caption = "Each point has the network that it joins at the sparsest density that names it."
    columns = ["name", "vertices", "voxels_striatum", "voxels_thalamus", "voxels_cerebellum"]
    sizes = Panel("networksTable", readable(named.table[columns]), "The size of each network.")
    return Section(
        "networks",
        TITLES["networks"],
        _ORDER["networks"],
        [*text, f"Lobes are taken from {lobes.source}."],
        {"Networks found": f"{len(found)} of {len(template)}, on {share:.0%} of the cortex"},
        [*warnings, *lobes.warnings],
        [*map_panels("networks", named, anatomy, caption), sizes] if found else [],
        about["Description"],
        ("gordon2022", *template_citation(about["Template"])[1]),
    )


def subnetworks_section(
    key: str,
    naming: Naming,
    names: Sequence[str],
    anatomy: Anatomy,
    *,
    from_rules: bool,
    minutes: float,
) -> Section:
    """One named map, given all the `names` that it could have."""
    named, decisions = naming.maps[key], naming.decisions[naming.decisions["map"] == key]
    real, possible = without_noise(named).table, [name for name in names if name != NOISE]
    if key == "striatal" and not has_striatum(named.nodes) and named.table.empty:
        text = ["These data have no striatal voxels, so no corticostriatal subnetwork is named."]
        return Section(key, TITLES[key], _ORDER[key], text)
    basis = (
        "model-written rules, taken from the paper's descriptions and checked on simulations only"
        if from_rules
        else "a group's probability maps"
    )
    methods = f"{_CANDIDATES[key]} were scored against {basis}"
    facts = {TITLES[key]: f"{len(real)} of {len(possible)} named"}
    warnings = _doubts(key, naming, decisions)
    if key == "striatal":
        facts["Striatum named"] = f"{real['share_of_striatum'].sum():.0%}"
    if key == "striatal" and minutes < _ENOUGH_MINUTES:
        warnings.append(
            f"The striatal map rests on {minutes:.0f} minutes of data, and the published one "
            f"needed {_ENOUGH_MINUTES} to be reliable. --analyses reliability shows where it holds."
        )
    text = [f"{methods}. A poor or ambiguous match stays unmatched."]
    if key == "striatal":
        text.append(
            "The cortex decides a name more than the striatum does, whose zones overlap. So a name "
            "is no proof that its striatal voxels are the right ones: see its striatal fit."
        )
    if absent := [name for name in possible if name not in real["name"].tolist()]:
        text.append(f"Not found: {', '.join(absent)}.")
    text += [
        f"{name} is provisional: the paper counts this subnetwork but gives no rule for it."
        for name in real.loc[real["provisional"], "name"]
    ]
    caption = "The named subnetworks on the cortex. Communities with one name share a colour."
    panels = map_panels(key, named, anatomy, caption)
    source, citations = _SOURCES.get(key, ("", ()))
    sentences = f"{methods}, to name {TITLES[key].lower()}{source}."
    if from_rules:
        sentences += " Cortical sites were areas of the HCP parcellation (Glasser et al. 2016)."
        citations += ("glasser2016",)
    return Section(
        key,
        TITLES[key],
        _ORDER[key],
        text,
        facts,
        warnings,
        [*panels, *_tables(key, named, decisions)],
        sentences + _edits(decisions),
        citations,
    )


def integration_section(
    zones: Parcellation, pairs: pd.DataFrame, ratio: float, subnetworks: Parcellation
) -> Section:
    """The voxels that are tied to two subnetworks, and the `pairs` that they join."""
    striatum = zones.labels[zones.nodes.within(*STRIATUM)]
    share = np.mean(striatum == 2)
    rule = (
        f"A striatal or thalamic voxel was called integrative if its second strongest correlation "
        f"with a subnetwork's cortex was at least {ratio:.0%} of its strongest."
    )
    caption = (
        f"Each voxel against the cortex of the {len(subnetworks.table)} named subnetworks. Red "
        "voxels are tied to two of them about alike, blue ones mainly to one."
    )
    panels = [
        Panel("integration", plot_striatum(zones.nodes, zones.labels, table=zones.table), caption),
        Panel(
            "integrationPairs", readable(pairs), "Integrative voxels, by the pair that they join."
        ),
    ]
    text = [
        rule,
        "Noise also evens out a voxel's correlations, so short scans inflate these zones.",
    ]
    facts = {"Striatum in integration zones": f"{share:.0%}"}
    return Section("integration", "Integration zones", 33, text, facts, (), panels, rule)


def _edits(decisions: pd.DataFrame) -> str:
    edited = (decisions["source"] == "user").any()
    return " Some of these names were overruled by the user." if edited else ""


def _calls(decisions: pd.DataFrame) -> str:
    return ", ".join(f"{row.community} ({row.name})" for row in decisions.itertuples())


def _doubts(key: str, naming: Naming, decisions: pd.DataFrame) -> list[str]:
    named = decisions[(decisions["source"] == "automatic") & (decisions["name"] != UNMATCHED)]
    calls = _calls(named[(named["margin"] < _CLOSE) | (named["score"] < _WEAK)])
    warnings = [f"Check these communities, whose match is weak or close: {calls}."] if calls else []
    if loose := _calls(named[named["striatal_fit"] < _LOOSE]):
        warnings.append(
            "These communities are named for their cortex, while much of their striatum lies "
            f"outside the expected zone: {loose}."
        )
    parent = "Cingulo-opercular" in naming.maps["networks"].table["name"].tolist()
    if key == "cinguloopercular" and not parent:
        warnings.append("No Cingulo-opercular network was found, so it has no subnetworks to name.")
    elif without_noise(naming.maps[key]).table.empty:
        warnings.append(f"None of the {TITLES[key].lower()} could be named.")
    return warnings


def _tables(key: str, named: Parcellation, decisions: pd.DataFrame) -> list[Panel]:
    measures = (
        "Scores run from 0 to 1; the margin is the lead over the runner-up. Laterality runs from "
        "−1 (all right) to 1 (all left). The map's .tsv file has every measure."
    )
    choices = (
        "Every community that was considered. The score combines the cortical fit with the "
        "striatal fit, if there is one: 0 where voxels lie in the zone no more than by chance, 1 "
        "where all do. To change a name, use the explorer or edit a copy of the _names.tsv file, "
        "and give the table to --networks-overrides."
    )
    rows = decisions.sort_values("score", ascending=False).drop(
        columns=["map", "size", "automatic"]
    )
    tables = [("Measures", named.table[_MEASURES], measures), ("Decisions", rows, choices)]
    return [Panel(key + name, readable(table), text) for name, table, text in tables if len(table)]
