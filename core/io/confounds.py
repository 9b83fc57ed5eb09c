"""A run's nuisance signals, from its tables."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats
from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.confounds import CSF, EXTRA_AXIAL, GLOBAL, WHITE, Components, Confounds
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.frames import check_rows, read_frame_mask, read_motion
from pfmap.core.io.text import numeric, read_json, read_table

_MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
_MEANS = {WHITE: "white_matter", CSF: "csf", GLOBAL: "global_signal"}
_PREFIXES = {"w_comp_cor": WHITE, "c_comp_cor": CSF, "edge_comp": EXTRA_AXIAL}
# Before fMRIPrep 21 every family is called a_comp_cor, and only the sidecar tells them apart.
_MASKS = {"wm": WHITE, "csf": CSF}
_DIGIT = re.compile(r"\d")


def read_confounds(run: BoldRun) -> Confounds:
    """What the run's tables hold, checked against its number of frames."""
    confounds = Confounds()
    if run.confounds:
        confounds = read_confounds_table(run.confounds, run.confounds_sidecar, run.n_frames)
    if run.motion:
        confounds = replace(confounds, motion=read_motion(run.motion, run.n_frames))
    if run.frame_mask:
        excluded = ~read_frame_mask(run.frame_mask, run.n_frames)
        if confounds.excluded is not None:
            excluded |= confounds.excluded
        confounds = replace(confounds, excluded=excluded)
    if run.components:
        noise, signal = _read_independent_components(run.components, run.n_frames)
        confounds = replace(confounds, noise=noise, signal=signal)
    return confounds


def _complete(table: pd.DataFrame, columns: list[str], path: Path) -> Floats:
    """(columns, frames), refusing gaps."""
    values = numeric(table, columns, path)
    if len(gaps := np.argwhere(~np.isfinite(values))):
        found = f"none on line {table.index[gaps[0, 0]]}, column {columns[gaps[0, 1]]}"
        raise InputError(Problem(path, "a number for every frame", found, "Restore the table."))
    return values.T


def read_confounds_table(path: Path, sidecar: Path | None, n_frames: int) -> Confounds:
    """An fMRIPrep confounds table, with its sidecar for the components' singular values."""
    table = read_table(path, _MOTION)
    check_rows(path, len(table), n_frames)
    # fMRIPrep leaves a column empty when its mask is.
    filled = [name for name in table if any(map(_DIGIT.search, table[name]))]

    def numbered(prefix: str) -> list[str]:
        names = [name for name in filled if re.fullmatch(prefix + r"_?\d+", name)]
        return sorted(names, key=lambda name: int(re.split(r"\D", name)[-1]))

    entries = read_json(sidecar).items() if sidecar else ()
    described = {name.lower(): entry for name, entry in entries if isinstance(entry, dict)}
    families = {tissue: numbered(prefix) for prefix, tissue in _PREFIXES.items()}
    for name in numbered("a_comp_cor"):
        if tissue := _MASKS.get(str(described.get(name, {}).get("Mask")).lower()):
            families[tissue].append(name)
    return Confounds(
        motion=_complete(table, list(_MOTION), path),
        excluded=(_complete(table, numbered("non_steady_state_outlier"), path) != 0).any(axis=0),
        means={
            k: _complete(table, [name], path)[0] for k, name in _MEANS.items() if name in filled
        },
        components={
            tissue: Components(_complete(table, names, path), _eigenvalues(names, described))
            for tissue, names in families.items()
            if names
        },
        cosines=_complete(table, numbered("cosine"), path),
    )


def _eigenvalues(names: list[str], described: dict[str, Any]) -> Floats | None:
    singular = [described.get(name, {}).get("SingularValue") for name in names]
    if not all(isinstance(value, int | float) and value > 0 for value in singular):
        return None
    return np.array(singular, np.float64) ** 2


def _read_independent_components(
    files: tuple[Path, ...], n_frames: int
) -> tuple[Floats, Floats | None]:
    """Rejected and other series, from tedana's mixing and metrics tables or a table of noise."""
    mixing = read_table(files[0])
    check_rows(files[0], len(mixing), n_frames)
    series = _complete(mixing, list(mixing.columns), files[0])
    if len(files) == 1:
        return series, None
    metrics = read_table(files[1], ("component", "classification"))
    classes = dict(zip(metrics["component"].str.lower(), metrics["classification"], strict=True))
    if unknown := [name for name in mixing.columns if name not in classes]:
        expected, remedy = (
            f"a row for each column of {files[0].name}",
            "Use one tedana run's files.",
        )
        raise InputError(Problem(files[1], expected, f"none for {unknown[0]}", remedy))
    rejected = np.array([classes[name].lower() == "rejected" for name in mixing.columns])
    return series[rejected], series[~rejected]
