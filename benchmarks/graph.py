"""The correlation graph beside bare SGEMM over the allowed pairs."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import REAL_SCANS, THREADS, Row, isolated, main, real_series, timed
from pfmap.core.denoise.filtering import butterworth
from pfmap.core.graph.forbidden import ForbiddenPairs, forbidden_pairs
from pfmap.core.graph.graph import edge_list, union_graph
from pfmap.core.graph.strongest import strongest_connections
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.series import unit_rows
from pfmap.core.surface.mesh import Surface
from pfmap.core.templates.bundled import template_anatomy, template_subcortex

# The default preset's band, Hz.
_BAND = (0.005, 0.1)
# Seconds: a multiband scan, the Midnight Scan Club's, and None for no filter.
_TRS = (1.1, 2.2, None)
_MOST_GB = 4


def allowed_pairs(forbidden: ForbiddenPairs) -> int:
    """Pairs that the rules allow when every node is usable."""
    cortex, others = int(forbidden.cortex.sum()), int((~forbidden.cortex).sum())
    lengths = np.diff(forbidden.runs).ravel()
    of_cortex = np.repeat(forbidden.cortex, np.diff(forbidden.starts))
    within = (cortex**2 - int(lengths[of_cortex].sum())) // 2
    return within + cortex * others - int(lengths[~of_cortex].sum())


def sgemm_seconds(pairs: int, frames: int, side: int = 4096, repeats: int = 4) -> float:
    """The floor: the time for `pairs` dot products at the best rate that SGEMM reaches here.

    The rate is that of the fastest of a few large products, threaded by BLAS or side by side.
    """
    left, right = np.random.default_rng(0).random((2, side, frames), np.float32)
    outputs = np.ones((THREADS, side, side), np.float32)

    def multiply(out: np.ndarray) -> None:
        np.matmul(left, right.T, out=out)

    with threadpool_limits(THREADS):
        threaded = min(timed(multiply, outputs[0])[1] for _ in range(repeats))
    with threadpool_limits(1), ThreadPoolExecutor(THREADS) as pool:
        beside = min(timed(lambda: list(pool.map(multiply, outputs)))[1] for _ in range(repeats))
    return min(threaded, beside / THREADS) * pairs / side**2


def _brain(quick: bool) -> tuple[Grayordinates, dict[str, Surface]]:
    anatomy = template_anatomy("3k" if quick else "32k")
    nodes = Grayordinates.join([anatomy.cortex_nodes(), template_subcortex(4 if quick else 2)])
    return nodes, {side: half.midthickness for side, half in anatomy.hemispheres.items()}


def _write_series(nodes: Grayordinates, frames: int, tr: float | None, path: Path) -> None:
    """Smooth, mirrored patterns in noise: strong partners arrive in bursts, as in a real scan."""
    rng = np.random.default_rng(0)
    waves = np.sin(np.abs(nodes.coords) @ rng.normal(size=(3, 64)) / 15 + rng.uniform(0, 7, 64))
    sources = rng.standard_normal((64, frames), np.float32) / 6
    series = np.lib.format.open_memmap(path, "w+", np.float32, (len(nodes), frames))
    for start in range(0, len(nodes), 2048):
        rows = waves[start : start + 2048].astype(np.float32) @ sources
        rows += rng.standard_normal(rows.shape, np.float32)
        series[start : start + 2048] = unit_rows(butterworth(rows, _BAND, tr) if tr else rows)
    series.flush()


def _build(path: Path, quick: bool) -> int:
    nodes, surfaces = _brain(quick)
    forbidden = forbidden_pairs(nodes, surfaces, threads=THREADS)
    strongest = strongest_connections(np.load(path, "r"), forbidden, 0.1, threads=THREADS)
    edge_list(union_graph(strongest, 0.1))
    return allowed_pairs(forbidden)


def _row(case: str, seconds: float, floor: float, most: float | None, gb: float = 0) -> Row:
    ratio, memory = seconds / floor, f", {gb:.1f} GB" * bool(gb)
    target = f"at most {most} ×" + f" and {_MOST_GB} GB" * bool(gb) if most else ""
    met = ratio <= most and gb <= _MOST_GB if most else None
    peer = f"SGEMM floor, {floor:.1f} s"
    return Row(case, f"{seconds:.1f} s{memory}", peer, f"{ratio:.2f} × the time", target, met)


def _simulated(tr: float | None, quick: bool) -> Row:
    """The distance rule, the ranking and the union, from a file, in a new process."""
    frames, side = (600, 1024) if quick else (6000, 4096)
    nodes = _brain(quick)[0]
    with tempfile.TemporaryDirectory() as folder:
        _write_series(nodes, frames, tr, path := Path(folder, "series.npy"))
        before = sgemm_seconds(1, frames, side)
        pairs, seconds, gb = isolated(_build, path, quick)
    floor = pairs * min(before, sgemm_seconds(1, frames, side))
    kind = f"band-passed at TR {tr} s" if tr else "unfiltered"
    case = f"Graph at 0.1%, {len(nodes):,} nodes × {frames:,} frames, {kind}"
    case += f"; SGEMM at {2e-9 * pairs * frames / floor:.0f} GFLOPS"
    return _row(case, seconds, floor, None if quick else 0.5 if tr else 1.25, gb)


def _real(name: str, quick: bool) -> list[Row]:
    """The ranking, with the screen and with the full product in its place."""
    rest, anatomy = real_series(name)
    rows = slice(None, None, 16 if quick else 1)
    surfaces = {side: half.midthickness for side, half in anatomy.hemispheres.items()}
    forbidden = forbidden_pairs(rest.nodes[rows], surfaces, rest.usable[rows], threads=THREADS)
    series = np.array(rest.values[rows])

    def links() -> bytes:
        return strongest_connections(series, forbidden, 0.1, threads=THREADS).sparse.tobytes()

    with mock.patch("pfmap.core.graph.reduction.LARGEST_SHARE", 0):
        expected, unscreened = timed(links)
    found, seconds = timed(links)
    floor = sgemm_seconds(allowed_pairs(forbidden), series.shape[1])
    case = f"Ranking `{name}` at 0.1%, {len(series):,} nodes × {series.shape[1]} frames"
    same = "the same links" if found == expected else "OTHER LINKS"
    return [
        _row(case, seconds, floor, None),
        Row(
            "The same",
            f"{seconds:.1f} s",
            f"no screen, {unscreened:.1f} s",
            f"{unscreened / seconds:.1f} × as fast, {same}",
            "faster, the same links",
            None if quick else seconds < unscreened and found == expected,
        ),
    ]


def run(quick: bool) -> list[Row]:
    """Simulated series at full size, with and without a band-pass, and both real scans."""
    # Compiling the kernels is paid once per installation, so it is not timed.
    with tempfile.TemporaryDirectory() as folder:
        _write_series(_brain(True)[0], 300, _TRS[0], small := Path(folder, "small.npy"))
        _build(small, True)
    real = [row for name in REAL_SCANS for row in _real(name, quick)]
    return [*(_simulated(tr, quick) for tr in _TRS), *real]


if __name__ == "__main__":
    main(run)
