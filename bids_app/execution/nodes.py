"""Running one node, and knowing when it need not run."""

import errno
import fcntl
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from traceback import format_exc

from nipype import Node

from pfmap.bids_app.execution.receipts import intact_inputs, write_receipt
from pfmap.interfaces.failure import Failure, noted_failure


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


class CheckedNode(Node):  # type: ignore[misc]
    """A node that runs under a lock, and is reused only if its files are as it left them.

    Nipype's own test misses damaged files, and those that a purge of old scratch files has taken.
    """

    scope_folder: Path

    @property
    def label(self) -> str:
        """What the log calls it."""
        return getattr(self.interface, "label", "") or str(self.fullname).partition(".")[2]

    def input_digest(self) -> str:
        """Nipype's hash of its inputs, which it loads from the nodes before it."""
        return str(self._get_hashval()[1])

    @cached_property
    def is_reusable(self) -> bool:
        """Whether it has finished with these inputs. Ask only after the nodes before it have."""
        try:
            inputs = intact_inputs(Path(self.output_dir()))
            return inputs is not None and inputs == self.input_digest()
        except Exception:
            # If the fault lasts, running the node reports it.
            return False

    def is_cached(self, rm_outdated: bool = False) -> tuple[bool, bool]:
        return self.is_reusable, self.is_reusable

    def attempt(self) -> Failure | None:
        """Run in this process, unless it is reusable. Returns why it failed, if it did."""
        folder = Path(self.output_dir())
        try:
            with locked(folder.with_name(f"{folder.name}.lock")):
                # A job that outlived a killed command may have done the work meanwhile.
                self.__dict__.pop("is_reusable", None)
                if not self.is_reusable:
                    shutil.rmtree(folder, ignore_errors=True)
                    self.run()
                    # Without a receipt, it is never reused.
                    if not (self.overwrite or self.interface.always_run):
                        write_receipt(folder, self.input_digest())
        except Exception:
            trace = format_exc()
            failure = noted_failure(folder) or Failure(trace.strip().splitlines()[-1].strip())
            # The pieces are of no use, and may be what fills the disk.
            shutil.rmtree(folder, ignore_errors=True)
            return replace(failure, trace=trace)
        return None
