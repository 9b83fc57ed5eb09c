"""From flags and the config file to a `Request`."""

import argparse
import difflib
import os
import tomllib
from pathlib import Path
from typing import Any

from pfmap.bids_app.analyses.registry import all_options, all_sections
from pfmap.bids_app.plugin_options import read_execution
from pfmap.bids_app.request import Request
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.text import read_text
from pfmap.core.settings.sections import Settings


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, tuple | list):
        return tuple(_anchored(item, folder) for item in value)
    return (folder / value).absolute() if isinstance(value, Path) else value


def _file_or_name(value: Any, folder: Path) -> Any:
    """Some settings take a built-in name or a file, which must be found from `folder` too."""
    if isinstance(value, str) and "." in value and os.path.isfile(folder / value):  # noqa: PTH113
        return str((folder / value).absolute())
    return _anchored(value, folder)


def read_config(path: Path) -> dict[str, Any]:
    """Checked values by `section.name`. Relative paths start from the file's folder."""
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(Problem(path, "valid TOML", str(error), "Mend that line.")) from error
    given: dict[str, Any] = {}
    for section, entries in content.items():
        nested = isinstance(entries, dict)
        given |= {f"{section}.{k}": v for k, v in entries.items()} if nested else {section: entries}
    options = {option.key: option for option in all_options()}
    values, problems = {}, Problems()
    for spelling, value in given.items():
        key = spelling.lower().replace("-", "_")
        if key not in options:
            section, name = difflib.get_close_matches(key, options, 1, 0)[0].split(".")
            remedy = f"The nearest is {name}, under [{section}]."
            problems.append(Problem(path, "a known setting", spelling, remedy))
            continue
        if key in values:
            problems.append(Problem(path, "each setting once", f"{key} twice", "Remove one."))
        try:
            values[key] = _file_or_name(options[key].parse(value), path.parent)
        except ValueError as error:
            problems.append(Problem(path, f"{key}: {error}", repr(value), "Change the value."))
    problems.raise_any()
    return values


def _settings(args: argparse.Namespace) -> Settings:
    values = read_config(args.config) if args.config else {}
    values |= {key: _anchored(v, Path.cwd()) for key, v in vars(args).items() if "." in key}
    sections: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        section, name = key.split(".")
        sections.setdefault(section, {})[name] = value
    kinds = all_sections().items()
    return Settings.from_sections({name: kind(**sections.get(name, {})) for name, kind in kinds})


def _labels(given: list[str], prefix: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(label.removeprefix(prefix) for label in given))


def make_request(args: argparse.Namespace) -> Request:
    """Combine the parsed flags with the config file."""
    return Request(
        bids_dir=args.bids_dir,
        output_dir=args.output_dir,
        level=args.level,
        participants=_labels(args.participant_label, "sub-"),
        sessions=_labels(args.session_label, "ses-"),
        tasks=_labels(args.task_id, "task-"),
        per_session=args.per_session,
        filter_file=args.bids_filter_file,
        analyses=tuple(args.analyses),
        derivatives=dict(args.derivatives),
        settings=_settings(args),
        work_dir=args.work_dir or args.output_dir / ".work",
        nprocs=args.nprocs,
        mem_gb=args.mem_gb,
        seed=args.random_seed,
        dry_run=args.dry_run,
        write_graph=args.write_graph,
        execution=read_execution(args),
    )
