"""Gradient tables: FSL's .bval and .bvec, and MRtrix's .b."""

from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.text import read_numbers
from pfmap.core.tracking.gradients import Gradients

_OTHER_SCAN = "Use the table that was written with this scan; preprocessing may have changed it."


def read_gradients(
    files: tuple[Path, ...], volumes: int, axes: Floats, b0_threshold: float = 100.0
) -> Gradients:
    """Read (`.b`,) or (`.bval`, `.bvec`) for a scan of this many volumes.

    axes: (3, 3) from the file's vectors to world RAS: `bvec_axes`, or the identity for `.b`.
    """
    if len(files) == 1:
        table = _rows(files[0], volumes, 4)
        vectors, bvals = table[:, :3], table[:, 3]
    else:
        bvals, vectors = _rows(files[0], volumes, 1)[:, 0], _rows(files[1], volumes, 3)
    _check_bvals(bvals, b0_threshold, files[0])
    weighted = bvals > b0_threshold
    # Some converters write NaN for the direction of an unweighted volume.
    vectors = np.where(weighted[:, None], vectors, 0)
    lengths = np.linalg.norm(vectors, axis=1)
    if (wrong := np.flatnonzero(weighted & ~(np.abs(lengths - 1) < 0.05))).size:
        found = (
            f"length {lengths[wrong[0]]:.2f} for volume {wrong[0] + 1} (b = {bvals[wrong[0]]:g})"
        )
        remedy = "Remove trace or ADC volumes. Where lengths encode b-values, rescale both."
        raise InputError(
            Problem(files[-1], "a unit vector for each weighted volume", found, remedy)
        )
    world = vectors @ axes.T
    world[weighted] /= np.linalg.norm(world[weighted], axis=1, keepdims=True)
    return Gradients(np.where(weighted, bvals, 0).astype(np.float64), world.astype(np.float64))


def _rows(path: Path, volumes: int, width: int) -> Floats:
    """(volumes, width), whichever way round the file has them."""
    numbers = read_numbers(path)
    if numbers.shape[1] != width and numbers.shape[0] == width:
        numbers = numbers.T
    if numbers.shape[1] != width:
        found = f"{numbers.shape[0]} rows of {numbers.shape[1]}"
        expected = f"{width} value{'s' * (width > 1)} for each of the scan's {volumes} volumes"
        raise InputError(Problem(path, expected, found, _OTHER_SCAN))
    if len(numbers) != volumes:
        expected = f"{volumes} gradients, one for each volume of the scan"
        raise InputError(Problem(path, expected, f"{len(numbers)} gradients", _OTHER_SCAN))
    return numbers


def _check_bvals(bvals: Floats, b0_threshold: float, path: Path) -> None:
    span = f"b-values from {bvals.min():g} to {bvals.max():g}"
    if not ((bvals >= 0) & (bvals <= 1e5)).all() or not (bvals > b0_threshold).any():
        expected = f"b-values in s/mm², some above {b0_threshold:g}"
        raise InputError(Problem(path, expected, span, "Check the file and its unit."))
    if (bvals > b0_threshold).all():
        expected = f"an unweighted volume (b at most {b0_threshold:g})"
        remedy = "Include one, or raise --tracts-b0-threshold."
        raise InputError(Problem(path, expected, span, remedy))
