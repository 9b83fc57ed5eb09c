"""The collapsed route for dense graphs beside one trial of plain Infomap, on real scans.

Both run on one thread, and both times include building the graph. The collapsed route starts from
the communities at 0.1%, which every analysis finds anyway; their time has a row of its own.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from benchmarks.harness import REAL_SCANS, THREADS, Row, isolated, main, real_series, timed
from pfmap.core.graph.collapsed import collapsed_modules
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.graph import edge_list, union_graph
from pfmap.core.graph.infomap import infomap_bytes, run_infomap
from pfmap.core.graph.map_equation import code_length
from pfmap.core.graph.strongest import Strongest, strongest_connections
from pfmap.core.io.work_files import load, save
from pfmap.core.settings.graph import GraphSettings

SETTINGS = GraphSettings()
DENSITIES = tuple(filter(SETTINGS.collapses, SETTINGS.network_densities))
SPARE_GB = 0.6 * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
Modules = NDArray[np.int32]


def _rank(name: str, stride: int, path: Path) -> None:
    rest, anatomy = real_series(name)
    surfaces = {side: half.midthickness for side, half in anatomy.hemispheres.items()}
    nodes, usable = rest.nodes[::stride], rest.usable[::stride]
    forbidden = forbidden_pairs(nodes, surfaces, usable, threads=THREADS)
    ranked = strongest_connections(
        rest.values[::stride], forbidden, max(DENSITIES), threads=THREADS
    )
    save(ranked, path)


def _plain(path: Path, density: float, trials: int = 1, threads: int = 1) -> Modules:
    graph = union_graph(load(path, Strongest), density)
    return run_infomap(edge_list(graph), graph.n_nodes, trials=trials, seed=0, threads=threads)


def _timed_plain(path: Path, density: float) -> tuple[Modules, float]:
    # A new process first loads the kernels, which is no part of Infomap's time.
    edge_list(union_graph(load(path, Strongest), 0.001))
    return timed(_plain, path, density)


def _collapsed(path: Path, density: float, base: Modules) -> Modules:
    graph = union_graph(load(path, Strongest), density)
    return collapsed_modules(graph, base, trials=SETTINGS.trials, seed=0)


def _sizable(modules: Modules) -> int:
    return int((np.bincount(modules) >= SETTINGS.min_size).sum())


def _level(name: str, path: Path, density: float, base: Modules, quick: bool) -> Row:
    fast, seconds = timed(_collapsed, path, density, base)
    graph = union_graph(load(path, Strongest), density)
    case, ours = f"`{name}`, {density:g}%, {graph.n_edges / 1e6:.1f} M edges", f"{seconds:.1f} s"
    needed = infomap_bytes(graph.n_edges) / 1e9
    if needed > SPARE_GB:
        peer = f"plain Infomap not run: it needs about {needed:.0f} GB of {SPARE_GB:.0f} GB spare"
        return Row(case, ours, peer, "not compared")
    (plain, peer_seconds), _, gb = isolated(_timed_plain, path, density)
    longer = 100 * (code_length(graph, fast) / code_length(graph, plain) - 1)
    faster = peer_seconds / seconds
    return Row(
        case,
        ours,
        f"one Infomap trial, {peer_seconds:.1f} s, {gb:.1f} GB",
        f"{faster:.1f} × faster, code length {longer:+.2f}%, {_sizable(fast)} communities "
        f"against {_sizable(plain)}, adjusted Rand {adjusted_rand_score(fast, plain):.2f}",
        "at least 10 ×, at most +0.2%",
        None if quick else faster >= 10 and longer <= 0.2,
    )


def _rows(name: str, quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "strongest.joblib")
        _rank(name, 16 if quick else 1, path)
        base, seconds = timed(_plain, path, SETTINGS.base_density, SETTINGS.trials, THREADS)
        case = f"`{name}`, {SETTINGS.base_density:g}%, {SETTINGS.trials} trials of plain Infomap"
        yield Row(case, f"{seconds:.1f} s", "", "the start of the dense levels")
        # Compiles or loads the kernels.
        _collapsed(path, SETTINGS.base_density, base)
        for density in DENSITIES[: 1 if quick else None]:
            yield _level(name, path, density, base, quick)


def run(quick: bool) -> list[Row]:
    """Every dense level of both scans; `quick` takes one level of every sixteenth node."""
    return [row for name in REAL_SCANS for row in _rows(name, quick)]


if __name__ == "__main__":
    main(run)
