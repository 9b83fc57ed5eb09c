"""Running nodes on this machine, each in a process of its own."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from nipype import Node

from pfmap.bids_app.execution.dispatch import STOP_SIGNALS, Ended
from pfmap.bids_app.execution.nodes import run_node
from pfmap.bids_app.execution.resources import Budget
from pfmap.bids_app.execution.work import Work
from pfmap.interfaces.failure import Failure


class LocalLauncher:
    """Keeps the running nodes within a budget; with `alone`, one runs at a time.

    A process for each node returns all memory when it ends, and its death fails that node only.
    """

    def __init__(self, limits: Budget, alone: bool = False) -> None:
        self._limits, self._alone = limits, alone
        self._running: dict[Node, tuple[BaseProcess, Connection]] = {}
        self._ended: Ended = []

    def has_room(self, node: Node) -> bool:
        nodes = [node, *self._running]
        fits = sum(each.n_procs for each in nodes) <= self._limits.threads
        fits &= sum(each.mem_gb for each in nodes) <= self._limits.mem_gb
        return not self._running or (fits and not self._alone)

    def start(self, node: Node, work: Work) -> None:
        _share_libraries()
        context = multiprocessing.get_context("fork")
        reader, writer = context.Pipe(duplex=False)
        process = context.Process(target=_serve, args=(node, writer))
        with writer:
            try:
                process.start()
                self._running[node] = process, reader
            except OSError as error:
                self._ended.append((node, Failure(f"It could not be started: {error}")))

    def collect(self) -> Ended:
        ended, self._ended = self._ended, []
        wait([reader for _, reader in self._running.values()], timeout=0 if ended else 0.2)
        for node, (process, reader) in list(self._running.items()):
            # A dead step's own children may hold the pipe open.
            if not process.is_alive() or reader.poll():
                ended.append((node, _outcome(node, *self._running.pop(node))))
        return ended

    def cancel(self) -> None:
        for process, reader in self._running.values():
            process.kill()
            process.join()
            reader.close()
        self._running.clear()


def _share_libraries() -> None:
    """Do once, before forking, what every step would otherwise repeat."""
    if registry := sys.modules.get("numba.core.registry"):
        registry.cpu_target.target_context.refresh()


def _serve(node: Node, writer: Connection) -> None:
    # A collection would write to every object of the parent's, and so copy its memory.
    gc.freeze()
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_DFL if each == signal.SIGTERM else signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    writer.send(run_node(node))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _outcome(node: Node, process: BaseProcess, reader: Connection) -> Failure | None:
    with reader:
        try:
            if reader.poll():
                failure: Failure | None = reader.recv()
                return failure
        except (EOFError, OSError):
            pass
        finally:
            process.join(10)
            process.kill()
    status = process.exitcode or 0
    if status == -signal.SIGKILL:
        return Failure(
            f"It was killed (SIGKILL), most likely for lack of memory; it declared {node.mem_gb} "
            "GB. Allow more memory, or lower --mem-gb so that fewer steps run at once."
        )
    how = f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"status {status}"
    return Failure(f"Its process ended with {how}, and left no result.")
