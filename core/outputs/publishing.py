"""Moving an analysis's finished files into the output folder."""

import filecmp
import json
import logging
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pfmap.core.errors import InputError, Problem
from pfmap.core.io.atomic import replacing, write_json
from pfmap.core.outputs.content import (
    SERIES_DIGEST,
    digest,
    file_digest,
    input_digest,
    is_data,
    sidecar_digest,
)
from pfmap.core.outputs.stored import (
    FIRST_METHOD,
    FORMAT_VERSION,
    StoredResult,
    flat_settings,
    record_path,
    revision,
    stored_results,
)
from pfmap.core.scope import Scope

_SHELVES = "superseded"


@dataclass(frozen=True)
class Provenance:
    """Where one analysis's results come from, as planned; see `StoredResult`.

    sources: BIDS URIs. inputs: all files that a person's analysis reads.
    fingerprint: changes with the code, the settings, and the inputs' paths, sizes and times.
    upstream: those fingerprints of a person's earlier analyses; for the group, the stored ones.
    members: for the group, the `revision` of each record that it was planned from.
    unrecorded: by `section.name`, the value that a record had if it lacks a setting.
    """

    scope: Scope
    analysis: str
    sources: tuple[str, ...]
    settings: Mapping[str, Mapping[str, Any]]
    seed: int
    fingerprint: str
    upstream: Mapping[str, str]
    session_labels: tuple[str, ...] = ()
    method: int = FIRST_METHOD
    upstream_methods: Mapping[str, int] = field(default_factory=dict)
    inputs: Sequence[Path] = field(default=(), compare=False)
    members: Mapping[str, int | None] = field(default_factory=dict, compare=False, repr=False)
    unrecorded: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)


def publish(staged: Sequence[Path], root: Path, provenance: Provenance) -> Path:
    """Copy the files under the `staged` folders to `root`, and return their record.

    They replace this analysis's earlier files. If their content differs, the results computed from
    those are set aside. All is copied before anything is replaced, so a full disk leaves the
    earlier results in place. Raises `InputError` if another run has replaced what they rest on.
    """
    files, scope, stamp = _staged_files(staged), provenance.scope, _stamp(provenance)
    path = record_path(root, scope, provenance.analysis)
    incoming = path.with_name(f".{path.stem}.incoming")
    try:
        copies = {root / name: incoming / f"{i}.partial" for i, name in enumerate(files)}
        for name, source in files.items():
            _copy(source, copies[root / name], stamp)
            (root / name).parent.mkdir(parents=True, exist_ok=True)
        # An unchanged file keeps its time, so that nothing is recomputed from it.
        changed = [target for target, copy in copies.items() if not _same(copy, target)]
        results = _results_of(root, scope)
        upstream, earlier = _upstream(root, provenance, results), results.get(provenance.analysis)
        inputs, fingerprint = _identify(provenance, earlier, copies, changed)
        record = {
            **{"Analysis": provenance.analysis, **stamp, "Fingerprint": fingerprint},
            **{"PlanFingerprint": provenance.fingerprint, "InputDigest": inputs},
            **{"Subject": scope.subject, "Session": scope.session, "Task": scope.task},
            "SessionLabels": provenance.session_labels,
            "Upstream": upstream,
            "Files": [name.as_posix() for name in files],
        }
        write_json(new_record := incoming / "record.partial", record)
        if earlier and earlier.fingerprint == fingerprint:
            dropped = set(earlier.files) - set(copies)
        else:
            _retire(root, provenance, fingerprint)
            changed, dropped = list(copies), set()
        if changed or dropped or not _same(new_record, path):
            # Without its record, a mixture of old and new files is not a result.
            path.unlink(missing_ok=True)
            for file in dropped:
                file.unlink(missing_ok=True)
            for target in changed:
                copies[target].replace(target)
            new_record.replace(path)
            _confirm(root, provenance)
    finally:
        shutil.rmtree(incoming, ignore_errors=True)
    shutil.rmtree(_shelf(path), ignore_errors=True)
    return path


def set_aside_other_groups(root: Path, members: Sequence[StoredResult]) -> None:
    """Set aside the group's results that were computed from other results than `members`."""
    for result in stored_results(root, Scope().name):
        read = {key.rpartition("_")[2] for key in result.upstream}
        if result.upstream != {m.key: m.fingerprint for m in members if m.analysis in read}:
            _set_aside(result)


def superseded(root: Path, scope: str) -> list[str]:
    """The keys of the results of `scope` (`sub-01`, `group`) that await their successors."""
    return sorted(shelf.name for shelf in (root / scope / "logs" / _SHELVES).glob("*_*"))


def _results_of(root: Path, scope: Scope) -> dict[str, StoredResult]:
    results = stored_results(root, scope.name)
    return {result.analysis: result for result in results if result.scope.session == scope.session}


def _upstream(
    root: Path, provenance: Provenance, results: Mapping[str, StoredResult]
) -> dict[str, str]:
    """The stored fingerprints of what a result was computed from, which must be as planned."""
    scope, planned = provenance.scope, provenance.upstream
    if scope.subject:
        plans = {name: result.plan for name, result in results.items()}
        replaced = [name for name in planned if plans.get(name) != planned[name]]
    else:
        # All members count: any of them takes the group's table and warnings aside with it.
        members = provenance.members.items()
        replaced = [Path(name).stem for name, was in members if revision(root / name) != was]
    if replaced:
        level = "participant" if scope.subject else "group"
        found = f"{', '.join(replaced)} written again or set aside since"
        remedy = f"Run the {level} level again, once the other run has ended."
        raise InputError(Problem(root / scope.name, "the results as at the start", found, remedy))
    return {name: results[name].fingerprint for name in planned} if scope.subject else dict(planned)


