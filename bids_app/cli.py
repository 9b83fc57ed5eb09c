"""The `pfmap` command."""

import signal
import sys
from collections.abc import Sequence

from pfmap.bids_app.parser import parse_command
from pfmap.bids_app.process import prepare_libraries, start_log
from pfmap.core.errors import InputError


def _stop(number: int, frame: object) -> None:
    print(f"pfmap: stopped by {signal.Signals(number).name}.", file=sys.stderr)
    sys.exit(128 + number)


def main(argv: Sequence[str] | None = None) -> int:
    """Run pfmap. The status is 0; 1 for a failure; 2 for bad usage or input; or 128 + a signal."""
    args = parse_command(argv)
    start_log()
    # A container's first process ignores this signal unless it has a handler.
    signal.signal(signal.SIGTERM, _stop)
    # Nothing may be written by a dry run, nor into an input given as the output.
    writes = not args.dry_run and args.output_dir != args.bids_dir
    try:
        prepare_libraries((args.work_dir or args.output_dir / ".work") if writes else None)
        from pfmap.bids_app.config import make_request
        from pfmap.bids_app.execution.run import run

        return run(make_request(args))
    except InputError as error:
        count = len(error.problems)
        what = "a problem" if count == 1 else f"{count} problems"
        print(f"pfmap: {what} with the input; nothing was computed.\n\n{error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"pfmap: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("pfmap: stopped by SIGINT.", file=sys.stderr)
        return 128 + signal.SIGINT
