"""How a setting is declared, and how a value is checked against its declaration."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")
_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}


def setting(
    default: T,
    help: str,
    *,
    unit: str = "",
    choices: Sequence[str] = (),
    minimum: float | None = None,
    maximum: float | None = None,
    earlier: object = MISSING,
) -> T:
    """Declare a field of a settings section. Bounds are inclusive.

    Its type is bool, int, float, str or Path; one of those `| None`; `tuple[X, ...]`; or
    `tuple[X, X]`.

    earlier: for a new setting whose default changes people's results, the value that gives the
        behaviour before it existed. Records that lack the setting are taken to have had it.
    """
    metadata = {"help": help, "unit": unit, "choices": tuple(choices), "range": (minimum, maximum)}
    unrecorded = default if earlier is MISSING else earlier
    return field(default=default, metadata={**metadata, "unrecorded": unrecorded})


@dataclass(frozen=True)
class Option:
    """One setting, as the command line, the config file and the reference see it.

    kind: the type of one value. count: 1, a fixed number of values, or None for any number.
    unrecorded: the value that a record had if it lacks the setting.
    """

    section: str
    name: str
    kind: type
    count: int | None
    default: Any
    help: str
    unit: str
    choices: tuple[str, ...]
    range: tuple[float | None, float | None]
    unrecorded: Any = None

    @property
    def key(self) -> str:
        """`section.name`."""
        return f"{self.section}.{self.name}"

    @property
    def flag(self) -> str:
        """The command-line spelling."""
        return f"--{self.section}-{self.name}".replace("_", "-")

    @property
    def description(self) -> str:
        """The help, with the choices, unit and default."""
        values = self.default if isinstance(self.default, tuple) else [self.default]
        shown = [f"{v:g}" if isinstance(v, float) else str(v) for v in values if v is not None]
        details = [
            f"one of {', '.join(self.choices)}" if self.choices else "",
            self.unit,
            f"default: {' '.join(shown)}" if any(shown) else "",
        ]
        return f"{self.help} ({'; '.join(filter(None, details))})" if any(details) else self.help

    def parse(self, value: object) -> Any:
        """Convert text or a TOML value; a `ValueError` says what was expected."""
        if self.count == 1:
            return self.parse_one(value)
        values = value if isinstance(value, list | tuple) else [value]
        if self.count not in (None, len(values)):
            raise ValueError(f"{self.count} values")
        if not values and self.default:
            raise ValueError("at least one value")
        return tuple(self.parse_one(item) for item in values)

    def parse_one(self, value: object) -> Any:
        """Convert one of the values."""
        if isinstance(value, list | tuple | dict):
            raise ValueError("a single value")
        text = str(value).strip()
        if self.kind is bool:
            if text.lower() not in _BOOLEANS:
                raise ValueError("true or false")
            return _BOOLEANS[text.lower()]
        if self.kind in (int, float):
            return self._parse_number(text)
        if self.choices:
            spelling = {choice.lower(): choice for choice in self.choices}
            if text.lower() not in spelling:
                raise ValueError("one of " + ", ".join(self.choices))
            return spelling[text.lower()]
        if self.kind is not Path:
            return text
        if not text:
            raise ValueError("a path")
        # `Path.expanduser` raises on an unknown ~user.
        return Path(os.path.expanduser(text))  # noqa: PTH111

    def _parse_number(self, text: str) -> Any:
        low, high = self.range
        expected = "a whole number" if self.kind is int else "a number"
        expected += f", at least {low:g}" if low is not None else ""
        expected += f", at most {high:g}" if high is not None else ""
        try:
            number = self.kind(text)
        except ValueError:
            raise ValueError(expected) from None
        too_low, too_high = low is not None and number < low, high is not None and number > high
        if too_low or too_high or not math.isfinite(number):
            raise ValueError(expected)
        return number


def section_options(section: str, declaration: type[Any]) -> Iterator[Option]:
    """The options that one section's dataclass declares."""
    hints = get_type_hints(declaration)
    for item in fields(declaration):
        kind, count = hints[item.name], cast("int | None", 1)
        if isinstance(kind, UnionType):
            kind = next(member for member in get_args(kind) if member is not NoneType)
        if get_origin(kind) is tuple:
            members = get_args(kind)
            kind, count = members[0], None if members[-1] is Ellipsis else len(members)
        yield Option(section, item.name, kind, count, item.default, **item.metadata)


def only(settings: T, *names: str) -> T:
    """A section with its defaults but for `names`, so that a step is rerun only for those."""
    return type(settings)(**{name: getattr(settings, name) for name in names})
