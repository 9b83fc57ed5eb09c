"""The confounds table that fMRIPrep would have measured in a simulated run."""

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats
from pfmap.core.simulate.mixing import Mixing
from pfmap.core.simulate.nuisance import HEAD_RADIUS
from pfmap.core.simulate.person import Tissue
from pfmap.core.simulate.random import stream
from pfmap.core.simulate.run import Run

Sidecar = dict[str, dict[str, object]]

_MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
_POOL = 150
_HIGH_PASS_SECONDS = 128.0
_OUTLIER_MM = 0.5
# Prefix of the columns: method, mask, tissues and components kept.
_FAMILIES: dict[str, tuple[str, str, tuple[Tissue, ...], int]] = {
    "c_comp_cor": ("aCompCor", "CSF", ("csf",), 8),
    "w_comp_cor": ("aCompCor", "WM", ("white",), 12),
    "a_comp_cor": ("aCompCor", "combined", ("csf", "white"), 16),
    "edge_comp": ("EdgeRegressor", "Edge", ("edge",), 24),
}


def simulate_confounds(run: Run) -> tuple[pd.DataFrame, Sidecar]:
    """The table, one row a frame, and its sidecar, as fMRIPrep 23 lays them out.

    Components come from a PCA of noisy tissue series, so they only estimate the nuisance.
    """
    kinds: tuple[Tissue, ...] = ("white", "csf", "edge")
    pools = {kind: run.measure(_pool(run, kind), kind).astype(np.float64) for kind in kinds}
    signals = {
        "global_signal": run.person.grey.mean(run.sources),
        "csf": pools["csf"].mean(axis=0),
        "white_matter": pools["white"].mean(axis=0),
        **dict(zip(_MOTION, run.nuisance.motion.T, strict=True)),
    }
    columns: dict[str, Floats] = {}
    for name, values in signals.items():
        change = np.diff(values, prepend=np.nan)
        columns |= {name: values, f"{name}_derivative1": change}
        columns |= {f"{name}_power2": values**2, f"{name}_derivative1_power2": change**2}
    steps = np.abs(np.diff(run.nuisance.motion, axis=0, prepend=np.nan))
    columns["framewise_displacement"] = steps @ np.repeat([1, HEAD_RADIUS], 3)

    skip = run.nuisance.non_steady
    cosines = _cosines(len(steps) - skip, run.tr)
    sidecar: Sidecar = {}
    for prefix, (method, mask, tissues, count) in _FAMILIES.items():
        voxels = np.vstack([pools[kind] for kind in tissues])[:, skip:]
        components, singular = _components(voxels, cosines)
        share = singular**2 / (singular**2).sum()
        for number, component in enumerate(components[:count]):
            columns[f"{prefix}_{number:02}"] = np.pad(component, (skip, 0))
            sidecar[f"{prefix}_{number:02}"] = {
                "Method": method,
                "Mask": mask,
                "Retained": True,
                "SingularValue": float(singular[number]),
                "VarianceExplained": float(share[number]),
                "CumulativeVarianceExplained": float(share[: number + 1].sum()),
            }
    columns |= {f"cosine{k:02}": np.pad(row, (skip, 0)) for k, row in enumerate(cosines[1:])}
    moved = np.flatnonzero(columns["framewise_displacement"] > _OUTLIER_MM)
    for name, frames in (("non_steady_state", np.arange(skip)), ("motion", moved)):
        for number, frame in enumerate(frames):
            columns[f"{name}_outlier{number:02}"] = (np.arange(len(steps)) == frame) * 1.0
    return pd.DataFrame(columns), sidecar


def _pool(run: Run, kind: Tissue) -> Mixing:
    """Some points of one tissue, scattered through the head."""
    coords = run.person.nodes.coords
    return run.person.tissue(kind, stream(run.person.seed, "pool", kind).choice(coords, _POOL))


def _cosines(frames: int, tr: float) -> Floats:
    """(1 + drifts, frames) orthonormal rows: a constant, then the cosines of the high-pass."""
    orders = np.arange(int(2 * frames * tr / _HIGH_PASS_SECONDS) + 1)
    basis = np.cos(np.pi * np.outer(orders, np.arange(frames) + 0.5) / frames)
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))


def _components(voxels: Floats, cosines: Floats) -> tuple[Floats, Floats]:
    """(components, frames) of high-passed, standardised series, and their singular values."""
    residual = voxels - voxels @ cosines.T @ cosines
    spread = residual.std(axis=1, keepdims=True)
    _, singular, components = np.linalg.svd(residual / np.maximum(spread, 1e-9), False)
    return components, singular
