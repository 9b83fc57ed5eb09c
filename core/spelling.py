"""Comparing names that users may spell in several ways."""

import difflib
import re
from collections.abc import Iterable


def plain(name: str) -> str:
    """A name without case, spaces or punctuation, for comparing spellings."""
    return re.sub(r"[\W_]+", "", name.casefold())


def nearest(word: str, valid: Iterable[str]) -> str:
    """The valid value that is spelled most like `word`."""
    return max(valid, key=lambda v: difflib.SequenceMatcher(None, plain(word), plain(v)).ratio())
