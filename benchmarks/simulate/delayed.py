"""Resting signals with planted time delays."""

import numpy as np
from numpy.typing import NDArray


def delayed_series(
    delays: NDArray[np.float64], frames: int, tr: float, *, noise: float, seed: int
) -> NDArray[np.float32]:
    """(nodes, frames): one 1/f signal of 0.005–0.1 Hz, reaching each node `delays` seconds late.

    Each node adds its own signal of the same spectrum, with `noise` times the amplitude.
    """
    rng = np.random.default_rng(seed)
    hertz = np.fft.rfftfreq(frames, tr)
    gain = ((hertz >= 0.005) & (hertz <= 0.1)) / np.sqrt(np.maximum(hertz, 0.005))
    shared = np.fft.rfft(rng.standard_normal(frames))
    series = np.empty((len(delays), frames), np.float32)
    for row, delay in zip(series, delays, strict=True):
        own = np.fft.rfft(rng.standard_normal(frames))
        wave = np.fft.irfft(
            gain * (shared * np.exp(-2j * np.pi * hertz * delay) + noise * own), frames
        )
        row[:] = wave / wave.std()
    return series
