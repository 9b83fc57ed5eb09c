"""Sampling and denoising of the resting runs, which the connectivity analyses share."""

from pfmap.bids_app.analyses.base import Analysis, Job, Stage
from pfmap.bids_app.inputs.bold import RunsError
from pfmap.bids_app.inputs.multiecho import check_tedana_covers
from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import recipe_for
from pfmap.core.errors import Problems
from pfmap.core.loading.denoising_checks import check_denoising, check_run
from pfmap.core.loading.low_signal_mask import check_low_signal_mask
from pfmap.core.loading.surfaces import analysis_mesh_size
from pfmap.workflows.rest import init_rest_wf


def _checked_runs(job: Job) -> list[BoldRun]:
    try:
        check_denoising(job.rest_runs, job.settings.denoise)
    except RunsError as error:
        problems = Problems(error.problems)
        for run in error.sound:
            with problems.collect():
                check_run(run, recipe_for(run, job.settings.denoise))
        problems.raise_any()
    return job.rest_runs


def _participant(job: Job) -> Stage:
    runs, settings = _checked_runs(job), job.settings
    check_tedana_covers(runs, job.study)
    if mask := settings.denoise.low_signal_mask:
        check_low_signal_mask(mask, analysis_mesh_size(runs[0], settings.surface.density))
    workflow = init_rest_wf(
        job.scope, runs, job.anatomy, settings.surface, settings.denoise, job.seed, job.threads
    )
    sources = [file for run in runs for file in run.sources]
    return Stage(workflow, ("surface", "denoise"), sources)


ANALYSIS = Analysis(participant=_participant)
