"""The group's fingerprints, for the parcellations of `clusters` and `tracts` and for the user's."""

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Stage
from pfmap.bids_app.analyses.clusters import connectivity_files
from pfmap.core.errors import Problem, Problems
from pfmap.core.loading.rois import file_label
from pfmap.core.outputs.parcels import ParcelFile, read_targets
from pfmap.core.outputs.tracts import has_template
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.templates.atlas import read_atlas
from pfmap.workflows.fingerprints import init_fingerprints_wf


def _given(settings: ClustersSettings) -> list[ParcelFile]:
    problems = Problems()
    given: dict[str, ParcelFile] = {}
    for path in dict.fromkeys(settings.parcellations):
        file = ParcelFile(file_label(path), path)
        if given.setdefault(file.name, file) is not file:
            problems.append(Problem(path, "distinct names", f"{file.name} twice", "Rename one."))
        with problems.collect():
            file.read()
    with problems.collect():
        read_targets(read_atlas(settings.naming_atlas), settings.fingerprint_targets)
    problems.raise_any()
    return list(given.values())


def _group(job: GroupJob) -> Stage | None:
    analyses = [name for name in ("clusters", "tracts") if name in job.analyses]
    if not analyses:
        return None
    settings = job.settings.clusters
    resting = connectivity_files(job) if "clusters" in analyses else {}
    # The tracts stage has already refused results that cannot be pooled.
    stored = job.stored if "tracts" in analyses else []
    tracts = [r for r in stored if r.analysis == "tracts" and has_template(r)]
    output_dir, given = job.study.request.output_dir, _given(settings)
    workflow = init_fingerprints_wf(
        output_dir, analyses, given, resting, tracts, settings, job.seed, job.threads
    )
    profiles = [path for result in tracts for path in result.find_all("connectivity", ".npz")]
    return Stage(workflow, ("clusters",), [*resting.values(), *profiles])


ANALYSIS = Analysis(group=_group)
