"""Frame masks and motion parameters, as programs other than fMRIPrep write them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.bold_files import BoldRun, FrameMask, MotionFile
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.text import numeric, read_numbers, read_table, read_text

_OUTLIERS = "framewise_displacement"
# The columns of the translations (mm) and rotations, and radians in the rotations' unit.
MOTION_FORMATS = {
    "hcp": ((0, 1, 2, 3, 4, 5), np.pi / 180),
    "spm": ((0, 1, 2, 3, 4, 5), 1.0),
    "fsl": ((3, 4, 5, 0, 1, 2), 1.0),
    "afni": ((4, 5, 3, 1, 2, 0), np.pi / 180),
}


def check_rows(path: Path, rows: int, n_frames: int) -> None:
    """Refuse a table that has not one row for each frame."""
    if rows != n_frames:
        expected = f"{n_frames} rows, one for each frame of the run"
        remedy = "Use the table that was made with this image; trim both alike or neither."
        raise InputError(Problem(path, expected, f"{rows} rows", remedy))


def _mask_values(mask: FrameMask) -> Floats:
    path, text = mask.file, read_text(mask.file).lower()
    if _OUTLIERS in text and mask.keep:
        found, remedy = "XCP-D's outliers, where 1 means discard", "List it as censor_mask."
        raise InputError(Problem(path, "a mask in which 1 means keep", found, remedy))
    # XCP-D adds a column for each length of data that it was asked to make matrices from.
    if re.search(_OUTLIERS + r'(?![ \t,;"]+\d)', text) and not re.search("true|false", text):
        return numeric(read_table(path, [_OUTLIERS]), [_OUTLIERS], path)
    return read_numbers(path, named=True)


def read_frame_mask(mask: FrameMask, n_frames: int | None = None) -> Mask:
    """(frames,) True to keep, from a row or a column of zeros and ones, with or without a name."""
    values = _mask_values(mask)
    if 1 not in values.shape or not np.isin(values, (0, 1)).all():
        odd = values[~np.isin(values, (0, 1))]
        found = f"the value {odd[0]:g}" if len(odd) else "{} rows of {}".format(*values.shape)
        remedy = "Give one value a frame, not frame numbers or displacements."
        raise InputError(Problem(mask.file, "one row or column of 0 and 1", found, remedy))
    if n_frames is not None:
        check_rows(mask.file, values.size, n_frames)
    keep: Mask = values.ravel() == mask.keep
    return keep


def read_motion(motion: MotionFile, n_frames: int) -> Floats:
    """(6, frames): translations in mm, then rotations in radians."""
    values = read_numbers(motion.file)
    # HCP appends the six differences.
    widths = (6, 12) if motion.format == "hcp" else (6,)
    if values.shape[1] not in widths and len(values) in widths:
        values = values.T
    if values.shape[1] not in widths or not np.isfinite(values[:, :6]).all():
        found = "missing values" if values.shape[1] in widths else f"{values.shape[1]} columns"
        expected = f"six motion parameters a frame, as {motion.format.upper()} writes them"
        raise InputError(Problem(motion.file, expected, found, "Use the original file."))
    check_rows(motion.file, len(values), n_frames)
    columns, radians = MOTION_FORMATS[motion.format]
    parameters: Floats = values.T[list(columns)] * np.repeat([1.0, radians], 3)[:, None]
    return parameters


def restore_frames(run: BoldRun, values: Floats) -> Floats:
    """Put the (rows, stored frames) series of a censored run back on its time axis.

    The missing frames get each row's mean, and the run's frame mask discards them again.
    """
    if run.frame_mask is None or run.stored_frames is None:
        return values
    restored = np.empty((len(values), run.n_frames), values.dtype)
    restored[:] = values.mean(axis=1, keepdims=True, dtype=np.float64)
    restored[:, read_frame_mask(run.frame_mask, run.n_frames)] = values
    return restored


def with_frame_mask(run: BoldRun) -> BoldRun:
    """Tell by counting whether the discarded frames are still in the images."""
    if (mask := run.frame_mask) is None:
        note = f"{run.label} has no outliers table, so no frame was discarded."
        return replace(run, notes=(*run.notes, note)) if run.producer == "XCP-D" else run
    keep = read_frame_mask(mask)
    if keep.mean() < 0.5:
        meaning = f"1 was read as {'keep' if mask.keep else 'discard'}"
        note = f"{mask.file.name} discards most frames. Check its sense: {meaning}."
        run = replace(run, notes=(*run.notes, note))
    if len(keep) == run.n_frames:
        return run
    if keep.sum() == run.n_frames and run.denoised:
        return replace(run, n_frames=len(keep), stored_frames=run.n_frames)
    expected = f"{run.n_frames} rows, or that many kept, like the frames of {run.files[0].name}"
    remedy = "Use the mask that was made with this image."
    found = f"{len(keep)} rows, {keep.sum()} kept"
    raise InputError(Problem(mask.file, expected, found, remedy))
