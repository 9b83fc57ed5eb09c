"""The output of FSL's probtrackx2 with --omatrix2, and optionally --os2t."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from pfmap.core.arrays import Floats, Ints
from pfmap.core.errors import InputError, Problem
from pfmap.core.grid import Grid
from pfmap.core.io.bedpostx import fsl_image
from pfmap.core.io.nifti import open_volume, read_grid
from pfmap.core.io.reading import reading
from pfmap.core.io.text import read_numbers, read_text
from pfmap.core.tracking.imported import VisitCounts
from pfmap.core.tracking.regions import SIDES, Regions

_RERUN = "Run probtrackx2 again with --omatrix2 --opd, and without --pd."
_LINES_AT_ONCE = 500_000


def seed_grid_file(folder: Path) -> Path:
    """An image on the grid of the seeds."""
    return fsl_image(folder, "fdt_paths")


def check_probtrackx(folder: Path, regions: Regions) -> None:
    """Refuse a run that is incomplete, length-weighted, or seeded somewhere else."""
    with reading(folder / "fdt_matrix2.dot", "probtrackx2's matrix"):
        _samples(folder, 1)
    _columns(folder)
    tracked = regions.grid.rows(_voxels(folder / "coords_for_fdt_matrix2", regions.grid)) >= 0
    seeds = regions.seeds()
    for nucleus, side in np.unique(np.column_stack([seeds.nucleus, seeds.side]), axis=0):
        own = seeds.voxels[(seeds.nucleus == nucleus) & (seeds.side == side)]
        if (share := tracked[tuple(own.T)].mean()) < 0.5:
            name = f"{regions.legend.seeds[nucleus]} ({SIDES[side]})"
            remedy = "List only the seeds of this run in --tracts-table."
            found = f"{share:.0%} of its voxels"
            raise InputError(Problem(folder, f"tracking from the {name}", found, remedy))


def probtrackx_size(folder: Path, samples: int) -> tuple[int, int, int]:
    """About how many lines the matrix has; its voxels; and the streamlines a seed."""
    path = folder / "fdt_matrix2.dot"
    with reading(path, "probtrackx2's matrix"), path.open("rb") as stream:
        # Lines grow longer with their numbers, so the first are not typical.
        size = path.stat().st_size
        stream.seek(size // 2)
        middle = stream.read(2**20)
    lines = size * middle.count(b"\n") // max(len(middle), 1)
    return lines, len(_columns(folder)[1]), _samples(folder, samples)


def read_probtrackx(folder: Path, names: tuple[str, ...], samples: int) -> VisitCounts:
    """Read the matrix, and `seeds_to_<name>` where there is one (`_` for spaces).

    samples: streamlines a seed, used if the folder has no log that says.
    """
    seed_grid = read_grid(seed_grid_file(folder))
    seeds = _voxels(folder / "coords_for_fdt_matrix2", seed_grid)
    grid, voxels = _columns(folder)
    counts, samples = (
        _matrix(folder / "fdt_matrix2.dot", len(seeds), len(voxels)),
        _samples(folder, samples),
    )
    if counts.max() > samples:
        expected = f"counts of at most {samples}, the streamlines a seed"
        remedy = "Set --tracts-samples. Counts weighted with --pd cannot be used."
        raise InputError(Problem(folder / "fdt_matrix2.dot", expected, f"{counts.max():g}", remedy))
    points = seed_grid.world(seeds)
    files = {name: fsl_image(folder, f"seeds_to_{name.replace(' ', '_')}") for name in names}
    to_targets: dict[str, Floats] = {
        name: read_grid(file).sample(open_volume(file).read(), points)
        for name, file in files.items()
        if file.exists()
    }
    return VisitCounts(counts, points, grid, voxels, samples, to_targets)


def _samples(folder: Path, default: int) -> int:
    log = folder / "probtrackx.log"
    if not log.exists():
        return default
    command = read_text(log)
    if re.search(r"\s--pd\b", command):
        raise InputError(Problem(log, "plain counts", "counts weighted by length (--pd)", _RERUN))
    given = re.findall(r"\s(?:-P\s+|--nsamples=)(\d+)", command)
    return int(given[-1]) if given else 5000


def _columns(folder: Path) -> tuple[Grid, Ints]:
    grid = read_grid(fsl_image(folder, "lookup_tractspace_fdt_matrix2"))
    return grid, _voxels(folder / "tract_space_coords_for_fdt_matrix2", grid)


def _voxels(path: Path, grid: Grid) -> Ints:
    voxels = read_numbers(path)[:, :3]
    if voxels.shape[1] < 3 or not ((voxels >= 0) & (voxels < grid.shape) & (voxels % 1 == 0)).all():
        expected = f"voxel indices within {grid.shape}"
        raise InputError(
            Problem(path, expected, "other values", "Seed from volumes, not surfaces.")
        )
    return voxels.astype(np.intp)


def _matrix(path: Path, *shape: int) -> csr_array:
    # These files reach gigabytes, far past what the reader for hand-edited text accepts.
    with reading(path, "rows of seed, voxel and count"):
        # Only the part that is filled takes memory.
        most = path.stat().st_size // len("1 1 1\n") + 1
        rows, columns, counts = (np.empty(most, kind) for kind in (np.int32, np.int32, np.float32))
        end = 0
        with pd.read_csv(
            path, sep=r"\s+", header=None, dtype=np.float64, chunksize=_LINES_AT_ONCE
        ) as chunks:
            for chunk in chunks:
                row, column, count = chunk.to_numpy().T
                span, end = slice(end, end + len(row)), end + len(row)
                rows[span], columns[span], counts[span] = row - 1, column - 1, count
        if (row[-1], column[-1], count[-1]) != (*shape, 0):
            expected = f"a last line `{shape[0]} {shape[1]} 0`, the size of the coordinate files"
            found = f"`{row[-1]:g} {column[-1]:g} {count[-1]:g}`"
            raise InputError(Problem(path, expected, found, "Copy the whole folder again."))
        return csr_array((counts[: end - 1], (rows[: end - 1], columns[: end - 1])), shape=shape)
