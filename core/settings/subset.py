"""Giving a step only the settings that it uses."""

from typing import TypeVar

S = TypeVar("S")


def only(settings: S, *names: str) -> S:
    """A section with its defaults but for `names`, so that a step is rerun only for those."""
    return type(settings)(**{name: getattr(settings, name) for name in names})
