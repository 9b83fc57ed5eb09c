"""Which terms of a vocabulary name a mental function."""

import fnmatch
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_TOPIC = re.compile(r"\d+_(.+)")


def term_words(term: str) -> str:
    """A term as people read it: the topic `17_motor_cortex_hand` is `motor cortex hand`."""
    topic = _TOPIC.fullmatch(term)
    return topic[1].replace("_", " ") if topic else term


def retained_terms(terms: Sequence[str], exclusions: Sequence[str]) -> NDArray[np.bool_]:
    """Apply an exclusion list: terms or wildcard patterns, where `!pattern` keeps a term again.

    The last entry that matches decides. A topic is dropped when it is listed under its full name,
    or when each of the words in its name is dropped.
    """
    entries = [entry.casefold() for entry in exclusions]
    rules = [
        (re.compile(fnmatch.translate(entry.removeprefix("!"))), entry.startswith("!"))
        for entry in reversed(entries)
    ]

    def keeps(text: str) -> bool:
        return next((keep for pattern, keep in rules if pattern.match(text)), True)

    def retained(term: str) -> bool:
        if not _TOPIC.fullmatch(term):
            return keeps(term)
        if term in entries or f"!{term}" in entries:
            return term not in entries
        return any(map(keeps, term_words(term).split()))

    return np.array([retained(term.casefold()) for term in terms], bool)
