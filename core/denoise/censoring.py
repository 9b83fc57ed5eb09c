"""Which frames to keep."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from pfmap.core.arrays import Floats, Mask
from pfmap.core.denoise.confounds import Confounds
from pfmap.core.denoise.recipe import Recipe

# Hz. Slower changes in the motion estimates are mostly the head's real movement.
_MOVEMENT = 0.1


@dataclass(frozen=True, eq=False)
class Censoring:
    """keep: (frames,). fd: (frames,) mm, None without motion. left_out: why, if the run is."""

    keep: Mask
    fd: Floats | None
    left_out: str | None
    notes: tuple[str, ...] = ()


def framewise_displacement(motion: Floats, radius: float = 50.0, lag: int = 1) -> Floats:
    """(frames,) mm moved since `lag` frames before (Power 2012); 0 at the start.

    motion: (6, frames) translations in mm, then rotations in radians. radius: mm.
    """
    millimetres = motion * np.array([1, 1, 1, radius, radius, radius])[:, None]
    fd = np.zeros(motion.shape[1])
    fd[lag:] = np.abs(millimetres[:, lag:] - millimetres[:, :-lag]).sum(axis=0)
    return fd


def aliased_band(band: tuple[float, float], tr: float) -> tuple[float, float]:
    """The frequencies, Hz, at which `band` shows when sampled every `tr` seconds."""
    low, high = band[0] * tr, band[1] * tr
    ends = sorted(abs(edge - round(edge)) for edge in (low, high))
    # A band that spans a multiple of the sampling rate, or of Nyquist, folds onto itself.
    lowest = 0.0 if np.floor(low) != np.floor(high) else ends[0]
    highest = 0.5 if np.floor(low + 0.5) != np.floor(high + 0.5) else ends[1]
    return lowest / tr, highest / tr


def _stop_band(tr: float, recipe: Recipe) -> tuple[float, float, tuple[str, ...]]:
    """The frequencies, Hz, to take out of the motion, and a note if breathing stays in it."""
    settings = recipe.settings
    if recipe.motion_filter == "lowpass" and settings.motion_lowpass:
        return settings.motion_lowpass, np.inf, ()
    if recipe.motion_filter != "stop band":
        return 0, 0, ()
    low, high = aliased_band(settings.motion_stop_band, tr)
    floor = min(_MOVEMENT, *settings.motion_stop_band)
    if low > floor - 1e-9:
        return low, high, ()
    note = (
        f"At a TR of {tr:g} s breathing aliases to {low:.3f}–{high:.3f} Hz. Motion under "
        f"{floor:g} Hz was not filtered, as that would hide real movement, so breathing may have "
        "censored frames."
    )
    return floor, high, (note,)


def _without_band(motion: Floats, low: float, high: float, tr: float) -> Floats:
    nyquist = 0.5 / tr
    if not 0 < low < min(high, nyquist):
        return motion
    edges, kind = (low, "lowpass") if high >= nyquist else ((low, high), "bandstop")
    sos = signal.butter(2, edges, kind, fs=1 / tr, output="sos")
    filtered: Floats = signal.sosfiltfilt(sos, motion, padtype="even", padlen=motion.shape[1] - 1)
    return filtered


def censor(confounds: Confounds, n_frames: int, tr: float, recipe: Recipe) -> Censoring:
    """Decide the frames of one run, and whether enough are left to use it."""
    settings = recipe.settings
    keep = np.arange(n_frames) >= recipe.drop_frames
    if confounds.excluded is not None:
        keep &= ~confounds.excluded
    fd, notes = None, tuple[str, ...]()
    if confounds.motion is not None:
        low, high, notes = _stop_band(tr, recipe)
        motion = _without_band(confounds.motion, low, high, tr)
        fd = framewise_displacement(motion, settings.head_radius, recipe.fd_lag)
        if recipe.fd_threshold is not None:
            stretch, _ = ndimage.label(keep & (fd <= recipe.fd_threshold))
            keep = (stretch > 0) & (np.bincount(stretch)[stretch] >= settings.min_stretch)
    left_out = None
    if keep.sum() < settings.min_frames:
        left_out = f"{keep.sum()} of {n_frames} frames kept, under {settings.min_frames}"
    return Censoring(keep, fd, left_out, notes)
