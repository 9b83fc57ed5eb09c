"""Knowing that a finished node's files are as it left them, without reading gigabytes.

Small files, and all that will be published, are known by their content. The others are known by
their size and times, among them the change time, which every write sets and nobody can put back.
"""

import hashlib
import os
from pathlib import Path

from pfmap.core.io.atomic import write_json
from pfmap.core.io.text import read_json

_RECEIPT = "finished.json"
_SMALL_BYTES = 2**20


def write_receipt(folder: Path, inputs: str) -> None:
    """Record a node's files and the digest of its `inputs`."""
    files = {}
    for path in filter(Path.is_file, folder.rglob("*")):
        name, stat = path.relative_to(folder), path.stat()
        by_content = stat.st_size <= _SMALL_BYTES or name.parts[0] == "staged"
        files[str(name)] = _digest(path) if by_content else _stamp(stat)
    write_json(folder / _RECEIPT, {"inputs": inputs, "files": files})


def intact_inputs(folder: Path) -> str | None:
    """The digest of the inputs that a node finished with; None if one of its files has changed."""
    receipt = read_json(folder / _RECEIPT)
    for name, mark in receipt["files"].items():
        path = folder / name
        if mark != (_digest(path) if mark.startswith("sha256:") else _stamp(path.stat())):
            return None
    return str(receipt["inputs"])


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return "sha256:" + hashlib.file_digest(stream, "sha256").hexdigest()


def _stamp(stat: os.stat_result) -> str:
    # No inode: some file systems renumber at each mount, and a new file has a new change time.
    return f"{stat.st_size}_{stat.st_mtime_ns}_{stat.st_ctime_ns}"
