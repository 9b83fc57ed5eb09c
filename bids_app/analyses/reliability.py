"""`reliability`: how well subsamples of the data reproduce the subnetworks."""

import math
from dataclasses import replace

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Job, Stage
from pfmap.bids_app.analyses.networks import FREE_SETTINGS
from pfmap.core.errors import InputError, Problem
from pfmap.workflows.reliability import init_reliability_group_wf, init_reliability_wf


def _participant(job: Job) -> Stage:
    settings, runs = job.settings.reliability, job.rest_runs
    total, tr = sum(run.n_frames * run.tr for run in runs) / 60, min(run.tr for run in runs)
    frames = {
        minutes: math.ceil(minutes * 60 / tr)
        for minutes in sorted(settings.minutes)
        if minutes < total
    }
    if not frames:
        raise InputError(
            Problem(
                job.study.request.bids_dir / job.scope.name,
                "more data than the shortest subsample of reliability",
                f"{total:.1f} minutes",
                "Give shorter lengths with --reliability-minutes, or leave out this analysis.",
            )
        )
    trials = settings.trials or job.settings.graph.trials
    graph = replace(job.settings.graph, trials=trials, network_densities=())
    workflow = init_reliability_wf(
        job.scope, job.size, frames, settings.draws, graph, job.volume_space, job.seed, job.threads
    )
    return Stage(workflow, ("reliability",))


def _group(job: GroupJob) -> Stage:
    results = job.results(
        "reliability", (*FREE_SETTINGS, "reliability.minutes", "reliability.draws")
    )
    sources = [result.find("dice", ".tsv", desc="reliability") for result in results]
    return Stage(init_reliability_group_wf(results), sources=sources)


ANALYSIS = Analysis(participant=_participant, group=_group, needs=lambda settings: ("networks",))
