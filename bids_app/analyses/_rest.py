"""Sampling and denoising of the resting runs, which the connectivity analyses share."""

from pfmap.bids_app.analyses._base import Analysis, Job, Stage
from pfmap.bids_app.inputs._bold import RunsError
from pfmap.bids_app.inputs._denoising import check_denoising, check_run
from pfmap.bids_app.inputs._multiecho import check_tedana_covers
from pfmap.core._errors import Problems
from pfmap.core._inputs import BoldRun
from pfmap.core.denoise._recipe import recipe_for
from pfmap.core.formats._low_signal_mask import check_low_signal_mask
from pfmap.core.formats._surfaces import analysis_mesh_size
from pfmap.workflows._rest import init_rest_wf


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
        job.owner, runs, job.anatomy, settings.surface, settings.denoise, job.seed, job.threads
    )
    sources = [file for run in runs for file in run.sources]
    return Stage(workflow, ("surface", "denoise"), sources)


ANALYSIS = Analysis(participant=_participant)
