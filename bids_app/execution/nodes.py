"""Running one node, and knowing when it need not run."""

import errno
import fcntl
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from traceback import format_exc

from nipype import Node

from pfmap.core.io.atomic import write_json
from pfmap.core.io.text import read_json
from pfmap.interfaces.failure import Failure, noted_failure

_RECEIPT = "finished.json"


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Keep other processes out of the block; without `wait`, raise `BlockingIOError` instead.

    The lock ends with its process, however that ends.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as stream:
        try:
            fcntl.lockf(stream, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            # Any other error is a file system without locks, as some clusters have.
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise BlockingIOError(errno.EAGAIN, "Locked", str(path)) from None
        yield


def label(node: Node) -> str:
    """What the log calls a node."""
    return getattr(node.interface, "label", "") or str(node.fullname).partition(".")[2]


def input_digest(node: Node) -> str:
    """Nipype's hash of a node's inputs, which it loads from the nodes before it."""
    return str(node._get_hashval()[1])


def is_reusable(node: Node) -> bool:
    """Whether a node has finished with these inputs, and all of its files are still there.

    Nipype's own test misses the files that a cluster's purge of old scratch files has taken.
    """
    if node.overwrite or node.interface.always_run:
        return False
    folder = Path(node.output_dir())
    try:
        receipt = read_json(folder / _RECEIPT)
        intact = all((folder / name).stat().st_size == n for name, n in receipt["files"].items())
        return intact and bool(receipt["inputs"] == input_digest(node))
    except Exception:
        # If the fault lasts, running the node reports it.
        return False


def run_node(node: Node) -> Failure | None:
    """Run a node in this process, unless it is reusable. Returns why it failed, if it did."""
    folder = Path(node.output_dir())
    try:
        # A job that outlived a killed command may still be at work here.
        with locked(folder.with_name(f"{folder.name}.lock")):
            if not is_reusable(node):
                shutil.rmtree(folder, ignore_errors=True)
                node.run()
                files = (path for path in folder.rglob("*") if path.is_file())
                sizes = {str(path.relative_to(folder)): path.stat().st_size for path in files}
                write_json(folder / _RECEIPT, {"inputs": input_digest(node), "files": sizes})
    except Exception:
        trace = format_exc()
        failure = noted_failure(folder) or Failure(trace.strip().splitlines()[-1].strip())
        # The pieces are of no use, and may be what fills the disk.
        shutil.rmtree(folder, ignore_errors=True)
        return replace(failure, trace=trace)
    return None
