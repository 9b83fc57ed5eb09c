"""The Boutiques descriptor, written from the parser: `make docs`."""

import argparse
import json
from importlib.metadata import version
from typing import Any

from pfmap.bids_app.analyses.registry import all_options
from pfmap.bids_app.parser import build_parser
from pfmap.core.settings.declare import Option

# A PATH stays a string: it may be a pattern, or the name of something built in.
_TYPES = {"N": "Number", "X": "Number", "G": "Number", "FILE": "File", "BIDS_DIR": "File"}
# Boutiques' names for the inputs that every BIDS App has.
_NAMES = {"level": "analysis_level"}
_STATUSES = {1: "A step failed.", 2: "The command or its input is at fault."}


def _input(action: argparse.Action, flag: str | None, setting: Option | None) -> dict[str, Any]:
    name = flag[2:].replace("-", "_") if flag else _NAMES.get(action.dest, action.dest)
    kind = "Flag" if action.nargs == 0 else _TYPES.get(str(action.metavar), "String")
    low, high = setting.range if setting else (None, None)
    count = action.nargs if action.nargs and isinstance(action.nargs, int) else None
    entry = {
        "id": name,
        "name": name.replace("_", " "),
        "description": (action.help or "").replace("%%", "%"),
        "type": kind,
        "value-key": f"[{name.upper()}]",
        "command-line-flag": flag,
        "optional": flag is not None,
        "list": bool(action.nargs) or None,
        "min-list-entries": count,
        "max-list-entries": count,
        "value-choices": list(action.choices or (setting.choices if setting else ())) or None,
        "integer": action.metavar == "N" or None,
        "minimum": low,
        "maximum": high,
    }
    return {key: value for key, value in entry.items() if value is not None}


def descriptor() -> dict[str, Any]:
    """The content of `docs/boutiques.json`. Defaults are left to pfmap, and to `--config`."""
    parser = build_parser()
    settings = {f"{option.section}.{option.name}": option for option in all_options()}
    inputs = []
    for action in parser._actions:
        if action.help == argparse.SUPPRESS or action.dest in ("help", "version"):
            continue
        both = isinstance(action, argparse.BooleanOptionalAction)
        flags = [flag for flag in action.option_strings if flag.startswith("--")][: 1 + both]
        inputs += [_input(action, flag, settings.get(action.dest)) for flag in flags]
        inputs += [] if flags else [_input(action, None, None)]
    return {
        "name": "pfmap",
        "tool-version": version("pfmap"),
        "schema-version": "0.5",
        "description": str(parser.description).splitlines()[0],
        "command-line": " ".join(["pfmap", *(entry["value-key"] for entry in inputs)]),
        "inputs": inputs,
        "output-files": [{"id": "results", "name": "results", "path-template": "[OUTPUT_DIR]"}],
        "error-codes": [{"code": code, "description": text} for code, text in _STATUSES.items()],
        "tags": {"application-type": ["bids"], "domain": ["neuroimaging"]},
    }


if __name__ == "__main__":
    print(json.dumps(descriptor(), indent=2, ensure_ascii=False))
