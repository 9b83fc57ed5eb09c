"""Running nodes on this machine: the MultiProc and Linear plugins."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, wait
from typing import Any

from nipype.pipeline.plugins import MultiProcPlugin

from pfmap.bids_app.execution.nodes import CheckedNode
from pfmap.bids_app.execution.plugin import STOP_SIGNALS, Plugin
from pfmap.bids_app.execution.resources import Budget
from pfmap.bids_app.plugin_options import Execution
from pfmap.bids_app.process import start_log
from pfmap.interfaces.failure import Failure


class MultiProc(Plugin, MultiProcPlugin):  # type: ignore[misc]
    """Each node has its own process, which returns all memory, and whose death fails no other."""

    def __init__(
        self, execution: Execution, limits: Budget, stop: Sequence[signal.Signals] = ()
    ) -> None:
        arguments = {"n_procs": limits.threads, "memory_gb": limits.mem_gb}
        most = 1 if execution.plugin == "Linear" else execution.max_jobs or limits.threads
        # `check_memory` has refused what cannot fit, for everyone and before anything ran.
        others = {"raise_insufficient": False, "scheduler": execution.scheduler, "max_jobs": most}
        super().__init__(arguments | others, stop)
        self._context: Any = multiprocessing.get_context(execution.mp_context)
        # Nipype collects garbage before every start; this spares it the libraries and the plans.
        gc.freeze()

    def _sort_jobs(self, jobids: Sequence[int], scheduler: str = "tsort") -> Sequence[int]:
        # Nipype looks at `max_jobs` only before a round, in which it starts all that fits.
        room = self.max_jobs - len(self.pending_tasks)
        ordered: Sequence[int] = super()._sort_jobs(jobids, scheduler)
        return ordered[:room] if self.max_jobs < self.processors else ordered

    def _submit_job(self, node: CheckedNode, updatehash: bool = False) -> str:
        _share_libraries()
        reader, writer = self._context.Pipe(duplex=False)
        process = self._context.Process(target=_serve, args=(node, writer))
        with writer:
            try:
                process.start()
            except OSError as error:
                writer.send(Failure(f"It could not be started: {error}"))
        self._tasks[node.fullname] = process, reader, node.mem_gb
        return str(node.fullname)

    def _is_pending(self, taskid: str) -> bool:
        process, reader, _ = self._tasks[taskid]
        # A dead step's own children may hold the pipe open.
        return bool(process.is_alive() and not reader.poll())

    def _wait(self) -> None:
        wait([reader for _, reader, _ in self._tasks.values()], timeout=0.2)

    def _outcome(self, taskid: str) -> Failure | None:
        process, reader, mem_gb = self._tasks[taskid]
        sent: list[Failure | None] = []
        with reader, suppress(EOFError, OSError):
            sent += [reader.recv()] if reader.poll() else []
        if process.pid:
            process.join(10)
            process.kill()
        return sent[0] if sent else _death(process.exitcode or 0, mem_gb)

    def _cancel_all(self) -> None:
        for process, _, _ in self._tasks.values():
            if process.pid:
                process.kill()
                process.join()
        gc.unfreeze()


def _share_libraries() -> None:
    """Do once, before forking, what every step would otherwise repeat."""
    import_module("joblib")
    if registry := sys.modules.get("numba.core.registry"):
        registry.cpu_target.target_context.refresh()


def _serve(node: CheckedNode, writer: Connection) -> None:
    # A collection would write to every object of the parent's, and so copy its memory.
    gc.freeze()
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_DFL if each == signal.SIGTERM else signal.SIG_IGN)
    # Only a forked process has inherited the log.
    start_log()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    writer.send(node.attempt())


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _death(status: int, mem_gb: float) -> Failure:
    if status == -signal.SIGKILL:
        return Failure(
            f"It was killed (SIGKILL), most likely for lack of memory; it declared {mem_gb} "
            "GB. Allow more memory, or lower --mem-gb so that fewer steps run at once."
        )
    how = f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"status {status}"
    return Failure(f"Its process ended with {how}, and left no result.")
