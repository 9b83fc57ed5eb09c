"""Random fields in space and random signals in time."""

import numpy as np

from pfmap.core.arrays import Floats

_WAVES = 10


def smooth_fields(
    points: Floats, count: int, wavelength: float, rng: np.random.Generator
) -> Floats:
    """Evaluate `count` smooth fields of unit variance at (n, 3) points; returns (n, count).

    The fields depend on `rng` alone, so any two sets of points see the same ones.
    """
    directions = rng.standard_normal((count, 3, _WAVES))
    directions *= 2 * np.pi / wavelength / np.linalg.norm(directions, axis=1, keepdims=True)
    phases = rng.uniform(0, 2 * np.pi, (count, _WAVES)).astype(np.float32)
    single = points.astype(np.float32)
    fields = [
        np.cos(single @ waves + phase).sum(axis=1)
        for waves, phase in zip(directions.astype(np.float32), phases, strict=True)
    ]
    return np.asarray(np.column_stack(fields) * np.sqrt(2 / _WAVES), np.float32)


def band_signals(
    count: int, frames: int, tr: float, band: tuple[float, float], rng: np.random.Generator
) -> Floats:
    """Draw (count, frames) independent signals of unit variance with power in `band` (Hz)."""
    # Drawn long and cut, so that short runs still have frequencies in the band.
    length = max(2 * frames, int(4 / band[0] / tr))
    frequencies = np.fft.rfftfreq(length, tr)
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    if not inside.any():
        raise ValueError(f"A repetition time of {tr} s cannot carry {band[0]}–{band[1]} Hz.")
    spectrum = np.fft.rfft(rng.standard_normal((count, length))) * inside
    signals = np.fft.irfft(spectrum, length)
    return np.asarray((signals / signals.std(axis=1, keepdims=True))[:, :frames])


def delay(signals: Floats, seconds: Floats, tr: float) -> Floats:
    """Make each row of (rows, frames) later by its `seconds`, wrapping round at the ends."""
    frames = signals.shape[1]
    turn = np.exp(-2j * np.pi * np.outer(seconds, np.fft.rfftfreq(frames, tr)))
    return np.fft.irfft(np.fft.rfft(signals) * turn, frames)


def stream(seed: int, *names: str) -> np.random.Generator:
    """The generator for one purpose, so that what else is simulated does not change its draws."""
    return np.random.Generator(np.random.SFC64([seed, *"/".join(names).encode()]))
