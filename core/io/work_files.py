"""Files that pass between steps. They live in the work directory and suit one version only.

joblib is imported when it is needed, as that sets a variable in the user's environment.
"""

from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def save(value: object, path: Path) -> Path:
    """Store any object, with its arrays laid out for memory mapping."""
    import joblib

    joblib.dump(value, path)
    return path


def load(path: Path, kind: type[T]) -> T:
    """Open a stored object of type `kind`. Its arrays are read-only memory maps."""
    import joblib

    value = joblib.load(path, mmap_mode="r")
    if not isinstance(value, kind):
        raise TypeError(f"{path} holds a {type(value).__name__}, not a {kind.__name__}.")
    return value
