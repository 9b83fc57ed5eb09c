"""Problems with what the user gave us."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Problem:
    """One fault in an input: where it is, what is wrong, and what to do."""

    file: Path | str
    expected: str
    found: str
    remedy: str

    def __str__(self) -> str:
        return (
            f"{self.file}\n  expected: {self.expected}\n"
            f"  found:    {self.found}\n  remedy:   {self.remedy}"
        )


class InputError(ValueError):
    """One or more faults that the user can mend. The command exits with status 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*dict.fromkeys(problems))

    @property
    def problems(self) -> tuple[Problem, ...]:
        """Each fault once, in the order found."""
        return self.args

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Problems(list[Problem]):
    """Gathers faults from several checks, so that the user sees them all at once."""

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Note an `InputError` raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        """Raise all the faults gathered so far, if there are any."""
        if self:
            raise InputError(*self)
