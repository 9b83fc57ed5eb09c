"""Two-level Infomap on a list of undirected edges (Rosvall and Bergstrom 2008)."""

import ctypes
import sys
import threading

import infomap
import numpy as np
from numpy.typing import NDArray

# Measured: Infomap's network, and the copy that each of several simultaneous trials makes of it.
_BYTES_PER_EDGE = 100
_COPY_BYTES_PER_EDGE = 70
_MOST_BYTES_IN_COPIES = 3e9
# Infomap keeps global state, such as its log and its number of threads.
_ONE_RUN_AT_A_TIME = threading.Lock()


def infomap_bytes(edges: float, trials: int = 1, threads: int = 1) -> float:
    """The peak memory of `run_infomap`."""
    workers = _workers(edges, trials, threads)
    return edges * (_BYTES_PER_EDGE + (workers > 1) * workers * _COPY_BYTES_PER_EDGE)


def _workers(edges: float, trials: int, threads: int) -> int:
    """Trials to run at once: a laptop has cores for more copies than it has memory for."""
    affordable = int(_MOST_BYTES_IN_COPIES / (edges * _COPY_BYTES_PER_EDGE))
    return max(1, min(trials, threads, affordable))


def run_infomap(
    edges: NDArray[np.floating], nodes: int, *, trials: int, seed: int, threads: int = 1
) -> NDArray[np.int32]:
    """Give each node's module, from 0, in the best of `trials` seeded trials.

    `edges` is (edges, 3): two nodes and a weight. A node without edges gets a module of its own.
    """
    modules = np.full(nodes, -1, np.int32)
    if len(edges):
        workers = _workers(len(edges), trials, threads)
        network = infomap.Network().add_links(edges)
        del edges
        # Trial i uses the seed plus i, so neighbouring seeds would share most of their trials.
        first_seed = 1 + int(np.random.default_rng(seed).integers(2**30))
        options = infomap.Options(
            two_level=True,
            seed=first_seed,
            num_trials=trials,
            parallel_trials=workers > 1,
            num_threads=workers,
        )
        with _ONE_RUN_AT_A_TIME:
            found = network.run(options=options).modules()
        modules[list(found)] = list(found.values())
    alone = np.flatnonzero(modules < 0)
    modules[alone] = modules.max() + 1 + np.arange(len(alone))
    return renumber(modules)


def return_heap() -> None:
    """Give back what Infomap has freed. glibc keeps it, where large arrays cannot use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def renumber(modules: NDArray[np.integer]) -> NDArray[np.int32]:
    """Number modules from 0 by falling size; equal sizes go in the order of their first nodes."""
    _, first, inverse, sizes = np.unique(
        modules, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -sizes))).astype(np.int32)[inverse]
