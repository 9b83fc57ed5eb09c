"""BOLD series on grayordinates, as they pass from step to step."""

from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.grayordinates import Grayordinates


@dataclass(frozen=True, eq=False)
class SampledRun:
    """One run with all its frames, smoothed but not denoised.

    values: (nodes, frames) float32 in the scanner's units; dead nodes are constant.
    mean: (nodes,) temporal mean before smoothing.
    warnings: what the report should say about the sampling.
    """

    nodes: Grayordinates
    values: Floats
    mean: Floats
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class RestSeries:
    """The kept frames of all of a person's denoised runs, end to end.

    values: (nodes, frames) float32. Rows are centred and of unit length, so their products are
        correlations; unusable rows are zero.
    usable: (nodes,) False for low-signal, constant and non-finite nodes.
    run: (frames,) position of each frame's run in `tr`.
    frame: (frames,) each frame's number in its run as acquired; gaps are censored frames.
    tr: (runs,) repetition times, s.
    """

    nodes: Grayordinates
    values: Floats
    usable: Mask
    run: Ints
    frame: Ints
    tr: Floats

    @property
    def minutes(self) -> float:
        """Scan time in the kept frames."""
        return float(self.tr[self.run].sum() / 60)


def unit_rows(values: Floats) -> Floats:
    """Centre each row of (rows, frames) and scale it to length 1, as float32.

    Constant and non-finite rows become zero.
    """
    unit = np.zeros(values.shape, np.float32)
    # Blocks keep the float64 copy small.
    step = max(1, 2**19 // max(1, values.shape[1]))
    for start in range(0, len(values), step):
        block = np.array(values[start : start + step], np.float64)
        block[~np.isfinite(block).all(axis=1)] = 0
        varies = np.ptp(block, axis=1) > 0
        block -= block.mean(axis=1, keepdims=True)
        length = np.sqrt(np.einsum("ij,ij->i", block, block))
        block *= (varies / np.where(varies, length, 1))[:, None]
        unit[start : start + step] = block
    return unit