def _confirm(root: Path, provenance: Provenance) -> None:
    """Withdraw a new record if another run replaced its basis too early to see it."""
    results = _results_of(root, provenance.scope)
    try:
        _upstream(root, provenance, results)
    except InputError:
        if provenance.analysis in results:
            _set_aside(results[provenance.analysis])
        raise


def _identify(
    provenance: Provenance,
    earlier: StoredResult | None,
    copies: Mapping[Path, Path],
    changed: Sequence[Path],
) -> tuple[str, str]:
    """A result's input digest and fingerprint. With the same content, it keeps the earlier one.

    The inputs count because later analyses take more from this one than it publishes.
    """
    known = earlier.input_digest if earlier and earlier.plan == provenance.fingerprint else None
    inputs = known or input_digest(provenance.inputs)
    data, stamp = set(filter(is_data, copies)), _stamp(provenance)
    recipe = _recipe(provenance, provenance.unrecorded)
    # The first release kept no digest of its inputs or series, but its carpet plots show them.
    first = earlier is not None and earlier.input_digest is None
    redrawn = any(file.suffix == ".png" for file in changed)
    ignored = {*stamp, SERIES_DIGEST} if first else stamp
    if (
        earlier
        and (not redrawn if first else earlier.input_digest == inputs)
        and _recipe(earlier, provenance.unrecorded) == recipe
        and set(filter(is_data, earlier.files)) == data
        and all(
            file.suffix == ".json"
            and sidecar_digest(file, ignored) == sidecar_digest(copies[file], ignored)
            for file in data.intersection(changed)
        )
    ):
        return inputs, earlier.fingerprint
    content = {
        file.name: sidecar_digest(copy, stamp) if file.suffix == ".json" else file_digest(copy)
        for file, copy in copies.items()
        if file in data
    }
    return inputs, digest([recipe, inputs, content])


def _recipe(result: Provenance | StoredResult, unrecorded: Mapping[str, Any]) -> str:
    """A digest of the methods, seed and settings, whichever release recorded them."""
    settings = {
        key: _without_folders(value)
        for key, value in flat_settings(result.settings).items()
        if key not in unrecorded or value != unrecorded[key]
    }
    return digest([result.method, dict(result.upstream_methods), result.seed, settings])


def _without_folders(value: object) -> object:
    """A setting that takes a built-in name or a file records the file's whole path."""
    if isinstance(value, list | tuple):
        return [_without_folders(item) for item in value]
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value


def _retire(root: Path, provenance: Provenance, fingerprint: str) -> None:
    """Set aside an analysis's earlier result, and all that was computed from another than this."""
    scope, name = provenance.scope, provenance.analysis
    for result in _results_of(root, scope).values():
        if result.analysis == name or result.upstream.get(name, fingerprint) != fingerprint:
            _set_aside(result)
    _set_aside_groups(root, scope, name, fingerprint)


def _set_aside_groups(root: Path, scope: Scope, analysis: str, fingerprint: str = "") -> None:
    """Those that rest on a person's result of `analysis`, unless on one with this fingerprint."""
    for group in stored_results(root, Scope().name) if scope.subject else ():
        if group.upstream.get(f"{scope.prefix}_{analysis}", fingerprint) != fingerprint:
            _set_aside(group)


def _staged_files(staged: Sequence[Path]) -> dict[Path, Path]:
    files: dict[Path, Path] = {}
    for folder in staged:
        for source in sorted(path for path in folder.rglob("*") if path.is_file()):
            if files.setdefault(source.relative_to(folder), source) != source:
                raise FileExistsError(f"Two steps wrote {source.name}.")
    return files


def _stamp(provenance: Provenance) -> dict[str, object]:
    return {
        "Sources": provenance.sources,
        "Settings": dict(provenance.settings),
        "RandomSeed": provenance.seed,
        "MethodVersion": provenance.method,
        "MethodVersionsUpstream": dict(provenance.upstream_methods),
        "Version": version("pfmap"),
        "FormatVersion": FORMAT_VERSION,
    }


def _copy(source: Path, target: Path, stamp: Mapping[str, object]) -> None:
    if source.suffix == ".json" and source.parent.name != "figures":
        write_json(target, {**stamp, **json.loads(source.read_bytes())})
    else:
        with replacing(target) as partial:
            shutil.copyfile(source, partial)


def _same(copy: Path, target: Path) -> bool:
    return target.is_file() and filecmp.cmp(copy, target, shallow=False)


def _shelf(record: Path) -> Path:
    return record.parent / _SHELVES / record.stem


def _set_aside(result: StoredResult) -> None:
    """Keep an outdated result under `logs/superseded` until its successor is in place.

    The report that shows it goes too, and so do the group's results that rest on it.
    """
    root, name = result.root, result.scope.name
    _set_aside_groups(root, result.scope, result.analysis)
    shelf = _shelf(result.record)
    logging.getLogger("pfmap").info("%s is out of date: moved to %s", result.key, shelf)
    shelf.mkdir(parents=True, exist_ok=True)
    for file in (result.record, root / f"{name}.html", root / name / f"{name}.spec", *result.files):
        # Another job may be setting it aside too.
        with suppress(FileNotFoundError):
            file.replace(shelf / file.name)
    # The group level may have published while the record was still there.
    _set_aside_groups(root, result.scope, result.analysis)
