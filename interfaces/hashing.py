"""Telling when a step's inputs have changed."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np


def fingerprint(value: object) -> str:
    """A digest that changes with any value, and with any file's path, size or time."""
    return hashlib.sha256(repr(_identity(value)).encode()).hexdigest()[:32]


def _identity(value: object) -> object:
    if is_dataclass(value):
        names = [item.name for item in fields(value) if item.compare]
        return [(name, _identity(getattr(value, name))) for name in names]
    if isinstance(value, Mapping):
        return [(key, _identity(item)) for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, list | tuple):
        return [_identity(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, Path):
        files = sorted(value.iterdir()) if value.is_dir() else [value]
        stats = [(file.name, file.stat()) for file in files if file.is_file()]
        return str(value), [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
    if value is None or isinstance(value, str | int | float | np.generic):
        return value
    raise TypeError(f"A {type(value).__name__} cannot be an input; pass it as a work file.")


def files_in(value: object) -> Iterator[Path]:
    """The paths that `fingerprint` takes into account, however deep they lie."""
    if isinstance(value, Path):
        yield value
    if is_dataclass(value):
        value = [getattr(value, item.name) for item in fields(value) if item.compare]
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from files_in(item)
