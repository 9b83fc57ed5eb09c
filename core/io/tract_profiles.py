"""The profiles file: each seed voxel's connections as plain arrays. docs/tracts.md describes it."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pfmap.core.arrays import Array, Ints
from pfmap.core.errors import InputError, Problem
from pfmap.core.grid import Grid
from pfmap.core.io.reading import reading
from pfmap.core.tracking.counting import Connections
from pfmap.core.tracking.regions import BrainProfiles, Legend, SeedMap

VERSION = 1
_WHAT = "a profiles file, as `Track` writes"
_SEED_FIELDS = ("voxels", "nucleus", "side", "probabilities")


def write_connections(path: Path, found: Connections) -> Path:
    """Write an `.npz` that loses nothing. It is not compressed, which would take far longer."""
    matrix = found.profiles.matrix
    about = {"legend": asdict(found.seeds.legend), "profiled": found.profile_seeds}
    arrays = {
        "version": VERSION,
        "about": json.dumps(about),
        **{name: getattr(found, name) for name in ("streamlines", "mean_length", "samples")},
        **seed_arrays("seed", found.seeds),
        **grid_arrays("brain", found.profiles.grid),
        "brain_voxels": found.profiles.voxels,
        # Under the names that `scipy.sparse.load_npz` reads.
        **{
            name: getattr(matrix, name) for name in ("format", "shape", "data", "indices", "indptr")
        },
        "_is_array": True,
    }
    np.savez(path, allow_pickle=False, **arrays)
    return path


def read_connections(path: Path, *, with_profiles: bool = True) -> Connections:
    """Read a profiles file. Without the whole-brain profiles, which are large, those are empty."""
    with reading(path, _WHAT):
        if not zipfile.is_zipfile(path):
            raise ValueError("it is not an .npz archive")
        try:
            with np.load(path) as arrays:
                if (version := str(arrays.get("version", "none"))) != str(VERSION):
                    remedy = "Make it again with this release's `Track`."
                    expected = f"{_WHAT}, of version {VERSION}"
                    raise InputError(Problem(path, expected, f"version {version}", remedy))
                return _connections(arrays, with_profiles)
        except (zipfile.BadZipFile, TypeError) as error:
            raise ValueError(error) from error


def _connections(arrays: Mapping[str, Array], with_profiles: bool) -> Connections:
    about = json.loads(str(arrays["about"]))
    seeds, voxels = seeds_from("seed", arrays, about["legend"]), arrays["brain_voxels"]
    grid, shape = grid_from("brain", arrays), (len(seeds.voxels), len(voxels))
    matrix = csr_array(shape, dtype=np.float32)
    if with_profiles:
        matrix = csr_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape=shape)
        # SciPy's products check no bounds.
        matrix.check_format(full_check=True)
    if not (_inside(seeds.voxels, seeds.grid) and _inside(voxels, grid)):
        raise ValueError("some voxels lie outside their grid")
    if not seeds.nucleus.shape == seeds.side.shape == shape[:1] or not set(seeds.side) <= {0, 1}:
        raise ValueError("not every seed voxel has a nucleus and a side")
    if not seeds.within(*about["profiled"]).any():
        raise ValueError("no seed voxel has a profile")
    return Connections(
        seeds,
        BrainProfiles(grid, voxels, matrix),
        tuple(about["profiled"]),
        int(arrays["streamlines"]),
        float(arrays["mean_length"]),
        int(arrays["samples"]),
    )


def _inside(voxels: Ints, grid: Grid) -> bool:
    return bool(((voxels >= 0) & (voxels < grid.shape)).all())


def grid_arrays(name: str, grid: Grid) -> dict[str, Array]:
    """A grid as arrays whose names begin with `name`."""
    return {f"{name}_shape": np.array(grid.shape), f"{name}_affine": grid.affine}


def grid_from(name: str, arrays: Mapping[str, Array]) -> Grid:
    """The inverse of `grid_arrays`."""
    return Grid(tuple(arrays[f"{name}_shape"].tolist()), arrays[f"{name}_affine"])


def seed_arrays(name: str, seeds: SeedMap) -> dict[str, Array]:
    """A seed map, but for its legend, as arrays whose names begin with `name`."""
    fields = {f"{name}_{field}": getattr(seeds, field) for field in _SEED_FIELDS}
    return grid_arrays(name, seeds.grid) | fields


def seeds_from(name: str, arrays: Mapping[str, Array], legend: Mapping[str, Any]) -> SeedMap:
    """The inverse of `seed_arrays`; `legend` is a `Legend` as it comes back from JSON."""
    circuits = {circuit: tuple(members) for circuit, members in legend["circuits"].items()}
    names = Legend(tuple(legend["targets"]), tuple(legend["seeds"]), circuits)
    return SeedMap(grid_from(name, arrays), names, *(arrays[f"{name}_{f}"] for f in _SEED_FIELDS))
