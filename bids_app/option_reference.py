"""The option reference, written from the parser: `make docs`."""

import argparse

from pfmap.bids_app.parser import build_parser

_INTRODUCTION = """# Options

`make docs` writes this page from the declarations in `core/settings`.

```
pfmap BIDS_DIR OUTPUT_DIR {participant,group} [options]
```

The flags under "selection" and "execution" also have an underscore spelling, such as
`--participant_label`. Every other flag, `--<section>-<name>`, can be given in a TOML file with
`--config`, where relative paths start from the file's folder. Flags overrule the file.

```toml
[denoise]
fd_threshold = 0.3
band = [0.009, 0.08]

[graph]
trials = 50
```
"""


def _row(action: argparse.Action) -> str:
    flags = ", ".join(f"`{flag}`" for flag in action.option_strings)
    count = action.nargs if isinstance(action.nargs, int) else 1
    values = " ".join([str(action.metavar)] * count) + (" …" if action.nargs == "+" else "")
    text = (action.help or "").replace("%%", "%").replace("|", r"\|").replace("*", r"\*")
    return f"| {flags} | {values} | {text} |"


def option_reference() -> str:
    """The text of `docs/options.md`."""
    lines = [_INTRODUCTION]
    # The first two groups hold the positional arguments, --help and --version.
    for group in build_parser()._action_groups[2:]:
        listed = [action for action in group._group_actions if action.help != argparse.SUPPRESS]
        lines += [f"## {group.title}\n", "| Flag | Value | Meaning |", "|---|---|---|"]
        lines += [*map(_row, listed), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    print(option_reference(), end="")
