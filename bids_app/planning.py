"""Deciding what runs for whom, and checking every input on the way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from nipype import IdentityInterface

from pfmap.bids_app.analyses.base import GroupJob, Job, Stage, load_analysis
from pfmap.bids_app.analyses.pooling import require_same_methods, unrecorded_settings
from pfmap.bids_app.analyses.registry import (
    ANALYSES,
    DEFAULT,
    GROUP_ALWAYS,
    METHODS,
    ON_REQUEST,
)
from pfmap.bids_app.inputs.labels import plain_label, same_label
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.request import Request
from pfmap.bids_app.version import code_version
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.outputs.content import file_digest
from pfmap.core.outputs.publishing import Provenance
from pfmap.core.outputs.stored import StoredResult, stored_results
from pfmap.core.scope import Scope
from pfmap.core.settings.sections import Settings
from pfmap.interfaces.hashing import files_in, fingerprint
from pfmap.workflows.compose import Plan, steps

# Past this, several people at once use a machine better than more threads on one.
_THREADS_EACH = 8


def _with_needs(names: Iterable[str], settings: Settings) -> list[str]:
    """The analyses and all that they need, each after its needs."""
    ordered: list[str] = []
    for name in names:
        ordered += [*_with_needs(load_analysis(name).needs(settings), settings), name]
    return list(dict.fromkeys(ordered))


def _with_companions(names: Iterable[str]) -> list[str]:
    ordered: list[str] = []
    for name in names:
        ordered += [name, *(entry.name for entry in ANALYSES if entry.beside == name)]
    return ordered


def _recorded(value: object) -> object:
    """A setting as stored. Files are known by content, which is the same on every machine."""
    if isinstance(value, tuple):
        return [_recorded(item) for item in value]
    if not isinstance(value, Path):
        return value
    return "sha256:" + file_digest(value)[:16] if value.is_file() else value.name


def _files_read(stage: Stage) -> list[Path]:
    """Its sources, and the files given to its steps or to the `inputnode` of any inner workflow."""
    given = [node.interface.given_files() for _, node in steps(stage.workflow)]
    nodes = map(stage.workflow.get_node, stage.workflow.list_node_names())
    ports = [
        node.inputs.trait_get() for node in nodes if isinstance(node.interface, IdentityInterface)
    ]
    return sorted(set(stage.sources).union(*given, files_in(ports)))


def _provenance(
    study: Study,
    scope: Scope,
    name: str,
    stage: Stage,
    upstream: Mapping[str, Provenance],
    stored: Sequence[StoredResult] = (),
) -> Provenance:
    request = study.request
    settings = {key: v for earlier in upstream.values() for key, v in earlier.settings.items()}
    for section in stage.sections:
        values = asdict(request.settings.sections[section])
        settings[section] = {key: _recorded(value) for key, value in values.items()}
    sources = [uri for earlier in upstream.values() for uri in earlier.sources]
    sources = list(dict.fromkeys([*sources, *map(study.uri, stage.sources)]))
    files = _files_read(stage)
    # A group's result rests on everyone's results of each analysis whose files it reads.
    known = set(files)
    read = {result.analysis for result in stored if not known.isdisjoint(result.files)}
    basis: dict[str, Provenance | StoredResult] = {**upstream}
    basis |= {result.key: result for result in stored if result.analysis in read}
    fingerprints = {key: earlier.fingerprint for key, earlier in basis.items()}
    methods: dict[str, int] = {}
    for earlier in basis.values():
        methods |= {**earlier.upstream_methods, earlier.analysis: earlier.method}
    return Provenance(
        scope,
        name,
        tuple(sources),
        settings,
        request.seed,
        fingerprint([code_version(), request.seed, settings, files, fingerprints]),
        fingerprints,
        session_labels=() if scope.session else tuple(sorted(request.sessions)),
        method=METHODS[name],
        upstream_methods=methods,
        inputs=files if scope.subject else (),
        members={str(each.record.relative_to(each.root)): each.revision for each in stored},
        unrecorded=unrecorded_settings(),
    )


def _plan_job(job: Job) -> Plan:
    request, scope = job.study.request, Scope(job.subject, job.session)
    defaults = () if request.analyses else DEFAULT
    left_out = {name: why for name in defaults if (why := load_analysis(name).why_not(job))}
    asked = request.analyses or [name for name in defaults if name not in left_out]
    if not asked:
        expected, remedy = "preprocessed BOLD or diffusion images", "See docs/inputs.md."
        raise InputError(Problem(request.bids_dir / scope.name, expected, "none", remedy))
    names = _with_needs(_with_companions(_with_needs(asked, job.settings)), job.settings)
    job = replace(job, analyses=tuple(names))
    built: dict[str, Stage] = {}
    problems = Problems()
    for name in names:
        with problems.collect():
            if stage := load_analysis(name).participant(job):
                built[name] = stage
    problems.raise_any()
    provenances: dict[str, Provenance] = {}
    for name, stage in built.items():
        upstream = {need: provenances[need] for need in _with_needs([name], job.settings)[:-1]}
        provenances[name] = _provenance(job.study, scope, name, stage, upstream)
    stages = {name: (built[name].workflow, provenances[name]) for name in built}
    return Plan(scope, stages, left_out)


def plan_participants(study: Study, threads: int) -> list[Plan]:
    """A plan for each person, or each session. Raises all of their input problems together."""
    problems = Problems()
    units = study.units(problems)
    threads = threads if len(units) == 1 else min(threads, _THREADS_EACH)
    plans = []
    for subject, session in units:
        with problems.collect():
            plans.append(_plan_job(Job(study, threads, (), subject, session)))
    problems.raise_any()
    return plans


def _chosen(label: str | None, wanted: tuple[str, ...]) -> bool:
    return not wanted or any(same_label(label, each) for each in wanted)


def chosen_results(request: Request) -> list[StoredResult]:
    """The stored results of the participants and sessions that were asked for.

    Without a result of such a session, one that pooled just those sessions is taken.
    """
    stored = stored_results(request.output_dir)
    stored = [each for each in stored if _chosen(each.scope.subject, request.participants)]
    chosen = [each for each in stored if _chosen(each.scope.session, request.sessions)]
    found = {(each.scope.subject, each.analysis) for each in chosen}
    labels = set(map(plain_label, request.sessions))
    chosen += [
        each
        for each in stored
        if (each.scope.subject, each.analysis) not in found
        and set(map(plain_label, each.session_labels)) == labels
    ]
    return sorted(chosen, key=lambda each: each.scope.name)


def plan_group(study: Study, threads: int) -> list[Plan]:
    """The plan for the group, from the output folder alone."""
    request, problems = study.request, Problems()
    stored = chosen_results(request)
    present = {result.analysis for result in stored}
    asked = request.analyses or [name for name in DEFAULT + ON_REQUEST if name in present]
    absent = [name for name in asked if name not in present] if asked else ["any analysis"]
    for name in absent:
        expected = f"participants' results of {name}"
        same = ", with the same --session-label" if request.sessions else ""
        remedy = f"Run the participant level first{same}."
        problems.append(Problem(request.output_dir, expected, "none", remedy))
    for label in request.participants:
        if not any(
            same_label(label, s) for s in (*study.subjects, *(r.scope.subject for r in stored))
        ):
            problems.append(study.unknown_participant(label))
    with problems.collect():
        require_same_methods(stored)
    problems.raise_any()
    names = [n for n in _with_companions(_with_needs(asked, request.settings)) if n in present]
    names += GROUP_ALWAYS
    job = GroupJob(study, threads, tuple(names), stored)
    stages = {}
    for name in names:
        with problems.collect():
            if stage := load_analysis(name).group(job):
                stages[name] = (
                    stage.workflow,
                    _provenance(study, job.scope, name, stage, {}, stored),
                )
    problems.raise_any()
    return [Plan(job.scope, stages, {})]
