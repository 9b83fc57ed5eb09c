"""One invocation: check everything, compute, report."""

import logging

from pfmap.bids_app.dry_run import describe_plans
from pfmap.bids_app.execution.execute import execute
from pfmap.bids_app.execution.resources import budget, check_memory
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.output_folder import check_folders, describe_output
from pfmap.bids_app.planning import chosen_results, plan_group, plan_participants
from pfmap.bids_app.request import Request
from pfmap.core.outputs.publishing import set_aside_other_groups
from pfmap.workflows.compose import init_scope_wf

log = logging.getLogger("pfmap")


def run(request: Request) -> int:
    """Return the exit status. Faults found before computing raise `InputError`."""
    check_folders(request)
    study, limits = Study(request), budget(request)
    make_plans = plan_group if request.level == "group" else plan_participants
    plans = make_plans(study, limits.threads)
    workflows = {plan.scope: init_scope_wf(plan, request.output_dir) for plan in plans}
    if request.dry_run:
        print(describe_plans(study, plans, limits.threads), flush=True)
    if request.execution.raise_insufficient:
        check_memory(workflows, limits)
    if request.dry_run:
        return 0
    for plan in plans:
        log.info("%s: %s", plan.scope.prefix, ", ".join(plan.stages))
    describe_output(study)
    if request.level == "group":
        set_aside_other_groups(request.output_dir, chosen_results(request))
    return execute(workflows, {plan.scope: plan.left_out for plan in plans}, request, limits)
