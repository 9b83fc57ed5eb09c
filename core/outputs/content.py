"""Knowing files by what they hold, wherever they lie and whenever they were written."""

import hashlib
import json
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats

_BLOCKS, _BLOCK_BYTES = 64, 1 << 16
# The key under which a sidecar stands for a series that is handed on, but not published.
SERIES_DIGEST = "SeriesDigest"
_ROW_STEP = 16


def is_data(name: Path) -> bool:
    """Whether anything may be computed from this output. Drawings hold dates and versions."""
    return name.parent.name != "figures" and name.suffix != ".gexf"


def digest(value: object) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    """Of a whole file."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def series_digest(values: Floats) -> str:
    """Of evenly spaced rows of (nodes, frames) values, which any change to a run reaches."""
    return hashlib.sha256(np.ascontiguousarray(values[::_ROW_STEP]).data).hexdigest()[:32]


def sidecar_digest(path: Path, ignore: Collection[str]) -> str | None:
    """Of a JSON file without the keys in `ignore`; None if it is missing or damaged."""
    try:
        return digest({k: v for k, v in json.loads(path.read_bytes()).items() if k not in ignore})
    except (FileNotFoundError, ValueError, AttributeError):
        return None


def input_digest(paths: Iterable[Path]) -> str:
    """Of these files, and of those directly in these folders.

    Of a file over 4 MB, only the size and 64 evenly spaced blocks count: this runs on a cluster's
    login node. The last block holds a compressed image's own checksum of all its data.
    """
    files = {file for path in paths for file in (path.iterdir() if path.is_dir() else [path])}
    return digest(sorted({_sampled_digest(file) for file in files if file.is_file()}))


def _sampled_digest(path: Path) -> str:
    size = path.stat().st_size
    if size <= _BLOCKS * _BLOCK_BYTES:
        return file_digest(path)
    sample = hashlib.sha256(str(size).encode())
    with path.open("rb") as stream:
        for block in range(_BLOCKS):
            stream.seek(block * (size - _BLOCK_BYTES) // (_BLOCKS - 1))
            sample.update(stream.read(_BLOCK_BYTES))
    return sample.hexdigest()
