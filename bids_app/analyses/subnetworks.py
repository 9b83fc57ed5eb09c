"""`subnetworks`: Infomap communities of the strongest connections."""

from pfmap.bids_app.analyses.base import Analysis, Job, Stage
from pfmap.workflows.subnetworks import init_subnetworks_stage


def _participant(job: Job) -> Stage:
    settings = job.settings.graph
    # The networks' levels come from the same pass over the correlations.
    densities = settings.network_densities if "networks" in job.analyses else ()
    workflow = init_subnetworks_stage(
        job.scope, settings, densities, job.size, job.volume_space, job.seed, job.threads
    )
    return Stage(workflow, ("graph",))


ANALYSIS = Analysis(participant=_participant, needs=lambda settings: ("rest",))
