"""Files that pass between steps. They live in the work directory and suit one version only."""

from pathlib import Path
from typing import TypeVar

import joblib

T = TypeVar("T")


def save(value: object, path: Path) -> Path:
    """Store any object, with its arrays laid out for memory mapping."""
    joblib.dump(value, path)
    return path


def load(path: Path, kind: type[T]) -> T:
    """Open a stored object of type `kind`. Its arrays are read-only memory maps."""
    value = joblib.load(path, mmap_mode="r")
    if not isinstance(value, kind):
        raise TypeError(f"{path} holds a {type(value).__name__}, not a {kind.__name__}.")
    return value
