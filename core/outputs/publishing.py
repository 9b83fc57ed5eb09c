"""Moving an analysis's finished files into the output folder."""

import filecmp
import json
import logging
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pfmap.core.io.atomic import replacing, write_json
from pfmap.core.outputs.stored import FORMAT_VERSION, StoredResult, record_path, stored_results
from pfmap.core.scope import Scope


@dataclass(frozen=True)
class Provenance:
    """Where one analysis's results came from; see `StoredResult`. Sources are BIDS URIs."""

    scope: Scope
    analysis: str
    sources: tuple[str, ...]
    settings: Mapping[str, Mapping[str, Any]]
    seed: int
    fingerprint: str
    upstream: Mapping[str, str]
    session_labels: tuple[str, ...] = ()


def publish(staged: Sequence[Path], root: Path, provenance: Provenance) -> Path:
    """Copy the files under the `staged` folders to `root`, and return their record.

    They replace this analysis's earlier files. Results computed from those are set aside.
    All is copied before anything is replaced, so a full disk leaves the earlier results in place.
    """
    files, scope, stamp = _staged_files(staged), provenance.scope, _stamp(provenance)
    record = {
        **{"Analysis": provenance.analysis, **stamp, "Fingerprint": provenance.fingerprint},
        **{"Subject": scope.subject, "Session": scope.session, "Task": scope.task},
        "SessionLabels": provenance.session_labels,
        "Upstream": dict(provenance.upstream),
        "Files": [name.as_posix() for name in files],
    }
    path = record_path(root, scope, provenance.analysis)
    incoming = path.with_name(f".{path.stem}.incoming")
    try:
        copies = {root / name: incoming / f"{i}.partial" for i, name in enumerate((*files, path))}
        for name, source in files.items():
            _copy(source, copies[root / name], stamp)
            (root / name).parent.mkdir(parents=True, exist_ok=True)
        write_json(copies[path], record)
        _retire(root, provenance, set(copies))
        # An unchanged file keeps its time, so that nothing is recomputed from it.
        changed = [target for target, copy in copies.items() if not _same(copy, target)]
        if changed:
            # Without its record, a mixture of old and new files is not a result.
            path.unlink(missing_ok=True)
            for target in dict.fromkeys([*changed, path]):
                copies[target].replace(target)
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


def _retire(root: Path, provenance: Provenance, kept: set[Path]) -> None:
    """Clear away what the new result replaces, or makes out of date."""
    for result in stored_results(root, provenance.scope.name):
        if result.scope.session != provenance.scope.session:
            continue
        own = result.analysis == provenance.analysis
        basis = result.fingerprint if own else result.upstream.get(provenance.analysis)
        if basis not in (None, provenance.fingerprint):
            _set_aside(result)
        elif own:
            for file in set(result.files) - kept:
                file.unlink(missing_ok=True)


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
    return record.parent / "superseded" / record.stem


def _set_aside(result: StoredResult) -> None:
    """Keep an outdated result under `logs/superseded` until its successor is in place.

    The report that shows it goes too, and so do the group's results that rest on it.
    """
    root, name = result.root, result.scope.name
    for group in stored_results(root, Scope().name) if result.scope.subject else ():
        if result.key in group.upstream:
            _set_aside(group)
    record = record_path(root, result.scope, result.analysis)
    shelf = _shelf(record)
    logging.getLogger("pfmap").info("%s is out of date: moved to %s", result.key, shelf)
    shelf.mkdir(parents=True, exist_ok=True)
    for file in (record, root / f"{name}.html", root / name / f"{name}.spec", *result.files):
        # Another job may be setting it aside too.
        with suppress(FileNotFoundError):
            file.replace(shelf / file.name)
