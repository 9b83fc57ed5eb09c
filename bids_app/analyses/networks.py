"""`networks`: large-scale networks and named subnetworks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path

from pfmap.bids_app.analyses.base import Analysis, GroupJob, Job, Stage
from pfmap.bids_app.inputs.study import Study
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.overrides import Whose, has_other_edits, read_overrides
from pfmap.core.loading.lobes import find_lobe_files, is_volume
from pfmap.core.loading.surfaces import analysis_mesh_size
from pfmap.core.naming.overrides import Override
from pfmap.core.outputs.named_maps import sidecar_of
from pfmap.core.outputs.stored import StoredResult, stored_results
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.spelling import nearest
from pfmap.core.templates.bundled import check_label_mesh
from pfmap.core.templates.networks import (
    TemplateSource,
    find_template,
    load_template,
    read_surface_labels,
)
from pfmap.core.templates.rules import load_rules, priors_digest
from pfmap.workflows.networks import NamingInputs, init_networks_group_wf, init_networks_wf

# These may differ within a group. Templates and priors are compared by content instead.
FREE_SETTINGS = (
    "networks.overrides",
    "networks.template",
    "networks.priors",
    *(
        f"networks.{item.name}"
        for item in fields(NetworksSettings)
        if item.name.startswith("group")
    ),
)
_RERUN = "Rerun one of them, or choose people with --participant-label."


@dataclass(frozen=True)
class _Shared:
    """The checked inputs that are the same for everyone. `nodes` are those of each map file."""

    template: TemplateSource
    priors_digest: str | None
    nodes: Mapping[Path, Grayordinates]
    overrides: Mapping[Whose, Sequence[Override]]


def _participant(job: Job) -> Stage:
    settings, shared = job.settings.networks, _shared(job.study)
    lobes, nodes = find_lobe_files(job.anatomy), dict(shared.nodes)
    overrides = shared.overrides.get((job.subject, job.session), [])
    problems = Problems()
    if lobes and not is_volume(lobes[0]):
        nodes[lobes[0]] = read_surface_labels(lobes).nodes
    mesh_size = analysis_mesh_size(job.rest_runs[0], job.settings.surface.density)
    for path, each in nodes.items():
        with problems.collect():
            check_label_mesh(path, each, mesh_size)
    if settings.overrides:
        problems.extend(_other_sessions(job, settings.overrides, shared.overrides))
    problems.extend(_edits_at_risk(job, overrides))
    problems.raise_any()
    inputs = NamingInputs(
        job.scope,
        shared.template,
        shared.priors_digest,
        lobes,
        job.anatomy.from_fsnative,
        overrides,
        job.volume_space,
    )
    workflow = init_networks_wf(inputs, settings, job.size)
    return Stage(workflow, ("networks",), [*shared.template.files, *lobes, *settings.priors])


@lru_cache(maxsize=1)
def _shared(study: Study) -> _Shared:
    settings, problems = study.request.settings.networks, Problems()
    with problems.collect():
        source = find_template(settings.template)
        template = load_template(source)
    with problems.collect():
        rules = load_rules(settings.priors)
    if not study.request.settings.graph.network_densities:
        problems.append(Problem("--graph-network-densities", "densities", "none", "Give some."))
    problems.raise_any()
    names = {"networks": template.table["name"].tolist()}
    names |= {key: [rule.name for rule in some] for key, some in rules.items()}
    nodes = {path: open_cifti(path).nodes for path in settings.priors}
    return _Shared(
        source,
        priors_digest(settings.priors),
        {source.files[0]: template.nodes, **nodes},
        read_overrides(settings.overrides, names, study.subjects) if settings.overrides else {},
    )


def _other_sessions(
    job: Job, path: Path, rows: Mapping[Whose, Sequence[Override]]
) -> Iterator[Problem]:
    """Community numbers belong to one map, so a row must say which: pooled, or one session's."""
    valid: list[str] = []
    if job.session:
        runs = job.study.files("any", job.subject, suffix="bold")
        valid = sorted({run.entities["ses"] for run in runs if "ses" in run.entities})
    for (subject, session), items in rows.items():
        if subject != job.subject or (session in valid if valid else not session):
            continue
        found = f"{f'ses-{session}' if session else 'none'} on row {items[0].row}"
        if not valid:
            remedy = "Add --per-session, or use the table of a run that pools sessions."
            yield Problem(path, "no session_id, as sessions are pooled", found, remedy)
            continue
        remedy = "Say in the column session_id whose communities these are."
        if session:
            remedy = f"The nearest valid value is ses-{nearest(session, valid)}."
        yield Problem(path, f"a session_id of sub-{subject}", found, remedy)


def _edits_at_risk(job: Job, overrides: Sequence[Override]) -> Iterator[Problem]:
    for result in stored_results(job.study.request.output_dir, job.scope.name, "networks"):
        for table in result.find_all("names", ".tsv"):
            if result.scope.session == job.session and has_other_edits(table, overrides):
                remedy = "Give those rows to --networks-overrides, or move the table away."
                found = "edits, which this run would overwrite"
                yield Problem(table, "the table as pfmap wrote it", found, remedy)


def _group(job: GroupJob) -> Stage:
    results = job.results("networks", FREE_SETTINGS)
    _require_same_ground(results)
    subnetworks = {result.scope.name: result for result in job.results("subnetworks")}
    if lacking := [result.scope.name for result in results if result.scope.name not in subnetworks]:
        remedy = "Run the participant level again for them."
        found = "none for " + ", ".join(lacking)
        raise InputError(Problem(results[0].root, "subnetworks beside networks", found, remedy))
    communities = [subnetworks[result.scope.name] for result in results]
    workflow = init_networks_group_wf(results, communities, job.settings.networks)
    sources = [
        file for result in results for file in result.find_all("dseg", ".dlabel.nii", desc=None)
    ]
    return Stage(workflow, ("networks",), sources)


def _require_same_ground(results: Sequence[StoredResult]) -> None:
    """Refuse people who were named from different templates or priors, or on different meshes."""
    problems, first = Problems(), _ground(results[0])
    for result in results[1:]:
        for (wanted, expected), (mark, found) in zip(first, _ground(result), strict=True):
            if mark != wanted:
                path = result.find("dseg", ".dlabel.nii", seg="networks")
                whose = f"{expected}, as for {results[0].scope.prefix}"
                problems.append(Problem(path, whose, found, _RERUN))
    problems.raise_any()


def _ground(result: StoredResult) -> list[tuple[object, str]]:
    """What must be the same in everyone: each thing's mark, and its description."""
    about = sidecar_of(result, "networks")
    template, priors = about["TemplateDigest"], about.get("PriorsDigest")
    nodes = open_cifti(result.find("dseg", ".dlabel.nii", seg="networks")).nodes
    mesh = max(nodes.mesh_sizes.values())
    return [
        (template, f"template {about['Template']} ({template})"),
        (priors, f"--networks-priors ({priors})" if priors else "the built-in rules"),
        (mesh, f"{mesh:,} vertices a hemisphere"),
    ]


ANALYSIS = Analysis(participant=_participant, group=_group, needs=lambda settings: ("subnetworks",))
