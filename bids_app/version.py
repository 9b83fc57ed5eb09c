"""Which code is running, for telling its results from those of other code."""

import hashlib
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("bids_app", "workflows", "interfaces", "reports", "core")


@cache
def code_version() -> str:
    """Such as `0.1.0+3fa9c2d1`. Installs from different commits may share a version number."""
    folders = (Path(import_module(f"pfmap.{name}").__path__[0]) for name in _PACKAGES)
    return f"{version('pfmap')}+{source_digest(folders)}"


def source_digest(folders: Iterable[Path]) -> str:
    """Of the modules and data files in these packages, wherever they are installed."""
    digest = hashlib.sha256()
    for folder in folders:
        paths = (path for kind in ("[!.]*.py", "data/[!.]*.*") for path in folder.rglob(kind))
        for path in sorted(paths):
            digest.update(path.relative_to(folder).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:8]
