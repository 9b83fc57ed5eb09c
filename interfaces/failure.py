"""Carrying the cause of a step's failure past Nipype, which passes on only a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from pfmap.core.errors import InputError
from pfmap.core.io.atomic import write_json
from pfmap.core.io.text import read_json

_NAME = "failure.json"


@dataclass(frozen=True)
class Failure:
    """Why a step stopped, and whether its input was at fault."""

    cause: str
    bad_input: bool = False
    trace: str = ""


@contextmanager
def noting_failure(folder: Path) -> Iterator[None]:
    """Leave a note in the step's folder if the block raises."""
    try:
        yield
    except Exception as error:
        bad_input = isinstance(error, InputError)
        cause = str(error) if bad_input else f"{type(error).__name__}: {error}"
        # On a full disk the note fails too, and must not hide the cause.
        with suppress(OSError):
            write_json(folder / _NAME, asdict(Failure(cause, bad_input)))
        raise


def noted_failure(folder: Path) -> Failure | None:
    """The note that a failed step left, if it could."""
    return Failure(**read_json(folder / _NAME)) if (folder / _NAME).is_file() else None
