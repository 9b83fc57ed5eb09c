"""What the report says of time delays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from pfmap.core.characterise.group import Comparison
from pfmap.core.characterise.lags import LagMap, LagRegions
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.spelling import plain
from pfmap.core.surface.mesh import Anatomy
from pfmap.reports.figures.characterise import plot_lags
from pfmap.reports.figures.cortex import plot_cortex
from pfmap.reports.figures.style import MUTED
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.comparisons import (
    SET_TITLES,
    group_section,
    paired_tests_panels,
    table_colors,
)

_HEADING = Section("lags", "Time delays", 52)
_LOW_COVERAGE = 0.5


def with_colors(table: pd.DataFrame, colors: Mapping[str, str]) -> pd.DataFrame:
    """Mean delays with the `color` of each one's bar, which is grey if its name has none."""
    return table.assign(color=table["name"].map(colors).fillna(MUTED))


def lags_section(
    regions: LagRegions,
    lags: LagMap,
    table: pd.DataFrame,
    nodes: Grayordinates,
    anatomy: Anatomy,
    settings: LagsSettings,
) -> Section:
    """One person's map of delays, and the `table` of their means."""
    means, warnings = table.set_index("name"), _warnings(lags, settings, regions)
    if len(means) > 1 and means["error"].median() > means["lag"].std() / 2:
        warnings.append(
            f"The mean delays are uncertain by about {means['error'].median():.2f} s, which is "
            "much of their spread: do not rely on their order. Weakly correlated networks and "
            "short scans both cause this."
        )
    surface = plot_cortex(anatomy, nodes, lags.delay, unit="mean delay (s)")
    bars = plot_lags(means[["lag"]].T, means["error"], table_colors(table, "name"))
    each = "Each vertex's mean delay against all others shown. Positive is later."
    errors = "Mean delays, with jackknife standard errors over ten blocks of frames."
    frames = "all kept frames"
    if lags.from_events:
        watched = settings.event_network if regions.watched.any() else "timed"
        frames = (
            f"the frames within {settings.event_window:g} s of one at which "
            f"{settings.event_percent:g}% of the {watched} vertices exceeded "
            f"{settings.event_height:g} SD"
        )
    return replace(
        _HEADING,
        text=[
            f"{regions.timed.sum():,} vertices were timed over {lags.frames:,} frames; "
            f"{lags.coverage:.0%} of their pairs gave a delay. Delays of the BOLD signal include "
            "those of the blood supply."
        ],
        warnings=warnings,
        panels=[Panel("lagMap", surface, each), Panel("lagMeans", bars, errors)],
        methods=(
            f"Time delays between cortical vertices were estimated from {frames}. Lagged products "
            "were pooled over uncensored stretches and normalised at each shift, and the extremum "
            f"was located by parabolic interpolation. Delays over {settings.limit:g} s were "
            "discarded, and each vertex's remaining delays were averaged "
            "(Mitra et al. 2014; D'Andrea et al. 2023)."
        ),
        citations=["mitra2014", "dandrea2023"],
    )


def lags_group_section(
    compared: Comparison, tested: pd.DataFrame, anova: pd.DataFrame, from_events: Sequence[bool]
) -> Section:
    """The group's delays. `from_events` says for each person whether only events were timed."""
    figure = plot_lags(tested, tested.sem(), table_colors(compared.table, "name"))
    models = "Do the delays differ? Only the first model allows for each person giving several."
    panels = [
        Panel("lagMeans", figure, "Mean delay with its standard error; dots are people."),
        Panel("lagAnova", anova, models),
        *paired_tests_panels("lagTests", compared.tests, "Delays (s)"),
    ]
    warnings, people = [], len(from_events)
    holders = compared.table.groupby("name", sort=False).size()
    if partial := ", ".join(holders.index[holders < people]):
        warnings.append(
            f"Not everyone has {partial}. A delay is relative to all else that was timed in "
            "that person, so this shifts their other means."
        )
    if len(set(from_events)) > 1:
        warnings.append(
            "Some people's delays come from frames around events, and others' from all frames. "
            "Rerun with --lags-frames all to treat them alike."
        )
    methods = (
        "Mean delays were compared across subnetworks and networks by ANOVA, followed by paired "
        "t-tests with control of the false discovery rate"
    )
    return group_section(replace(_HEADING, warnings=warnings), panels, people, "delay", methods)


def _warnings(lags: LagMap, settings: LagsSettings, regions: LagRegions) -> list[str]:
    warnings = []
    # Most templates have no SCAN, and the default asks for it only where there is one.
    optional = ["SCAN"] if settings.networks == LagsSettings().networks else []
    present = set(map(plain, [*regions.networks, *optional]))
    if absent := [name for name in settings.networks if plain(name) not in present]:
        warnings.append(f"Not in this person's networks, so not timed: {', '.join(absent)}.")
    if settings.frames == "events" and not lags.from_events:
        warnings.append(
            f"Delays come from all frames: there were {lags.events} stretches around large "
            f"events, and --lags-min-events asks for {settings.min_events}."
        )
    if lags.coverage < _LOW_COVERAGE:
        warnings.append(f"Only {lags.coverage:.0%} of vertex pairs gave a delay; the map is noisy.")
    if not regions.subnetworks and regions.key != "none":
        warnings.append(f"{SET_TITLES[regions.key]}: none was found, so only networks were timed.")
    if not regions.watched.any() and settings.frames == "events":
        warnings.append(
            f"With no {settings.event_network} network, events were sought in all that was timed."
        )
    return warnings
