"""What the reports say of reliability."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pfmap.core.arrays import Floats
from pfmap.core.naming.reliability import curves
from pfmap.core.series import RestSeries
from pfmap.core.surface.mesh import Anatomy
from pfmap.reports.figures.cortex import plot_cortex
from pfmap.reports.figures.networks import plot_reliability
from pfmap.reports.figures.slices import has_striatum, plot_striatum
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.networks import TITLES, readable

_TITLES = {"subnetworks": "All communities", **TITLES}
_METHODS = (
    "Reliability was measured by mapping contiguous subsamples again, and finding the Dice "
    "coefficient of each full-data subnetwork with the best combination of the subsample's "
    "communities (Gordon et al. 2022)."
)


def person_section(
    dice: pd.DataFrame, kept: Floats, lengths: list[float], rest: RestSeries, anatomy: Anatomy
) -> Section:
    """One person's curves, and their stability `kept` (nodes, lengths) at one of the `lengths`."""
    # Past half of the data, a subsample mostly repeats the map that it is compared with.
    fair = [minutes for minutes in lengths if minutes <= rest.minutes / 2]
    shown = max(fair, default=lengths[0])
    values, unit = kept[:, lengths.index(shown)], "Share of draws"
    caption = (
        f"How often each point keeps its community in {shown:g}-minute subsamples. A community "
        "that only falls into pieces counts as kept."
    )
    panels = [
        _curve_panel(
            dice, "draw", "Draw", "Each draw's mean Dice over a map. Higher is more reliable."
        ),
        Panel(
            "stabilityCortex",
            plot_cortex(anatomy, rest.nodes, values, unit=unit, limits=(0, 1)),
            caption,
        ),
    ]
    if has_striatum(rest.nodes):
        figure = plot_striatum(rest.nodes, values, unit=unit, limits=(0, 1))
        panels.append(Panel("stabilityStriatum", figure, "The same in the striatum."))
    if len(named := dice[dice["map"] != "subnetworks"]):
        table = named.pivot_table("dice", "name", "minutes", "mean", sort=False)
        table = readable(table.rename(columns="{:g} min".format).reset_index())
        panels.append(Panel("reliabilityTable", table, "Mean Dice of each named subnetwork."))
    means = dice[dice["minutes"] == shown].groupby("map", sort=False)["dice"].mean()
    facts = {
        f"Dice at {shown:g} minutes, {_TITLES[k].lower()}": f"{v:.2f}" for k, v in means.items()
    }
    text = [
        f"Subsamples are part of the {rest.minutes:.0f} minutes that they are compared with, so "
        "agreement is higher than it would be with a new scan."
    ]
    warnings = (
        [] if fair else ["Every subsample is over half of the data: reliability is overstated."]
    )
    return _section(text, facts, warnings, panels)


def unmeasured_section(minutes: float, *, has_communities: bool) -> Section:
    """In place of `person_section`, where no subsample could be scored."""
    why = f"only {minutes:.1f} minutes were kept" if has_communities else "there are no communities"
    return _section((), {}, [f"Reliability could not be measured: {why}."], ())


def group_section(dice: pd.DataFrame, unscored: Sequence[str]) -> Section:
    """Everyone's curves, and the people who have none."""
    warnings = [f"No subsample could be scored for {', '.join(unscored)}."] if unscored else []
    caption = "Each person's mean over subnetworks and draws. Longer lengths may have fewer people."
    panels = [_curve_panel(dice, "participant_id", "Person", caption)] if len(dice) else []
    return _section((), {}, warnings, panels)


def _section(
    text: Sequence[str], facts: Mapping[str, str], warnings: Sequence[str], panels: Sequence[Panel]
) -> Section:
    methods, citations = (_METHODS, ["gordon2022"]) if panels else ("", [])
    return Section(
        "reliability", "Reliability", 40, text, facts, warnings, panels, methods, citations
    )


def _curve_panel(dice: pd.DataFrame, by: str, dots: str, caption: str) -> Panel:
    tables = {_TITLES[key]: table for key, table in curves(dice, by).items()}
    return Panel("reliabilityCurve", plot_reliability(tables, dots=dots), caption)
