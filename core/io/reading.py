"""Turning a failed read into a message that names the cause."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from nibabel.filebasedimages import ImageFileError
from nibabel.spatialimages import HeaderDataError
from nibabel.wrapstruct import WrapStructError

from pfmap.core.errors import InputError, Problem

_DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, IndexError, OverflowError, zlib.error),
    *(ParseError, ExpatError, ImageFileError, HeaderDataError, WrapStructError),
)
_COPY_AGAIN = "Copy or download the file again."
# What git-annex and Git LFS leave in place of a file that has not been fetched.
_POINTERS = (b"/annex/objects/", b"version https://git-lfs")


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Report a missing or damaged file, read as `what` in the block, as an `InputError`."""
    if path.is_symlink() and not path.exists():
        remedy = "Fetch its content (with DataLad: `datalad get`), or mend the link."
        raise InputError(Problem(path, what, "a link to a file that is not there", remedy))
    if not path.is_file():
        found = "a folder" if path.is_dir() else "no such file"
        raise InputError(Problem(path, what, found, "Check the path."))
    try:
        with path.open("rb") as stream:
            if stream.read(32).startswith(_POINTERS):
                remedy = "Fetch its content: `datalad get`, `git annex get` or `git lfs pull`."
                raise InputError(Problem(path, what, "a pointer to its content", remedy))
        yield
    except InputError:
        raise
    except PermissionError as error:
        found = "a file that you may not read"
        raise InputError(Problem(path, what, found, "Change its permissions.")) from error
    except _DAMAGE as error:
        found = f"a damaged or truncated file ({' '.join(str(error).split())})"
        raise InputError(Problem(path, what, found, _COPY_AGAIN)) from error


def check_length(path: Path, expected: int, found: int) -> None:
    """Refuse an image that has `found` bytes where its header promises `expected`."""
    if found < expected:
        promise = f"{expected:,} bytes, as its header says"
        raise InputError(Problem(path, promise, f"a truncated file of {found:,}", _COPY_AGAIN))
