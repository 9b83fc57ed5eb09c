"""Head motion, physiology and scanner artefacts: their time courses and where they show."""

from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats, Ints
from pfmap.core.simulate.random import band_signals, smooth_fields

HEAD_RADIUS = 50.0
_PHYSIOLOGY_BAND = (0.01, 0.12)
_SWAY_BAND = (0.005, 0.04)
_BREATHING_HZ = 0.3

# One row a source: its mean and the SD of its spatial pattern, in percent signal per unit.
_SOURCES = np.array(
    [(1.0, 0.2)]  # blood gases, felt everywhere
    + [(0.0, 0.7)] * 4  # regional pulsation
    + [(0.0, 8.0)] * 6  # position, per mm
    + [(-1.5, 4.0)] * 3  # spin history after a jerk
    + [(1.0, 0.5)]  # drift
    + [(15.0, 3.0)],  # approach to the steady state
    dtype=np.float32,
)
_PATTERN_WAVELENGTH = 90.0


@dataclass(frozen=True)
class Nuisance:
    """What disturbs one run.

    `motion` is (frames, 6): translations in mm, then rotations in radians. `sources` is
    (sources, frames), in the order of the columns of `nuisance_patterns`. `spikes` lists the
    frames at which the head jerks; the first `non_steady` frames are too bright.
    """

    motion: Floats
    sources: Floats
    spikes: Ints
    non_steady: int


def simulate_nuisance(
    frames: int, tr: float, *, spike_rate: float, non_steady: int, rng: np.random.Generator
) -> Nuisance:
    """Draw one run's nuisance; `spike_rate` is the share of frames with a jerk."""
    times = np.arange(frames)
    spikes = np.sort(rng.choice(times[1:], round(spike_rate * (frames - 1)), replace=False))
    position = 0.025 * band_signals(6, frames, tr, _SWAY_BAND, rng) + _jerks(spikes, frames, rng)
    history = np.zeros((3, frames))
    history[:, spikes] = rng.standard_normal((3, len(spikes)))
    sources = np.vstack(
        [
            band_signals(5, frames, tr, _PHYSIOLOGY_BAND, rng),
            position,
            history,
            np.linspace(-1, 1, frames) * rng.normal(),
            np.where(times < non_steady, 0.5**times, 0),
        ]
    )
    # Breathing shifts the field, not the head: it is in the estimates but not in the images.
    estimate = position.copy()
    estimate[1] += 0.03 * np.sin(2 * np.pi * _BREATHING_HZ * tr * times)
    estimate[3:] /= HEAD_RADIUS
    return Nuisance(estimate.T, sources, spikes, non_steady)


def _jerks(spikes: Ints, frames: int, rng: np.random.Generator) -> Floats:
    """(6, frames) positions in mm that jump by 1–2 mm in all at each spike, staying near zero."""
    position = np.zeros((6, frames))
    for frame in spikes:
        here = position[:, frame - 1]
        heading = np.where(here == 0, rng.choice([-1, 1], 6), -np.sign(here))
        step = rng.dirichlet(np.full(6, 3.0)) * rng.uniform(1, 2) * heading
        position[:, frame:] += step[:, None]
    return position


def nuisance_patterns(coords: Floats, rng: np.random.Generator) -> Floats:
    """(points, sources) percent signal change per unit of each source, at (points, 3) MNI mm."""
    fields = smooth_fields(coords, len(_SOURCES), _PATTERN_WAVELENGTH, rng)
    return np.asarray(_SOURCES[:, 0] + _SOURCES[:, 1] * fields, dtype=np.float32)
