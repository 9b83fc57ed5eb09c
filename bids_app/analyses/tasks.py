"""`tasks`: activation of each subnetwork."""

import logging

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Job, Stage
from pfmap.bids_app.analyses.connectivity import PERSONAL
from pfmap.bids_app.inputs.tasks import task_names, with_events
from pfmap.core.errors import Problems
from pfmap.core.loading.sampling_checks import check_sampling
from pfmap.core.loading.surfaces import find_resources
from pfmap.core.loading.task_runs import plan_tasks
from pfmap.workflows.costs.base import SeriesSize
from pfmap.workflows.tasks import init_tasks_group_wf, init_tasks_wf


def _participant(job: Job) -> Stage:
    settings, problems = job.settings, Problems()
    bold = job.runs(task_names(job.study, job.subject, job.session))
    runs = with_events(job.study, job.subject, bold, problems)
    plans, warnings = plan_tasks(runs, settings.tasks, problems)
    for warning in warnings:
        logging.getLogger("pfmap").warning(warning)
    runs = [run for run in runs if run.task in plans]
    frames = max(len(design.matrix) for plan in plans.values() for _, design in plan.model.repeats)
    largest = SeriesSize(max(run.bold.n_nodes for run in runs), frames)
    files = find_resources(job.anatomy, runs[0].bold, settings.surface.template_dir)
    check_sampling([run.bold for run in runs], files)
    workflow = init_tasks_wf(
        job.scope, runs, files, settings.surface, settings.tasks, largest, job.threads
    )
    sources = [file for run in runs for file in (*run.bold.files, run.events)]
    return Stage(workflow, ("tasks",), sources)


def _group(job: GroupJob) -> Stage:
    return Stage(init_tasks_group_wf(job.results("tasks", (*PERSONAL, "tasks.names"))))


ANALYSIS = Analysis(_participant, _group, needs=lambda settings: ("connectivity",))
