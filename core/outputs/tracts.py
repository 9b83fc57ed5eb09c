"""What the participant level stores of its tracts, and reading it back."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from pfmap.core.arrays import Array, Ints
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.reading import reading
from pfmap.core.io.tract_profiles import grid_arrays, grid_from, seed_arrays, seeds_from
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.stored import StoredResult, record_path
from pfmap.core.tracking.person import PersonTracts
from pfmap.core.tracking.placement import Placement
from pfmap.core.tracking.regions import BrainProfiles, SeedMap

_SUFFIX = "connectivity"


def write_seeds(
    out: Derivatives, seeds: SeedMap, placement: Placement, profile_seeds: tuple[str, ...]
) -> None:
    """Store both seed maps and the way between them."""
    about = {"legend": asdict(seeds.legend), "space": placement.space, "profiled": profile_seeds}
    arrays = {
        "about": np.array(json.dumps(about)),
        "source": placement.source,
        "points": placement.points,
        **seed_arrays("native", seeds),
        **seed_arrays("template", placement.seeds),
    }
    description = "Seed by target probabilities in native and template space, for the group level."
    _compress(out.path(_SUFFIX, ".npz", {"Description": description}, desc="seeds"), arrays)


def write_profiles(out: Derivatives, profiles: BrainProfiles, columns: Ints | None) -> None:
    """Store the seed by brain matrix; `columns` are its `profile_columns`, if it has a template."""
    matrix = profiles.matrix
    arrays = {
        "data": matrix.data.astype(np.float16),
        "index_steps": np.diff(matrix.indices, prepend=matrix.indices.dtype.type(0)),
        "indptr": matrix.indptr,
        "voxels": profiles.voxels.astype(np.int16),
        **grid_arrays("brain", profiles.grid),
        **({} if columns is None else {"columns": columns}),
    }
    description = (
        "Sparse rows (CSR; the column indices are the running sum of index_steps), one a seed "
        "voxel: the share of its streamlines in each brain voxel times their mean length, mm."
    )
    _compress(out.path(_SUFFIX, ".npz", {"Description": description}, desc="profiles"), arrays)


def has_template(result: StoredResult) -> bool:
    """Whether a person's tracts were placed in a template, as the group level needs."""
    return bool(result.find_all(_SUFFIX, ".npz", desc="seeds"))


def read_tracts(result: StoredResult) -> PersonTracts:
    """A person's `tracts` result. The profiles are read only when asked for."""
    if not has_template(result):
        remedy = (
            "Rerun them with transforms to a template, or leave them out with --participant-label."
        )
        where = record_path(result.root, result.scope, result.analysis)
        raise InputError(Problem(where, "tracts in template space", "native space only", remedy))
    arrays = result.arrays(_SUFFIX, desc="seeds")
    about = json.loads(str(arrays["about"]))
    native, template = (seeds_from(n, arrays, about["legend"]) for n in ("native", "template"))
    placement = Placement(about["space"], template, arrays["source"], arrays["points"])
    return PersonTracts(native, placement, tuple(about["profiled"]), lambda: _read_profiles(result))


def profile_entries(result: StoredResult) -> int:
    """How many values a person's stored profiles hold, without reading them."""
    path = result.find(_SUFFIX, ".npz", desc="profiles")
    with reading(path, "an array file"), np.load(path) as stored:
        return int(stored["indptr"][-1])


def _read_profiles(result: StoredResult) -> tuple[BrainProfiles, Ints]:
    arrays = result.arrays(_SUFFIX, desc="profiles")
    steps, indptr, voxels = arrays["index_steps"], arrays["indptr"], arrays["voxels"]
    content = (
        arrays["data"].astype(np.float32),
        np.cumsum(steps, out=steps, dtype=steps.dtype),
        indptr,
    )
    matrix = csr_array(content, shape=(len(indptr) - 1, len(voxels)))
    return BrainProfiles(grid_from("brain", arrays), voxels, matrix), arrays["columns"]


def _compress(path: Path, arrays: Mapping[str, Array]) -> None:
    """`np.savez_compressed` at the fastest level, which it has no argument for."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
