"""The `pfmap-fetch` command: download optional resources, for machines that will be offline."""

import argparse
import sys
from collections.abc import Sequence

from pfmap.core.templates.downloads import RESOURCES, fetch, fetch_templateflow

_NAMES = {name: resource.description for name, resource in RESOURCES.items()}
_NAMES["templateflow"] = "template surfaces and volumes, into the TemplateFlow cache"


def main(argv: Sequence[str] | None = None) -> int:
    """Fetch each resource that is asked for. One failure does not stop the others."""
    parser = _parser()
    arguments = parser.parse_args(argv)
    names = [name.lower() for name in arguments.names]
    if unknown := [name for name in names if name not in _NAMES]:
        parser.error(f"there is no resource {unknown[0]!r}; choose from {', '.join(_NAMES)}")
    mirror = arguments.mirror
    if mirror is not None and not mirror.startswith(("http://", "https://")):
        parser.error(f"--mirror takes an http:// or https:// address, not {mirror!r}")
    status = 0
    for name in dict.fromkeys(names or _NAMES):
        try:
            is_template = name == "templateflow"
            folder = (
                fetch_templateflow(mirror=mirror) if is_template else fetch(name, mirror=mirror)
            )
        except OSError as error:
            print(f"pfmap-fetch: could not fetch {name}: {error}", file=sys.stderr)
            status = 1
        else:
            print(f"{name}: ready in {folder}")
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pfmap-fetch",
        description="Download optional resources. A pfmap run never downloads anything itself.",
        epilog="\n".join(
            [
                "resources:",
                *(f"  {name:<18}{description}" for name, description in _NAMES.items()),
                "\nFiles go under $PFMAP_HOME and $TEMPLATEFLOW_HOME, else to your cache folder.",
                "Files that are already there and intact are not downloaded again.",
            ]
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="what to fetch (default: all)")
    parser.add_argument(
        "--mirror",
        metavar="URL",
        help="download from this server instead; it has folders washu, neurosynth and templateflow",
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
