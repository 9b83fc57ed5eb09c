"""The largest inputs accepted, each well above real use."""

from pathlib import Path

from pfmap.core.errors import InputError, Problem

LIMITS = {
    "nodes": 1_000_000,
    "vertices in a mesh": 2_000_000,
    "frames in a run": 100_000,
    "frames for one participant": 500_000,
    "voxels in a volume": 600**3,
    "bytes in an image header": 64 * 2**20,
    "bytes in a text file": 256 * 2**20,
    "cells in a table": 100_000_000,
}


def check_limit(what: str, found: int, file: Path | str) -> None:
    """Refuse `file` if it has more of `what`, a key of `LIMITS`, than pfmap accepts."""
    if found > LIMITS[what]:
        raise InputError(
            Problem(
                file,
                f"at most {LIMITS[what]:,} {what}",
                f"{found:,}",
                "Check that this is the intended input and that it is not corrupt.",
            )
        )
