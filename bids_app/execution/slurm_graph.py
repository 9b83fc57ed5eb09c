"""Submitting all of a person's jobs at once, for Slurm to order: the SLURMGraph plugin."""

import copy
import logging
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from itertools import groupby

import networkx as nx

from pfmap.bids_app.execution.cluster import SchedulerError, on
from pfmap.bids_app.execution.job_files import JobFiles
from pfmap.bids_app.execution.nodes import CheckedNode
from pfmap.bids_app.execution.schedulers import SLURM
from pfmap.bids_app.execution.work import Work, exit_status
from pfmap.bids_app.plugin_options import Execution
from pfmap.interfaces.failure import Failure

log = logging.getLogger("pfmap")
# For copying results and writing a report, which holds the figures of every session.
_CLOSING_GB, _SESSION_GB, _CLOSING_MINUTES = 0.6, 0.2, 2.0


class SLURMGraph(SLURM):
    """Nipype's own would submit even trivial nodes, and says nothing of rejected or failed jobs."""

    def run_scopes(self, works: Iterable[Work]) -> None:
        """Submit what is left to do, and return. Each person's last job publishes and reports."""
        last = []
        # A person's sessions have one report, which must list the failures of them all.
        for _, sessions in groupby(works, key=lambda work: work.scope.name):
            with ExitStack() as stack:
                if self._stop:
                    break
                own = [work for work in sessions if work.claim(stack)]
                # A copy: the last job finds the failures anew, those of submitting included.
                closing = partial(_close, copy.deepcopy(own))
                jobs: list[str] = []
                for work in own:
                    self._submit_nodes(work, jobs)
                if not jobs:
                    for work in own:
                        work.finish()
                    continue
            last += self._submit_closing(own, closing, jobs)
        if last:
            log.info(
                "Submitted, NOT finished: results and reports come when job %s ends. "
                "Its exit status is that of the run.",
                ", ".join(last),
            )

    def _submit_nodes(self, work: Work, submitted: list[str]) -> None:
        # For each node that has not failed: the jobs that its result waits for, and the trivial
        # nodes that are then still to run.
        waits: dict[CheckedNode, tuple[list[str], list[CheckedNode]]] = {}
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
                outcome = node.attempt()
            elif not jobs and node.is_reusable:
                log.info("%s: reused", node.label)
            else:
                after = [_after("ok", jobs), "--kill-on-invalid-dep=yes"] if jobs else []
                outcome = self.submit_node(node, trivial, [*after, *_beside(submitted)])
            if isinstance(outcome, Failure):
                work.fail(node, outcome)
                with suppress(OSError):
                    JobFiles.of(node).note(outcome)
            else:
                waits[node] = [outcome] if outcome else [], []
                submitted += waits[node][0]

    def _submit_closing(self, works: list[Work], task: partial[int], jobs: list[str]) -> list[str]:
        work, needs = works[0], (1, _CLOSING_GB + _SESSION_GB * len(works), _CLOSING_MINUTES)
        files = JobFiles(work.folder / "jobs", "report")
        try:
            return [self.submit_task(files, task, needs, [_after("any", jobs), *_beside(jobs)])]
        except (SchedulerError, OSError) as error:
            cause = f"The job that publishes and reports was not accepted: {error}"
            log.error("%s FAILED\n%s", work.scope.prefix, cause)
            work.failures.append(Failure(cause))
            self.cancel_jobs(jobs)
            return []


def _after(state: str, jobs: list[str]) -> str:
    return f"--dependency=after{state}:" + ":".join(job.partition(";")[0] for job in jobs)


def _beside(jobs: list[str]) -> list[str]:
    """Keeps a person's jobs on one cluster, as a job can wait only for those of its own."""
    return on(jobs[0].partition(";")[2]) if jobs else []


class _Closing(SLURM):
    """Submits nothing: all jobs have ended, so a node that is not reusable has failed."""

    def submit_node(self, node: CheckedNode, *_: object, **__: object) -> Failure:
        changed = Failure("Its input or its files changed after its job had run.")
        return JobFiles.of(node).outcome() or changed


def _close(works: list[Work]) -> int:
    _Closing(Execution()).run_scopes(works)
    return exit_status(works[0].failures)
