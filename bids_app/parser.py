"""The command line. Imports nothing heavy, so that `--help` is instant."""

import argparse
import difflib
import os
from collections.abc import Callable, Sequence
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any

from pfmap.bids_app.analyses.registry import DEFAULT, ON_REQUEST, all_options
from pfmap.bids_app.plugin_options import PLUGINS, plugin_name
from pfmap.core.settings.declare import Option

_DATASETS = ("qsiprep", "freesurfer", "raw", "tedana")
_EXAMPLES = """\
Map each person, then compare them:
  pfmap fmriprep out participant
  pfmap fmriprep out group
--dry-run checks the input and prints the plan. docs/options.md lists the options."""


def _path(text: str) -> Path:
    if not text:
        # As from an unset variable; `Path` would take it for the current folder.
        raise argparse.ArgumentTypeError("expected a path, found nothing")
    # `Path`'s own methods raise on an unknown ~user and on a loop of links.
    return Path(os.path.realpath(os.path.expanduser(text)))  # noqa: PTH111


def _dataset(text: str) -> tuple[str, Path]:
    name, _, folder = text.partition("=")
    if name.lower() not in _DATASETS or not folder:
        expected = f"NAME=PATH, where NAME is one of {', '.join(_DATASETS)}"
        raise argparse.ArgumentTypeError(f"expected {expected}, found {text!r}")
    return name.lower(), _path(folder)


def _at_least(kind: type, minimum: float) -> Callable[[str], Any]:
    return _checked(Option("", "", kind, 1, None, "", "", (), (minimum, None)))


def _checked(option: Option) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return option.parse_one(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"expected {error}, found {text!r}") from None

    return convert


def _add(group: argparse._ArgumentGroup, *flags: str, **options: Any) -> None:
    """Add a flag, and its underscore spelling without listing it."""
    action = group.add_argument(*flags, **options)
    others = ["--" + flag[2:].replace("-", "_") for flag in flags if "-" in flag[2:]]
    if others:
        group.add_argument(*others, **{**options, "dest": action.dest, "help": argparse.SUPPRESS})


def _add_selection(group: argparse._ArgumentGroup) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "LABEL"}
    _add(group, "--participant-label", **several, help="People to map (default: all).")
    _add(group, "--session-label", **several, help="Sessions to use (default: all).")
    _add(
        group,
        "--task-id",
        **several,
        help="Tasks to use. Connectivity comes from those named rest*, if there are any.",
    )
    _add(group, "--per-session", action="store_true", help="One map a session, not one a person.")
    _add(group, "--bids-filter-file", type=_path, metavar="FILE", help="JSON filters on the files.")
    _add(
        group,
        "--analyses",
        **{**several, "metavar": "NAME"},
        choices=(*DEFAULT, *ON_REQUEST),
        help=f"Any of {', '.join(DEFAULT + ON_REQUEST)} (default: "
        f"{', '.join(DEFAULT)}, each if its input exists).",
    )
    _add(
        group,
        "--derivatives",
        **{**several, "metavar": "NAME=PATH"},
        type=_dataset,
        help=f"Other datasets: {', '.join(_DATASETS)}.",
    )
    _add(group, "--config", type=_path, metavar="FILE", help="Settings in TOML; flags overrule it.")
    _add(
        group,
        "--skip-bids-validation",
        "--skip-bids-validator",
        action="store_true",
        help="Accepted as in other BIDS Apps; pfmap checks only the files that it uses.",
    )


def _add_execution(group: argparse._ArgumentGroup) -> None:
    _add(
        group,
        "-w",
        "--work-dir",
        type=_path,
        metavar="WORK",
        help="Intermediate files, reused by reruns (default: OUTPUT_DIR/.work).",
    )
    _add(
        group,
        "--clean-workdir",
        action="store_true",
        help="Remove each person's intermediate files once all of their steps have succeeded.",
    )
    scope = "in all; with a scheduler, for one job."
    _add(group, "--nprocs", type=_at_least(int, 1), metavar="N", help=f"Most threads {scope}")
    _add(group, "--mem-gb", type=_at_least(float, 0.1), metavar="G", help=f"Most memory {scope}")
    _add(
        group,
        "--plugin",
        type=plugin_name,
        choices=PLUGINS,
        metavar="NAME",
        help=f"Where steps run: {', '.join(PLUGINS)} (default: {PLUGINS[0]}).",
    )
    _add(
        group,
        "--use-plugin",
        "--nipype-plugin-file",
        type=_path,
        metavar="FILE",
        help="YAML with plugin and plugin_args; flags overrule it.",
    )
    _add(
        group,
        "--job-prefix",
        default="",
        metavar="COMMAND",
        help="Starts each job's command, as in 'apptainer exec pfmap.sif'.",
    )
    _add(
        group,
        "--random-seed",
        type=_at_least(int, 0),
        default=0,
        metavar="N",
        help="The same seed gives the same maps (default: 0).",
    )
    _add(group, "--dry-run", action="store_true", help="Check the inputs and print the plan.")
    _add(group, "--write-graph", action="store_true", help="Save the workflow as logs/graph.dot.")


def _add_setting(group: argparse._ArgumentGroup, option: Option) -> None:
    shared: dict[str, Any] = {
        "dest": option.key,
        "default": argparse.SUPPRESS,
        "help": option.description.replace("%", "%%"),
    }
    if option.kind is bool:
        group.add_argument(option.flag, action=argparse.BooleanOptionalAction, **shared)
        return
    metavar = {int: "N", float: "X", Path: "PATH"}.get(option.kind, "NAME")
    nargs = {1: None, None: "+"}.get(option.count, option.count)
    group.add_argument(option.flag, type=_checked(option), nargs=nargs, metavar=metavar, **shared)


def build_parser() -> argparse.ArgumentParser:
    """The parser of `pfmap`. Settings that were given appear as `section.name`."""
    parser = argparse.ArgumentParser(
        prog="pfmap",
        usage="pfmap BIDS_DIR OUTPUT_DIR {participant,group} [options]",
        description=f"Map one person's brain circuits from their preprocessed MRI.\n\n{_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("bids_dir", type=_path, metavar="BIDS_DIR", help="Preprocessed data.")
    parser.add_argument("output_dir", type=_path, metavar="OUTPUT_DIR", help="Where results go.")
    parser.add_argument("level", choices=("participant", "group"), help="The analysis level.")
    parser.add_argument("--version", action="version", version=f"pfmap {version('pfmap')}")
    _add_selection(parser.add_argument_group("selection"))
    _add_execution(parser.add_argument_group("execution"))
    for section, options in groupby(all_options(), key=lambda option: option.section):
        group = parser.add_argument_group(section)
        for option in options:
            _add_setting(group, option)
    return parser


def parse_command(words: Sequence[str] | None) -> argparse.Namespace:
    """Parse a command line, or exit with status 2. An unknown flag is told its nearest."""
    parser = build_parser()
    args, unknown = parser.parse_known_args(words)
    if unknown:
        listed = (action for action in parser._actions if action.help != argparse.SUPPRESS)
        flags = [flag for action in listed for flag in action.option_strings]
        typed = (word.partition("=")[0] for word in unknown if word.startswith("-"))
        near = [flag for word in typed for flag in difflib.get_close_matches(word, flags, 1)]
        hint = f". Did you mean {', '.join(near)}?" if near else ""
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    if len(dict(args.derivatives)) < len(set(args.derivatives)):
        parser.error("argument --derivatives: expected one folder for each NAME")
    return args
