"""Time delays, against the bare matrix products that they need."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import THREADS, Row, isolated, main, timed
from benchmarks.simulate.delayed import delayed_series
from pfmap.core.characterise.lags import lag_map
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.series import RestSeries
from pfmap.core.settings.lags import LagsSettings

TR, SHIFTS = 2.2, 3


def _lags(vertices: int, frames: int) -> tuple[float, float]:
    """Seconds, and the largest error of four planted delays. All frames are used."""
    planted = np.array([-0.6, -0.2, 0.2, 0.6])
    values = delayed_series(np.repeat(planted, vertices // 4), frames, TR, noise=1, seed=0)
    everywhere, position = np.ones(vertices, bool), np.arange(frames)
    nodes = Grayordinates.from_vertices("CORTEX_LEFT", np.arange(vertices), vertices)
    series = RestSeries(nodes, values, everywhere, position // 800, position, np.full(10, TR))
    settings = LagsSettings(frames="all")
    with threadpool_limits(1):
        lag_map(series, np.arange(vertices) < 4, everywhere, settings)
        found, seconds = timed(lag_map, series, everywhere, everywhere, settings, THREADS)
    return seconds, float(np.abs(found.delay.reshape(4, -1).mean(axis=1) - planted).max())


def _products(vertices: int, frames: int) -> float:
    """One SGEMM for each of the shifts 0 to 3; the negative shifts are their transposes."""
    left = np.random.default_rng(0).standard_normal((vertices, frames), np.float32)
    right, out = left.copy(), np.ones((vertices, vertices), np.float32)
    with threadpool_limits(THREADS):
        return sum(
            timed(np.matmul, left[:, shift:], right[:, : frames - shift].T, out)[1]
            for shift in range(SHIFTS + 1)
        )


def run(quick: bool) -> list[Row]:
    vertices, frames = (2_000, 2_000) if quick else (10_000, 8_000)
    (seconds, error), _, peak = isolated(_lags, vertices, frames)
    floor, _, _ = isolated(_products, vertices, frames)
    return [
        Row(
            f"Lags, {vertices:,} vertices × {frames:,} frames",
            f"{seconds:.1f} s, {peak:.2f} GB",
            f"4 shifted SGEMMs, {floor:.1f} s",
            f"{seconds / floor:.2f} × the time; planted delays within {error:.3f} s",
            "2 ×, 3 GB",
            seconds <= 2 * floor and peak <= 3 and error < 0.1,
        )
    ]


if __name__ == "__main__":
    main(run)
