"""Which vertices and frames are timed, and the mean delay of each subnetwork (D'Andrea 2023)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.characterise.connectivity import Masks
from pfmap.core.characterise.delays import long_stretches, mean_delays, shift_count
from pfmap.core.characterise.sets import CUSTOM, NETWORKS, finite_mean, named_masks, union
from pfmap.core.errors import InputError, Problem
from pfmap.core.parcellation import Parcellation
from pfmap.core.series import RestSeries
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.spelling import plain

_JACKKNIFE_BLOCKS, _JACKKNIFE_NODES = 10, 500


@dataclass(frozen=True, eq=False)
class LagMap:
    """Mean delays, and what they rest on.

    delay: (nodes,) seconds, positive when later than the rest; NaN where not timed.
    resamples: (blocks, nodes) the same for a sample of nodes, each without one block of frames.
    coverage: share of vertex pairs that gave a delay.
    events: separate stretches around events; `from_events` says whether only they were used.
    """

    delay: Floats
    resamples: Floats
    coverage: float
    frames: int
    events: int
    from_events: bool


@dataclass(frozen=True, eq=False)
class LagRegions:
    """The usable cortex that is timed, as (nodes,) masks.

    key: the set that `subnetworks` is from. timed: all of those and of `networks`.
    watched: the network in which events are sought; all False if the person lacks it.
    """

    key: str
    subnetworks: Masks
    networks: Masks
    timed: Mask
    watched: Mask


def time_regions(
    series: RestSeries,
    maps: Mapping[str, Parcellation],
    settings: LagsSettings,
    whose: str,
    threads: int = 1,
) -> tuple[LagRegions, LagMap]:
    """Time the networks and subnetworks of `maps` that the settings ask for. Errors say `whose`."""
    cortex, key = series.usable & series.nodes.is_cortex, settings.subnetworks
    everything = named_masks(maps[NETWORKS], cortex)

    def pick(*names: str) -> Masks:
        return {name: mask for name, mask in everything.items() if plain(name) in map(plain, names)}

    if key == "auto":
        key = CUSTOM if CUSTOM in maps else "cinguloopercular"
    subnetworks = named_masks(maps[key], cortex) if key in maps else {}
    networks, watched = pick(*settings.networks), union(pick(settings.event_network), len(cortex))
    timed = union(networks, len(cortex)) | union(subnetworks, len(cortex))
    if timed.sum() < 2:
        found = "none of them; the map has " + (", ".join(everything) or "no network")
        expected, remedy = ", ".join(settings.networks), "Choose others with --lags-networks."
        raise InputError(Problem(whose, f"vertices in {expected}", found, remedy))
    lags = lag_map(series, timed, watched if watched.any() else timed, settings, threads)
    if not lags.coverage:
        expected = f"unbroken stretches of frames longer than {settings.limit:g} s"
        remedy = "Censor less (--denoise-fd-threshold), or lower --lags-limit."
        raise InputError(Problem(whose, expected, "none that gives a delay", remedy))
    return LagRegions(key, subnetworks, networks, timed, watched), lags


def stretches(run: Ints, frame: Ints) -> Ints:
    """Number the unbroken stretches: a new one begins at each run and after each missing frame."""
    begins = np.ones(len(run), bool)
    begins[1:] = (np.diff(run) != 0) | (np.diff(frame) != 1)
    return np.cumsum(begins)


def near_events(series: RestSeries, nodes: Mask, settings: LagsSettings) -> Mask:
    """(frames,) True near a frame at which enough of `nodes` lie far above their mean."""
    high = np.zeros(len(series.run), int)
    rows = np.flatnonzero(nodes)
    for start in range(0, len(rows), 512):
        block = series.values[rows[start : start + 512]]
        top = block.mean(axis=1) + settings.event_height * block.std(axis=1)
        high += (block > top[:, None]).sum(axis=0)
    near = np.zeros(len(high), bool)
    for event in np.flatnonzero(high >= max(1, settings.event_percent / 100 * len(rows))):
        run = series.run[event]
        seconds = np.abs(series.frame - series.frame[event]) * series.tr[run]
        near |= (series.run == run) & (seconds <= settings.event_window + 1e-6)
    return near


def lag_map(
    series: RestSeries, timed: Mask, watched: Mask, settings: LagsSettings, threads: int = 1
) -> LagMap:
    """Time the `timed` nodes against each other, around events among the `watched` nodes.

    Runs of different repetition times are timed apart and averaged by their duration.
    """
    wanted = near_events(series, watched, settings)
    events = sum(len(np.unique(s)) for _, s in _frames_by_tr(series, wanted, settings).values())
    from_events = settings.frames == "events" and events >= settings.min_events
    if not from_events:
        wanted = np.ones(len(series.run), bool)
    rows = np.flatnonzero(timed)
    delay, coverage = _pooled_delays(series, rows, wanted, settings, threads)
    sample = rows[:: math.ceil(len(rows) / _JACKKNIFE_NODES)]
    block = (np.cumsum(wanted) - 1) * _JACKKNIFE_BLOCKS // max(1, wanted.sum())
    resamples = [
        _pooled_delays(series, sample, wanted & (block != left_out), settings, threads)[0]
        for left_out in range(_JACKKNIFE_BLOCKS)
    ]
    used = sum(len(frames) for frames, _ in _frames_by_tr(series, wanted, settings).values())
    return LagMap(delay, np.array(resamples), coverage, used, events, from_events)


def _pooled_delays(
    series: RestSeries, rows: Ints, wanted: Mask, settings: LagsSettings, threads: int
) -> tuple[Floats, float]:
    """(nodes,) mean delays among `rows`, and the share of their pairs that gave one."""
    sums, weights, seconds = np.zeros(len(rows)), np.zeros(len(rows)), 0.0
    for tr, (frames, stretch) in _frames_by_tr(series, wanted, settings).items():
        delay, share = mean_delays(
            series.values[np.ix_(rows, frames)].astype(np.float32, copy=False),
            stretch,
            tr=tr,
            shifts=shift_count(tr, settings.limit, settings.shifts),
            limit=settings.limit,
            threads=threads,
        )
        sums += np.nan_to_num(delay) * share * tr * len(frames)
        weights += share * tr * len(frames)
        seconds += tr * len(frames)
    delays = np.full(len(series.nodes), np.nan)
    delays[rows] = sums / np.where(weights > 0, weights, np.nan)
    return delays, float(weights.mean() / seconds) if weights.any() else 0.0


def _frames_by_tr(
    series: RestSeries, wanted: Mask, settings: LagsSettings
) -> dict[float, tuple[Ints, Ints]]:
    """For each repetition time, the wanted frames in long enough stretches, and their stretches."""
    groups: dict[float, tuple[Ints, Ints]] = {}
    trs = np.round(series.tr[series.run].astype(float), 4)
    for tr in np.unique(trs).tolist():
        frames = np.flatnonzero(wanted & (trs == tr))
        stretch = stretches(series.run[frames], series.frame[frames])
        long = long_stretches(stretch, shift_count(tr, settings.limit, settings.shifts))
        if long.any():
            groups[tr] = frames[long], stretch[long]
    return groups


def lag_table(lags: LagMap, subnetworks: Masks, networks: Masks) -> pd.DataFrame:
    """Mean delays: name, kind, lag (s), its jackknife standard error (s), vertices.

    A network that holds most of the subnetworks is their `parent` and is averaged whole. The
    others leave out the vertices that belong to a subnetwork.
    """

    def row(name: str, kind: str, mask: Mask) -> tuple[str, str, float, float, int]:
        mean, count = finite_mean(lags.delay[mask])
        means = [finite_mean(delay[mask])[0] for delay in lags.resamples]
        return name, kind, mean, float(np.std(means) * np.sqrt(len(means) - 1)), count

    claimed = union(subnetworks, len(lags.delay))
    rows = [row(name, "subnetwork", mask) for name, mask in subnetworks.items()]
    for name, mask in networks.items():
        label = f"{name} network" if name in subnetworks else name
        parent = (mask & claimed).sum() > claimed.sum() / 2
        rows.append(
            row(label, "parent", mask) if parent else row(label, "network", mask & ~claimed)
        )
    return pd.DataFrame(rows, columns=["name", "kind", "lag", "error", "vertices"])
