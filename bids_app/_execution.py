"""Running all owners' workflows with the chosen plugin."""

import copy
import logging
from collections.abc import Iterator, Mapping

from pfmap.bids_app._request import Request
from pfmap.bids_app._resources import Budget
from pfmap.bids_app.execution._ahead import submit_ahead
from pfmap.bids_app.execution._batch import BatchLauncher, Submitter
from pfmap.bids_app.execution._dispatch import Dispatcher, noting_signals
from pfmap.bids_app.execution._local import LocalLauncher
from pfmap.bids_app.execution._work import Work, exit_status, expand, work_folder
from pfmap.core._owner import Owner
from pfmap.interfaces._failure import Failure
from pfmap.interfaces._nipype import Workflow

log = logging.getLogger("pfmap")


def execute(
    workflows: Mapping[Owner, Workflow],
    left_out: Mapping[Owner, Mapping[str, str]],
    request: Request,
    limits: Budget,
) -> int:
    """Run the workflows, write their reports and return the exit status.

    left_out: for the reports, why each owner's other default analyses do not run.
    """
    execution, logs = request.execution, request.output_dir / "logs"
    logs.mkdir(exist_ok=True)
    if request.write_graph:
        whole = Workflow("pfmap")
        whole.add_nodes(copy.deepcopy(list(workflows.values())))
        whole.write_graph(str(logs / "graph.dot"), graph2use="colored", format="dot")
    failures: dict[str, list[Failure]] = {owner.name: [] for owner in workflows}

    reasons: dict[str, dict[Owner, Mapping[str, str]]] = {name: {} for name in failures}
    for owner, why in left_out.items():
        reasons[owner.name][owner] = why

    def works() -> Iterator[Work]:
        for owner, workflow in workflows.items():
            work = expand(owner, workflow, request.work_dir, request.output_dir)
            work.clean, work.failures = execution.clean_work, failures[owner.name]
            work.left_out = reasons[owner.name]
            yield work

    log.info("Working in %s with %s: %s", request.work_dir, execution.plugin, limits)
    with noting_signals() as stop:
        if execution.is_local:
            Dispatcher(LocalLauncher(limits, execution.plugin == "Linear"), stop).run(works())
        else:
            submitter = Submitter(execution)
            submitter.require_idle(work_folder(request.work_dir, w) for w in workflows.values())
            if execution.plugin == "SLURMGraph":
                submit_ahead(works(), submitter, stop)
            else:
                Dispatcher(BatchLauncher(submitter), stop).run(works())
    if stop:
        log.error("Stopped by %s. The same command resumes the work.", stop[0].name)
        return 128 + stop[0]
    if failed := [name for name, own in failures.items() if own]:
        log.error("FAILED for %s. The same command resumes the work.", ", ".join(failed))
    return exit_status([failure for own in failures.values() for failure in own])
