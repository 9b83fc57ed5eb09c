"""Refusing to pool people whose results were made in different ways."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import Any

from pfmap.bids_app.analyses.registry import ANALYSES, DEFAULT, METHODS, ON_REQUEST, all_options
from pfmap.core.errors import Problem, Problems
from pfmap.core.outputs.stored import StoredResult, flat_settings

_CHOOSE = "choose people with --participant-label"


@cache
def unrecorded_settings() -> dict[str, Any]:
    """By `section.name`, the value that a record had if it lacks the setting."""
    values = {option.key: option.unrecorded for option in all_options()}
    return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()}


def require_same_settings(results: Sequence[StoredResult], ignore: Collection[str] = ()) -> None:
    """Refuse results made with different settings, but for the `section.name`s in `ignore`."""
    keys = dict.fromkeys(key for result in results for key in flat_settings(result.settings))
    Problems(_other_settings(results, [key for key in keys if key not in ignore])).raise_any()


def require_same_methods(results: Sequence[StoredResult]) -> None:
    """Refuse results, of any analyses, that rest on two versions of a method or on a later one.

    A setting that declares an `earlier` value chooses between methods, so it must agree too.
    """
    users: dict[str, dict[int, list[StoredResult]]] = defaultdict(lambda: defaultdict(list))
    # No stage reads the analyses that this release lacks.
    for result in (result for result in results if result.analysis in METHODS):
        for name, version in {**result.upstream_methods, result.analysis: result.method}.items():
            users[name][version].append(result)
    problems = Problems()
    for name, versions in users.items():
        problems.extend(_other_methods(name, versions))
    switches = [option.key for option in all_options() if option.unrecorded != option.default]
    for name in METHODS:
        own = [result for result in results if result.analysis == name]
        used = {section for result in own for section in result.settings}
        problems.extend(_other_settings(own, [k for k in switches if k.split(".")[0] in used]))
    problems.raise_any()


def _other_methods(name: str, versions: dict[int, list[StoredResult]]) -> Iterator[Problem]:
    current = METHODS.get(name, 0)
    for version, results in sorted(versions.items()):
        found = f"version {version} in " + ", ".join(sorted({r.scope.prefix for r in results}))
        if version > current:
            expected = f"method version {current} of {name} at most" if current else f"no {name}"
            yield Problem(results[0].record, expected, found, "Upgrade pfmap.")
        elif version < current and len(versions) > 1:
            expected = f"one method version of {name} in all results; this pfmap's is {current}"
            remedy = f"Run the participant level again with {_rerun(results)}, or {_CHOOSE}."
            yield Problem(results[0].record, expected, found, remedy)


def _other_settings(results: Sequence[StoredResult], keys: Sequence[str]) -> Iterator[Problem]:
    unrecorded = unrecorded_settings()
    settings = [unrecorded | flat_settings(result.settings) for result in results if keys]
    for result, own in zip(results[1:], settings[1:], strict=False):
        for key in keys:
            # A setting that this release lacks has no known value where it is not recorded.
            first, value = settings[0].get(key, "unknown"), own.get(key, "unknown")
            if value != first:
                flag = "--" + key.replace(".", "-").replace("_", "-")
                expected = f"{flag} {first}, as for {results[0].scope.prefix}"
                remedy = f"Rerun one of them with the other's {flag}, or {_CHOOSE}."
                found = f"{flag} {value}, for {result.scope.prefix}"
                yield Problem(result.record, expected, found, remedy)


def _rerun(results: Sequence[StoredResult]) -> str:
    """The flags that make these results again."""
    names = {result.analysis for result in results}
    names |= {entry.beside for entry in ANALYSES if entry.name in names}
    sessions = {result.scope.session for result in results if result.scope.session}
    flags = {
        "--participant-label": {str(result.scope.subject) for result in results},
        "--analyses": names.intersection(DEFAULT + ON_REQUEST),
        "--per-session --session-label": sessions,
    }
    if not sessions:
        flags["--session-label"] = {label for result in results for label in result.session_labels}
    return " ".join(" ".join([flag, *sorted(values)]) for flag, values in flags.items() if values)
