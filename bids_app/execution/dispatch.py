"""Starting each node once those before it have succeeded.

Nipype's own plugins are not used: they wait for ever on a killed worker, lose the cause of a
killed job, pass no resources to schedulers, and slow down with the square of the graph's size.
"""

import logging
import signal
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

from nipype import Node

from pfmap.bids_app.execution.nodes import is_reusable, label, locked, run_node
from pfmap.bids_app.execution.work import Work
from pfmap.interfaces.failure import Failure

log = logging.getLogger("pfmap")
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
Ended = list[tuple[Node, Failure | None]]


class Launcher(Protocol):
    """Somewhere for nodes to run."""

    def has_room(self, node: Node) -> bool:
        """Whether the node can start now. Always so when nothing is running."""

    def start(self, node: Node, work: Work) -> None:
        """Start the node; any failure to do so comes from `collect`."""

    def collect(self) -> Ended:
        """The nodes that have ended, after waiting for one no more than a second."""

    def cancel(self) -> None:
        """End all that is running."""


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


def claim(work: Work, stack: ExitStack) -> bool:
    """Take a scope's work folder for as long as `stack` lasts, or record why not."""
    try:
        stack.enter_context(locked(work.folder / "run.lock", wait=False))
    except OSError as error:
        busy = isinstance(error, BlockingIOError)
        cause = f"Another pfmap is working in {work.folder}." if busy else str(error)
        log.error("%s FAILED\n%s", work.scope.prefix, cause)
        work.failures.append(Failure(cause))
        return False
    return True


class Dispatcher:
    """Runs scopes in order, taking on the next whenever nothing is waiting for room.

    A failure stops only the nodes that depend on it. `stop` is from `noting_signals`.
    """

    def __init__(self, launcher: Launcher, stop: list[signal.Signals]) -> None:
        self._launcher, self._stop = launcher, stop
        self._claims: dict[Work, ExitStack] = {}
        # Each scope's nodes that are ready, waiting or running, and each node's finished inputs.
        self._open: Counter[Work] = Counter()
        self._met: Counter[Node] = Counter()
        self._ready: deque[tuple[Node, Work]] = deque()
        self._waiting: list[tuple[Node, Work]] = []
        self._running: dict[Node, tuple[Work, float]] = {}

    def run(self, works: Iterable[Work]) -> None:
        """Run everything, or until told to stop; each scope's report is written as it ends."""
        upcoming = iter(works)
        try:
            while not self._stop:
                if self._ready:
                    self._take(*self._ready.popleft())
                    continue
                self._start_waiting()
                if not self._waiting and (work := next(upcoming, None)):
                    self._admit(work)
                elif self._running:
                    self._collect()
                else:
                    break
        finally:
            self._launcher.cancel()
        for work in list(self._claims):
            work.failures.append(Failure(f"Stopped by {self._stop[0].name} before the end."))
            self._release(work)

    def _admit(self, work: Work) -> None:
        if claim(work, stack := ExitStack()):
            self._claims[work] = stack
            first = [node for node, inputs in work.graph.in_degree() if not inputs]
            self._ready += [(node, work) for node in first]
            self._open[work] = len(first)

    def _take(self, node: Node, work: Work) -> None:
        if node.run_without_submitting:
            self._end(node, work, run_node(node))
        elif is_reusable(node):
            log.info("%s: reused", label(node))
            self._end(node, work, None)
        else:
            self._waiting.append((node, work))

    def _start_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        for node, work in waiting:
            if not self._stop and self._launcher.has_room(node):
                self._running[node] = work, time.monotonic()
                self._launcher.start(node, work)
            else:
                self._waiting.append((node, work))

    def _collect(self) -> None:
        for node, failure in self._launcher.collect():
            work, start = self._running.pop(node)
            if not failure:
                log.info("%s: done in %.0f s", label(node), time.monotonic() - start)
            # A scheduler's signal reaches the steps too, which is no failure of theirs.
            if not self._stop:
                self._end(node, work, failure)

    def _end(self, node: Node, work: Work, failure: Failure | None) -> None:
        if failure:
            work.fail(node, failure)
        for later in () if failure else work.graph.successors(node):
            self._met[later] += 1
            if self._met[later] == work.graph.in_degree(later):
                del self._met[later]
                self._ready.append((later, work))
                self._open[work] += 1
        self._open[work] -= 1
        if not self._open[work]:
            self._release(work)

    def _release(self, work: Work) -> None:
        del self._open[work]
        with self._claims.pop(work):
            work.finish()
