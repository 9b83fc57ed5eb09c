"""Preparing a process, the command's or a job's, before it imports anything heavy."""

import atexit
import gc
import logging
import os
import shutil
import tempfile
from pathlib import Path

import pfmap.bids_app

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def start_log() -> None:
    """Send pfmap's log to standard error, and silence Nipype's, which is several lines a node."""
    for name in ("workflow", "interface", "utils", "filemanip"):
        logging.getLogger(f"nipype.{name}").disabled = True
    log = logging.getLogger("pfmap")
    if not log.handlers:
        log.addHandler(handler := logging.StreamHandler())
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
        log.setLevel(logging.INFO)
        log.propagate = False


def _writable(folder: Path) -> bool:
    nearest = next((p for p in (folder, *folder.parents) if os.path.exists(p)), folder)  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def _home(variable: str, name: str) -> Path:
    return Path(os.environ.get(variable) or Path(os.environ.get("HOME", os.devnull), name))


def _temporary_folder() -> Path:
    try:
        name = tempfile.mkdtemp(prefix="pfmap-")
    except OSError:
        # All that `docker run --read-only` leaves writable.
        name = tempfile.mkdtemp(prefix="pfmap-", dir="/dev/shm")
    atexit.register(shutil.rmtree, name, ignore_errors=True)
    return Path(name)


def prepare_libraries(work_dir: Path | None = None) -> None:
    """Keep Nipype off the network, and give Numba and Matplotlib somewhere to write.

    Where their usual places are read-only, that is `work_dir`, so that kernels are compiled once;
    else a folder that ends with the process.
    """
    # At the default of 700 new objects, collecting garbage takes much of importing and planning.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Nipype otherwise contacts a server.
    os.environ["NIPYPE_NO_ET"] = os.environ["NO_ET"] = "1"
    cache, config = _home("XDG_CACHE_HOME", ".cache"), _home("XDG_CONFIG_HOME", ".config")
    usual = {
        "NUMBA_CACHE_DIR": _writable(Path(pfmap.bids_app.__file__).parent) or _writable(cache),
        "MPLCONFIGDIR": _writable(cache) and _writable(config),
    }
    for name, usable in usual.items():
        if _writable(Path(os.environ[name])) if os.environ.get(name) else usable:
            continue
        if not (work_dir and _writable(work_dir)):
            work_dir = _temporary_folder()
        os.environ[name] = str(work_dir / "cache" / name.lower())
