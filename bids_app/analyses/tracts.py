"""`tracts`: parcellation of the basal ganglia and thalamus by tractography."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Job, Stage
from pfmap.bids_app.inputs.diffusion import find_diffusion, has_diffusion
from pfmap.core.diffusion_files import DiffusionFiles
from pfmap.core.errors import Problem, Problems
from pfmap.core.io.bedpostx import open_bedpostx
from pfmap.core.io.probtrackx import check_probtrackx
from pfmap.core.io.region_table import read_region_table
from pfmap.core.io.tck import check_tck
from pfmap.core.loading.diffusion import read_scheme
from pfmap.core.loading.tract_labels import check_template, read_reference, read_regions
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.outputs.tracts import profile_entries, read_tracts
from pfmap.core.parcellate.spectral import check_seed_count, cluster_counts
from pfmap.core.scope import Scope
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.tracking.gradients import shell_volumes
from pfmap.core.tracking.person import PersonTracts
from pfmap.core.tracking.regions import Legend
from pfmap.workflows.costs.tracts import person_size, seeds_size, spectral_cost
from pfmap.workflows.tracts import init_group_tracts_wf, init_tracts_stage

# Settings that may differ between people: they name a person's files, or the group level
# applies its own.
PERSONAL = (
    *(
        f"tracts.{name}"
        for name in ("labels", "seed_labels", "bedpostx", "probtrackx", "streamlines")
    ),
    *(f"tracts.{name}" for name in ("bvec_convention", "gradient_check", "saved_streamlines")),
    *(f"tracts.{name}" for name in ("threshold", "short_loop_exclusive", "group_share")),
    *(f"spectral.{name}" for name in vars(SpectralSettings()) if name != "seeds"),
)


def _check_spectral(settings: SpectralSettings, legend: Legend) -> None:
    problems = Problems()
    with problems.collect():
        cluster_counts(settings.k_range)
    with problems.collect():
        cluster_counts(settings.final_k_range, "--spectral-final-k-range")
    if len(settings.follow) > settings.recursion:
        expected = f"at most {settings.recursion} clusters, one for each recursion"
        remedy = "Name fewer, or raise --spectral-recursion."
        problems.append(Problem("--spectral-follow", expected, str(len(settings.follow)), remedy))
    with problems.collect():
        legend.profile_seeds(settings.seeds)
    problems.raise_any()


def _check_source(files: DiffusionFiles, job: Job) -> tuple[int, int]:
    """Check what the fibres or connections come from: its values a voxel, and those fitted."""
    if files.source is None:
        gradients, shell = read_scheme(files.scans, job.settings.tracts)
        return len(gradients.bvals), len(shell_volumes(gradients, shell))
    if files.kind == "bedpostx":
        return sum(image.n_frames for fibre in open_bedpostx(files.source) for image in fibre), 0
    if files.kind == "tck":
        check_tck(files.source)
    return 0, 0


def _participant(job: Job) -> Stage:
    settings, problems = job.settings.tracts, Problems()
    files, table = (
        find_diffusion(job.study, job.subject, job.session),
        read_region_table(settings.table),
    )
    with problems.collect():
        _check_spectral(job.settings.spectral, table.legend)
    with problems.collect():
        volumes, fitted = _check_source(files, job)
    with problems.collect():
        regions = read_regions(files, table)
        if files.template:
            check_template(files.template, regions.seeds())
        if files.source and files.kind == "probtrackx":
            check_probtrackx(files.source, regions)
    problems.raise_any()
    nuclei = table.legend.profile_seeds(job.settings.spectral.seeds)
    check_seed_count(regions.seeds(), nuclei, files.grid)
    size = replace(person_size(files, regions, nuclei, settings), volumes=volumes, fitted=fitted)
    spectral, scope = replace(job.settings.spectral, seeds=nuclei), Scope(job.subject, job.session)
    workflow = init_tracts_stage(scope, files, settings, spectral, size, job.seed, job.threads)
    return Stage(workflow, ("tracts", "spectral"), files.files)


def _check_alike(results: Sequence[StoredResult], people: Sequence[PersonTracts]) -> None:
    """Settings name files, whose contents may have changed between people."""
    first, name, problems = people[0], results[0].scope.prefix, Problems()
    space, grid = first.placement.space, first.placement.seeds.grid
    for result, person in zip(results, people, strict=True):
        own, folder = person.placement, result.root / result.scope.name
        if own.space != space or not own.seeds.grid.matches(grid):
            expected, found = f"results on the {space} grid of {name}", f"another, in {own.space}"
            remedy = "Rerun with the same --tracts-space and --tracts-template for everyone."
            problems.append(Problem(folder, expected, found, remedy))
        if person.seeds.legend != first.seeds.legend:
            remedy = "Rerun with the same --tracts-table for everyone."
            problems.append(Problem(folder, f"the seeds and targets of {name}", "others", remedy))
    problems.raise_any()


def _group(job: GroupJob) -> Stage:
    results, problems, people = job.results("tracts", PERSONAL), Problems(), []
    for result in results:
        with problems.collect():
            people.append(read_tracts(result))
    problems.raise_any()
    first, stored, spectral = people[0].placement, people[0].profile_seeds, job.settings.spectral
    with problems.collect():
        _check_alike(results, people)
        if spectral.reference:
            read_reference(spectral.reference, people)
    with problems.collect():
        _check_spectral(spectral, first.seeds.legend)
    with problems.collect():
        if spectral.seeds and first.seeds.legend.profile_seeds(spectral.seeds) != stored:
            expected, found = f"the stored {', '.join(stored)}", ", ".join(spectral.seeds)
            remedy = "Run the participant level with the same --spectral-seeds."
            problems.append(Problem("--spectral-seeds", expected, found, remedy))
    problems.raise_any()
    template = math.prod(first.seeds.grid.shape)
    sizes = [
        seeds_size(person.seeds, stored, template, profile_entries(result))
        for result, person in zip(results, people, strict=True)
    ]
    size = max(sizes, key=lambda each: spectral_cost(each).gb)
    workflow = init_group_tracts_wf(results, job.settings.tracts, spectral, size, job.seed)
    sources = [path for result in results for path in result.find_all("connectivity", ".npz")]
    return Stage(workflow, ("tracts", "spectral"), sources)


def _why_not(job: Job) -> str | None:
    found = has_diffusion(job.study, job.subject, job.session)
    return None if found else "no diffusion data were found"


ANALYSIS = Analysis(
    participant=_participant,
    group=_group,
    why_not=_why_not,
)
