"""Time delays."""

from pathlib import Path

import numpy as np

from pfmap.core.arrays import Mask
from pfmap.core.characterise.connectivity import Masks
from pfmap.core.characterise.lags import LagMap, lag_map, lag_table
from pfmap.core.characterise.sets import CUSTOM, NETWORKS, TITLES, name_colors, named_masks
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.work_files import load
from pfmap.core.naming.overrides import plain
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.figures.characterise import plot_lags
from pfmap.reports.figures.cortex import plot_cortex
from pfmap.reports.figures.style import MUTED
from pfmap.reports.section import Panel, Section, write_section

_LOW_COVERAGE = 0.5


class Lags(Step):
    """The mean delay of each cortical vertex of the chosen networks and subnetworks."""

    def compute(
        self, scope: Scope, series: Path, anatomy: Path, sets: Path, settings: LagsSettings
    ) -> None:
        rest, out = load(series, RestSeries), self.derivatives(scope)
        maps: dict[str, Parcellation] = load(sets, dict)
        cortex = rest.usable & rest.nodes.is_cortex
        everything = named_masks(maps[NETWORKS], cortex)
        networks = _pick(everything, *settings.networks)
        key = settings.subnetworks
        if key == "auto":
            key = CUSTOM if CUSTOM in maps else "cinguloopercular"
        subnetworks = named_masks(maps[key], cortex) if key in maps else {}
        timed = _union(cortex, networks) | _union(cortex, subnetworks)
        if timed.sum() < 2:
            found = "none of them; the map has " + (", ".join(everything) or "no network")
            expected, remedy = ", ".join(settings.networks), "Choose others with --lags-networks."
            raise InputError(Problem(scope.prefix, f"vertices in {expected}", found, remedy))
        watched = _union(cortex, _pick(everything, settings.event_network))
        lags = lag_map(rest, timed, watched if watched.any() else timed, settings, self.threads)
        if not lags.coverage:
            expected = f"unbroken stretches of frames longer than {settings.limit:g} s"
            remedy = "Censor less (--denoise-fd-threshold), or lower --lags-limit."
            raise InputError(Problem(scope.prefix, expected, "none that gives a delay", remedy))

        colors = name_colors(*(maps[name] for name in (NETWORKS, key) if name in maps))
        table = lag_table(lags, subnetworks, networks)
        metadata = {"Units": "s", "Frames": lags.frames, "EventFramesOnly": lags.from_events}
        out.scalars(rest.nodes, lags.delay, ["Mean delay (s)"], metadata=metadata, desc="lag")
        out.table(
            table.assign(color=table["name"].map(colors).fillna(MUTED)),
            "means",
            metadata,
            desc="lag",
        )

        warnings = _warnings(lags, settings, networks)
        if not subnetworks and key != "none":
            warnings.append(f"{TITLES[key]}: none was found, so only networks were timed.")
        if not watched.any() and settings.frames == "events":
            warnings.append(
                f"With no {settings.event_network} network, events were sought in all that was "
                "timed."
            )
        means = table.set_index("name")
        if len(means) > 1 and means["error"].median() > means["lag"].std() / 2:
            warnings.append(
                f"The mean delays are uncertain by about {means['error'].median():.2f} s, which is "
                "much of their spread: do not rely on their order. Weakly correlated networks and "
                "short scans both cause this."
            )
        surface = plot_cortex(load(anatomy, Anatomy), rest.nodes, lags.delay, unit="mean delay (s)")
        panels = [
            Panel(
                "lagMap",
                surface,
                "Each vertex's mean delay against all others shown. Positive is later.",
            ),
            Panel(
                "lagMeans",
                plot_lags(means[["lag"]].T, means["error"], colors),
                "Mean delays, with jackknife standard errors over ten blocks of frames.",
            ),
        ]
        where = settings.event_network if watched.any() else "timed"
        write_section(out, _section(lags, int(timed.sum()), where, panels, warnings, settings))


def _pick(masks: Masks, *names: str) -> Masks:
    return {name: mask for name, mask in masks.items() if plain(name) in map(plain, names)}


def _union(like: Mask, masks: Masks) -> Mask:
    return np.asarray(np.any([np.zeros_like(like), *masks.values()], axis=0))


def _warnings(lags: LagMap, settings: LagsSettings, networks: Masks) -> list[str]:
    warnings = []
    # Most templates have no SCAN, and the default asks for it only where there is one.
    optional = ["SCAN"] if settings.networks == LagsSettings().networks else []
    present = set(map(plain, [*networks, *optional]))
    if absent := [name for name in settings.networks if plain(name) not in present]:
        warnings.append(f"Not in this person's networks, so not timed: {', '.join(absent)}.")
    if settings.frames == "events" and not lags.from_events:
        warnings.append(
            f"Delays come from all frames: there were {lags.events} stretches around large "
            f"events, and --lags-min-events asks for {settings.min_events}."
        )
    if lags.coverage < _LOW_COVERAGE:
        warnings.append(f"Only {lags.coverage:.0%} of vertex pairs gave a delay; the map is noisy.")
    return warnings


def _section(
    lags: LagMap,
    vertices: int,
    watched: str,
    panels: list[Panel],
    warnings: list[str],
    settings: LagsSettings,
) -> Section:
    frames = "all kept frames"
    if lags.from_events:
        frames = (
            f"the frames within {settings.event_window:g} s of one at which "
            f"{settings.event_percent:g}% of the {watched} vertices exceeded "
            f"{settings.event_height:g} SD"
        )
    return Section(
        "lags",
        "Time delays",
        52,
        text=[
            f"{vertices:,} vertices were timed over {lags.frames:,} frames; {lags.coverage:.0%} of "
            "their pairs gave a delay. Delays of the BOLD signal include those of the blood supply."
        ],
        warnings=warnings,
        panels=panels,
        methods=(
            f"Time delays between cortical vertices were estimated from {frames}. Lagged products "
            "were pooled over uncensored stretches and normalised at each shift, and the extremum "
            f"was located by parabolic interpolation. Delays over {settings.limit:g} s were "
            "discarded, and each vertex's remaining delays were averaged "
            "(Mitra et al. 2014; D'Andrea et al. 2023)."
        ),
        citations=["mitra2014", "dandrea2023"],
    )
