"""`lags`: time delays among networks and subnetworks."""

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Job, Stage
from pfmap.bids_app.analyses.connectivity import PERSONAL
from pfmap.core.errors import Problem, Problems
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.settings.sections import Settings
from pfmap.core.spelling import plain
from pfmap.core.templates.networks import load_template
from pfmap.workflows.lags import init_lags_group_wf, init_lags_wf


def _check(settings: Settings) -> None:
    lags, default, problems = settings.lags, LagsSettings(), Problems()
    if lags.subnetworks == "custom" and not settings.connectivity.labels:
        remedy = "Give it with --connectivity-labels."
        problems.append(Problem("--lags-subnetworks custom", "a label file", "none", remedy))
    # The defaults are used where the template has them; any other name must exist.
    asked = {
        "--lags-networks": set(lags.networks) - set(default.networks),
        "--lags-event-network": {lags.event_network} - {default.event_network},
    }
    if any(asked.values()):
        known = list(load_template(settings.networks.template).table["name"])
        problems.extend(
            Problem(flag, "one of " + ", ".join(known), name, "Check it, or --networks-template.")
            for flag, names in asked.items()
            for name in sorted(names)
            if plain(name) not in map(plain, known)
        )
    problems.raise_any()


def _participant(job: Job) -> Stage:
    _check(job.settings)
    return Stage(init_lags_wf(job.scope, job.settings.lags, job.size, job.threads), ("lags",))


def _group(job: GroupJob) -> Stage:
    return Stage(init_lags_group_wf(job.results("lags", PERSONAL)))


ANALYSIS = Analysis(_participant, _group, needs=lambda settings: ("connectivity",))
