"""Running all scopes' workflows with the chosen plugin."""

import copy
import logging
from collections.abc import Iterator, Mapping

from nipype import Workflow

from pfmap.bids_app.execution.local import MultiProc
from pfmap.bids_app.execution.plugin import noting_signals
from pfmap.bids_app.execution.resources import Budget
from pfmap.bids_app.execution.schedulers import SCHEDULERS
from pfmap.bids_app.execution.slurm_graph import SLURMGraph
from pfmap.bids_app.execution.work import Work, exit_status, expand, work_folder
from pfmap.bids_app.request import Request
from pfmap.core.scope import Scope
from pfmap.interfaces.failure import Failure

log = logging.getLogger("pfmap")


def execute(
    workflows: Mapping[Scope, Workflow],
    left_out: Mapping[Scope, Mapping[str, str]],
    request: Request,
    limits: Budget,
) -> int:
    """Run the workflows, write their reports and return the exit status.

    left_out: for the reports, why each scope's other default analyses do not run.
    """
    execution, logs = request.execution, request.output_dir / "logs"
    logs.mkdir(exist_ok=True)
    if request.write_graph:
        whole = Workflow("pfmap")
        whole.add_nodes(copy.deepcopy(list(workflows.values())))
        whole.write_graph(str(logs / "graph.dot"), graph2use="colored", format="dot")
    failures: dict[str, list[Failure]] = {scope.name: [] for scope in workflows}

    reasons: dict[str, dict[Scope, Mapping[str, str]]] = {name: {} for name in failures}
    for scope, why in left_out.items():
        reasons[scope.name][scope] = why

    def works() -> Iterator[Work]:
        for scope, workflow in workflows.items():
            work = expand(scope, workflow, request.work_dir, request.output_dir)
            work.clean, work.failures = execution.clean_work, failures[scope.name]
            work.left_out = reasons[scope.name]
            yield work

    log.info("Working in %s with %s: %s", request.work_dir, execution.plugin, limits)
    with noting_signals() as stop:
        if execution.is_local:
            MultiProc(execution, limits, stop).run_scopes(works())
        else:
            plugin = (
                SLURMGraph if execution.plugin == "SLURMGraph" else SCHEDULERS[execution.plugin]
            )
            cluster = plugin(execution, stop)
            cluster.require_idle(work_folder(request.work_dir, w) for w in workflows.values())
            cluster.run_scopes(works())
    if stop:
        log.error("Stopped by %s. The same command resumes the work.", stop[0].name)
        return 128 + stop[0]
    if failed := [name for name, own in failures.items() if own]:
        log.error("FAILED for %s. The same command resumes the work.", ", ".join(failed))
    return exit_status([failure for own in failures.values() for failure in own])
