"""MRtrix streamline files. Points are world RAS, mm."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from nibabel.streamlines import TckFile, Tractogram
from nibabel.streamlines.tractogram_file import DataError, HeaderError

from pfmap.core.arrays import Floats
from pfmap.core.io.reading import reading

_STRETCHES, _POINTS_A_STRETCH = 20, 20_000


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    with reading(path, "an MRtrix .tck file"):
        try:
            yield
        except (DataError, HeaderError) as error:
            raise ValueError(str(error)) from error


def check_tck(path: Path) -> None:
    """Refuse a file whose header is not that of a .tck."""
    with _reading(path):
        TckFile.load(str(path), lazy_load=True)


def sample_tck(path: Path) -> tuple[list[Floats], float]:
    """Streamlines from stretches all through a file, and how many times more the file holds."""
    with _reading(path):
        header = TckFile.load(str(path), lazy_load=True).header
        start, kind = int(header["file"].split()[1]), header["endianness"] + "f4"
        total = (path.stat().st_size - start) // 12
        if total <= _STRETCHES * _POINTS_A_STRETCH:
            return list(read_tck(path)), 1.0
        lines: list[Floats] = []
        for first in range(0, total, -(-total // _STRETCHES)):
            points = np.fromfile(
                path, kind, 3 * min(_POINTS_A_STRETCH, total - first), offset=start + 12 * first
            )
            points = points.reshape(-1, 3)
            # A row that is not finite ends a streamline; those at a stretch's ends are cut.
            pieces = np.split(points, np.flatnonzero(~np.isfinite(points[:, 0])))
            lines += [piece[1:] for piece in pieces[1:-1]]
    return lines, total / max(1, sum(len(line) + 1 for line in lines))


def read_tck(path: Path) -> Iterator[Floats]:
    """Yield each (points, 3) streamline, without holding the file in memory."""
    with _reading(path):
        yield from TckFile.load(str(path), lazy_load=True).streamlines


def tck_bytes(streamlines: Sequence[Floats]) -> bytes:
    """The content of a .tck file."""
    content = io.BytesIO()
    TckFile(Tractogram(streamlines, affine_to_rasmm=np.eye(4))).save(content)
    return content.getvalue()
