"""Sampling and denoising of the resting runs, which the connectivity analyses share."""

from pfmap.bids_app.analyses.base import Analysis, Job, Stage
from pfmap.bids_app.inputs.bold import RunsError
from pfmap.bids_app.inputs.multiecho import check_tedana_covers
from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.recipe import recipe_for
from pfmap.core.errors import Problems
from pfmap.core.loading.denoising import check_denoising, check_run
from pfmap.core.loading.low_signal_mask import check_low_signal_mask
from pfmap.core.loading.sampling_checks import check_sampling
from pfmap.core.loading.surfaces import analysis_mesh_size, find_resources
from pfmap.workflows.rest import init_rest_stage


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
    files = find_resources(job.anatomy, runs[0], settings.surface.template_dir)
    check_sampling(runs, files)
    workflow = init_rest_stage(
        job.scope, runs, files, settings.surface, settings.denoise, job.seed, job.threads
    )
    sources = [file for run in runs for file in run.sources]
    return Stage(workflow, ("surface", "denoise"), sources)


ANALYSIS = Analysis(participant=_participant)
