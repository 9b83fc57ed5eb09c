"""Reading one person's denoised runs, and maps that go with them, onto the same nodes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats, Mask
from pfmap.core.denoise.joining import join_runs, low_signal
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import Cifti, open_cifti
from pfmap.core.io.series import read_history
from pfmap.core.limits import check_limit
from pfmap.core.series import unit_rows


def _on_nodes(file: Cifti, nodes: Grayordinates) -> Floats:
    """(nodes, maps), whatever the file's own order."""
    meshes = file.nodes.mesh_sizes
    comparable = all(meshes.get(name, size) == size for name, size in nodes.mesh_sizes.items())
    rows = file.nodes.find(nodes) if comparable else np.full(len(nodes), -1)
    if lacking := np.count_nonzero(rows < 0):
        expected = f"the {len(nodes):,} grayordinates of the first run"
        remedy = "Sample all runs with the same surfaces, segmentation and grid."
        raise InputError(Problem(file.path, expected, f"{lacking:,} of them missing", remedy))
    return file.map() if np.array_equal(rows, np.arange(len(file.nodes))) else file.map()[rows]


def read_map(path: Path, nodes: Grayordinates) -> Floats:
    """(nodes,) the only map of a dscalar."""
    file = open_cifti(path)
    if file.n_maps > 1:
        remedy = "Save the map in a file of its own."
        raise InputError(Problem(path, "one map", f"{file.n_maps} maps", remedy))
    return np.array(_on_nodes(file, nodes)[:, 0])


def read_low_signal(signal: Sequence[Path], nodes: Grayordinates, threshold: float) -> Mask | None:
    """(nodes,) `low_signal` from each run's map of its signal; None if there is none."""
    if not threshold:
        return np.zeros(len(nodes), bool)
    return low_signal([read_map(path, nodes) for path in signal], nodes.is_cortex, threshold)


def read_joined(runs: Sequence[Cifti], excluded: Mask) -> tuple[Floats, Mask]:
    """`join_runs` of these files, on the first one's nodes. One that is joined is only mapped."""
    first, frames = runs[0], sum(run.n_maps for run in runs)
    if len(runs) == 1 and read_history(first).joined:
        return first.map(), ~excluded
    check_limit("frames for one participant", frames, first.path)
    # One is opened at a time, so that each is unmapped once it has been copied.
    return join_runs((_centred(run, first.nodes) for run in runs), frames, excluded)


def _centred(run: Cifti, nodes: Grayordinates) -> Floats:
    values = _on_nodes(run, nodes)
    # Only our own denoising is known to leave no mean.
    return values if read_history(run).centred else unit_rows(values)
