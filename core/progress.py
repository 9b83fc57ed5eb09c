"""Progress of long steps, as a few log lines that also read well in a scheduler's file."""

import logging
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")
_SECONDS_BETWEEN_LINES = 20.0
# A plain list, so that a step's threads see it too; a process runs one step at a time.
_labels = [""]


@contextmanager
def working_on(label: str) -> Iterator[None]:
    """Begin the progress lines of the block with `label`."""
    _labels.append(f"{label}: " if label else "")
    try:
        yield
    finally:
        _labels.pop()


def progress(items: Iterable[T], what: str, total: int | None = None) -> Iterator[T]:
    """Yield `items`, logging the share done and the time left whenever the work is slow."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    start = last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        now = time.monotonic()
        if now - last >= _SECONDS_BETWEEN_LINES and done != total:
            last = now
            form = "{desc} {percentage:.0f}%, {remaining} left" if total else "{desc} {n_fmt} done"
            line = tqdm.format_meter(done, total, now - start, prefix=what, bar_format=form)
            logging.getLogger("pfmap").info("%s%s", _labels[-1], line)
