"""Submitting all of a person's jobs at once, for Slurm to order: the SLURMGraph plugin."""

import copy
import logging
import signal
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from itertools import groupby

import networkx as nx
from nipype import Node

from pfmap.bids_app.execution.batch import JobFiles, Submitter
from pfmap.bids_app.execution.dispatch import Dispatcher, Ended, claim
from pfmap.bids_app.execution.nodes import is_reusable, label, run_node
from pfmap.bids_app.execution.schedulers import SchedulerError
from pfmap.bids_app.execution.work import Work, exit_status
from pfmap.interfaces.failure import Failure

log = logging.getLogger("pfmap")
# For copying results and writing a report, which holds the figures of every session.
_CLOSING_GB, _SESSION_GB, _CLOSING_MINUTES = 0.6, 0.2, 2.0


def submit_ahead(works: Iterable[Work], submitter: Submitter, stop: list[signal.Signals]) -> None:
    """Submit what is left to do, and return. Each person's last job publishes and reports."""
    last = []
    # A person's sessions have one report, which must list the failures of them all.
    for _, sessions in groupby(works, key=lambda work: work.scope.name):
        with ExitStack() as stack:
            if stop:
                break
            own = [work for work in sessions if claim(work, stack)]
            # A copy: submitting loads inputs into the nodes, which the last job must not trust.
            closing = partial(_close, copy.deepcopy(own))
            numbers = [number for work in own for number in _submit_nodes(work, submitter)]
            if not numbers:
                for work in own:
                    work.finish()
                continue
        last += _submit_closing(own, closing, numbers, submitter)
    if last:
        log.info(
            "Submitted, NOT finished: results and reports come when job %s ends. "
            "Its exit status is that of the run.",
            ", ".join(last),
        )


def _submit_nodes(work: Work, submitter: Submitter) -> list[str]:
    numbers: list[str] = []
    # For each node that has not failed: the jobs that its result waits for, and the trivial
    # nodes that are then still to run.
    waits: dict[Node, tuple[list[str], list[Node]]] = {}
    for node in nx.topological_sort(work.graph):
        earlier = list(work.graph.predecessors(node))
        if not all(each in waits for each in earlier):
            continue
        jobs = list(dict.fromkeys(job for each in earlier for job in waits[each][0]))
        trivial = list(dict.fromkeys(other for each in earlier for other in waits[each][1]))
        outcome: str | Failure | None = None
        if node.run_without_submitting and jobs:
            waits[node] = jobs, [*trivial, node]
            continue
        if node.run_without_submitting:
            outcome = run_node(node)
        elif not jobs and is_reusable(node):
            log.info("%s: reused", label(node))
        else:
            after = ["--dependency=afterok:" + ":".join(jobs), "--kill-on-invalid-dep=yes"]
            outcome = submitter.submit_node(node, work, trivial, after if jobs else [])
        if isinstance(outcome, Failure):
            work.fail(node, outcome)
            with suppress(OSError):
                JobFiles.of(node, work).note(outcome)
        else:
            waits[node] = [outcome] if outcome else [], []
            numbers += waits[node][0]
    return numbers


def _submit_closing(
    works: list[Work], task: partial[int], numbers: list[str], submitter: Submitter
) -> list[str]:
    work, needs = works[0], (1, _CLOSING_GB + _SESSION_GB * len(works), _CLOSING_MINUTES)
    files = JobFiles(work.folder / "jobs", "report")
    after = ["--dependency=afterany:" + ":".join(numbers)]
    try:
        return [submitter.submit(files, task, needs, after)]
    except (SchedulerError, OSError) as error:
        cause = f"The job that publishes and reports was not accepted: {error}"
        log.error("%s FAILED\n%s", work.scope.prefix, cause)
        work.failures.append(Failure(cause))
        submitter.cancel(numbers)
        return []


class _Outcomes:
    """Launches nothing: all jobs have ended, so a node that is not reusable has failed."""

    def __init__(self) -> None:
        self._ended: Ended = []

    def has_room(self, node: Node) -> bool:
        return True

    def start(self, node: Node, work: Work) -> None:
        changed = Failure("Its input or its files changed after its job had run.")
        self._ended.append((node, JobFiles.of(node, work).outcome() or changed))

    def collect(self) -> Ended:
        ended, self._ended = self._ended, []
        return ended

    def cancel(self) -> None:
        pass


def _close(works: list[Work]) -> int:
    Dispatcher(_Outcomes(), []).run(works)
    return exit_status(works[0].failures)
