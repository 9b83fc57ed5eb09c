"""Temporal filters. Series are (rows, frames)."""

import numpy as np
from scipy import fft, signal

from pfmap.core.arrays import Floats, Mask


def trends(frames: int, order: int) -> Floats:
    """(order + 1, frames) Legendre polynomials."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, frames), order).T


def remove_fit(series: Floats, regressors: Floats, keep: Mask) -> Floats:
    """Subtract from every frame the (k, frames) regressors' fit to the kept frames."""
    residual: Floats = series - (series[:, keep] @ np.linalg.pinv(regressors[:, keep])) @ regressors
    return residual


def interpolate(series: Floats, keep: Mask) -> Floats:
    """Bridge censored frames with straight lines; at the ends, hold the nearest kept value."""
    kept = np.flatnonzero(keep)
    position = np.interp(np.arange(len(keep)), kept, np.arange(len(kept)))
    before = position.astype(int)
    after = np.minimum(before + 1, len(kept) - 1)
    weight = position - before
    bridged: Floats = series[:, kept[before]] * (1 - weight) + series[:, kept[after]] * weight
    return bridged


def butterworth(series: Floats, band: tuple[float, float], tr: float) -> Floats:
    """Second-order, zero-phase band-pass (Hz); a high-pass if the top is past Nyquist."""
    edges, kind = (band, "bandpass") if band[1] < 0.5 / tr else (band[0], "highpass")
    sos = signal.butter(2, edges, kind, fs=1 / tr, output="sos")
    # The filter rings for about one period of its lowest frequency.
    pad = min(series.shape[1] - 1, round(1 / (band[0] * tr)))
    filtered: Floats = signal.sosfiltfilt(sos, series, padtype="even", padlen=pad)
    return filtered


def ideal_band(series: Floats, band: tuple[float, float], tr: float) -> Floats:
    """Zero all frequencies outside `band` (Hz).

    This is a projection, so regressing filtered signals afterwards equals doing both in one step.
    """
    frequencies = fft.rfftfreq(series.shape[1], tr)
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    filtered: Floats = fft.irfft(fft.rfft(series) * inside, series.shape[1])
    return filtered


def despike(series: Floats, start: float = 2.5, ceiling: float = 4.0) -> Floats:
    """Squash values over `start` robust SDs from a smooth fit so that none passes `ceiling`."""
    frames = series.shape[1]
    phase = 2 * np.pi * np.outer(np.arange(1, frames // 30 + 1), np.arange(frames)) / frames
    smooth = np.vstack([trends(frames, 2), np.sin(phase), np.cos(phase)]).astype(series.dtype)
    residual = remove_fit(series, smooth, np.ones(frames, bool))
    sd = 1.4826 * np.median(np.abs(residual), axis=1, keepdims=True)
    size = np.abs(residual) / np.where(sd > 0, sd, np.inf)
    span = ceiling - start
    excess = np.maximum(size - start, 0)
    removed = np.sign(residual) * sd * (excess - span * np.tanh(excess / span))
    despiked: Floats = series - removed
    return despiked
