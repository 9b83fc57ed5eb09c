"""What pfmap's plugins add to the scheduling loop of Nipype's."""

import logging
import signal
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, pairwise
from typing import Any

import networkx as nx
import numpy as np
from nipype.pipeline.plugins.base import DistributedPluginBase

from pfmap.bids_app.execution.nodes import CheckedNode
from pfmap.bids_app.execution.work import Work
from pfmap.interfaces.failure import Failure

log = logging.getLogger("pfmap")
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def noting_signals() -> Iterator[list[signal.Signals]]:
    """Collect requests to stop instead of obeying at once, so that none lands inside a write."""
    received: list[signal.Signals] = []
    # Those ignored, as under nohup, stay so.
    heeded = [each for each in STOP_SIGNALS if signal.getsignal(each) != signal.SIG_IGN]
    earlier = [signal.signal(s, lambda n, _: received.append(signal.Signals(n))) for s in heeded]
    try:
        yield received
    finally:
        for each, handler in zip(heeded, earlier, strict=True):
            signal.signal(each, handler)


class _LeaveLoop(BaseException):
    """Ends Nipype's loop, which would take an `Exception` for a node's failure."""


class Plugin(DistributedPluginBase):  # type: ignore[misc]
    """Runs people in overlapping batches, as scheduling time grows with the square of the graph.

    When no node is waiting for room, `Workflow.run` returns, and the next scope's workflow joins
    the nodes that are left. A subclass gives `_submit_job`, which returns its key in `_tasks`,
    `_is_pending`, `_outcome`, `_wait` and `_cancel_all`. `stop` is from `noting_signals`.
    """

    # Nipype's list of running tasks, each with its node's index in `procs`.
    pending_tasks: list[tuple[str, int]]

    def __init__(self, plugin_args: dict[str, Any], stop: Sequence[signal.Signals] = ()) -> None:
        super().__init__(plugin_args={**plugin_args, "status_callback": self._note_status})
        self._stop, self._batch = stop, nx.DiGraph()
        self._tasks: dict[str, Any] = {}
        self._claims: dict[Work, ExitStack] = {}
        self._unfinished: dict[CheckedNode, Work] = {}
        self._started: dict[CheckedNode, float] = {}

    def run_scopes(self, works: Iterable[Work]) -> None:
        """Run everything, or until told to stop; each scope's report is written as it ends."""
        try:
            for work, self._next in pairwise(chain(works, [None])):
                if self._stop or not work:
                    break
                self._joining = work
                work.workflow.run(plugin=self)
        finally:
            self._cancel_all()
        for work in list(self._claims):
            work.failures.append(Failure(f"Stopped by {self._stop[0].name} before the end."))
            with self._claims.pop(work):
                work.finish()

    def run(self, graph: nx.DiGraph, config: dict[str, Any], updatehash: bool = False) -> None:
        if self._joining.claim(stack := ExitStack()):
            self._claims[self._joining] = stack
            self._batch.update(self._joining.adopt(graph))
            self._unfinished |= dict.fromkeys(graph, self._joining)
        self._batch.remove_nodes_from(set(self._batch) - set(self._unfinished))
        # Settled: all that can start has started, so there is nothing to do but wait.
        self._settled = False
        with suppress(_LeaveLoop):
            if self._batch:
                super().run(self._batch, config, updatehash)

    def _generate_dependency_list(self, graph: nx.DiGraph) -> None:
        running = [(task, self.procs[index]) for task, index in self.pending_tasks]
        super()._generate_dependency_list(graph)
        self.pending_tasks = [(task, self.procs.index(node)) for task, node in running]
        for _, index in self.pending_tasks:
            self.proc_done[index] = self.proc_pending[index] = True

    def _ready(self) -> dict[int, CheckedNode]:
        self._heed_stop()
        indices = np.flatnonzero(~self.proc_done & (self.depidx.sum(axis=0) == 0))
        return {index: self.procs[index] for index in indices.tolist()}

    def _send_procs_to_workers(self, updatehash: bool = False, graph: nx.DiGraph = None) -> None:
        if self._settled:
            return
        # These need no room. Nipype would have them wait for it, and for its next round.
        while instant := {
            i: n for i, n in self._ready().items() if n.run_without_submitting or n.is_reusable
        }:
            for index, node in instant.items():
                self.proc_done[index] = True
                if not node.is_reusable and (failure := node.attempt()):
                    self._clean_queue(index, graph, _result(failure))
                else:
                    self._task_finished_cb(index)
        if self._ready():
            super()._send_procs_to_workers(updatehash, graph)
        self._settled = True
        if self._next and not self._ready() and len(self.pending_tasks) < self.max_jobs:
            raise _LeaveLoop

    def _get_result(self, taskid: str) -> dict[str, Any] | None:
        pending = self._is_pending(taskid)
        # A scheduler's signal reaches the steps too, which is no failure of theirs.
        self._heed_stop()
        if not pending:
            self._settled = False
            return _result(self._outcome(taskid))
        # Nipype takes each task off this list to ask about it, so this is the last of a round.
        if self._settled and not self.pending_tasks:
            self._wait()
        return None

    def _clear_task(self, taskid: str) -> None:
        del self._tasks[taskid]

    def _heed_stop(self) -> None:
        if self._stop:
            raise _LeaveLoop

    def _note_status(self, node: CheckedNode, status: str) -> None:
        if status == "start":
            self._heed_stop()
            self._started[node] = time.monotonic()
        elif status == "end":
            if start := self._started.get(node):
                log.info("%s: done in %.0f s", node.label, time.monotonic() - start)
            elif not node.run_without_submitting:
                log.info("%s: reused", node.label)
            self._strike_off(self._unfinished[node], [node])

    def _report_crash(self, node: CheckedNode, result: dict[str, Any]) -> None:
        work = self._unfinished[node]
        work.fail(node, result["result"] or Failure(result["traceback"]))
        self._strike_off(work, [node, *nx.descendants(self._batch, node)])

    def _strike_off(self, work: Work, nodes: Iterable[CheckedNode]) -> None:
        for node in nodes:
            self._unfinished.pop(node, None)
            self._started.pop(node, None)
        if work not in self._unfinished.values():
            with self._claims.pop(work):
                work.finish()

    def _postrun_check(self) -> None:
        super()._postrun_check()
        # They have been reported, and Nipype would raise the first.
        self._run_errors.clear()


def _result(failure: Failure | None) -> dict[str, Any]:
    return {"result": failure, "traceback": failure and [failure.cause]}
