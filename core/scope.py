"""Whose result something is."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Scope:
    """A participant, one of their sessions, or (without a subject) the group.

    Labels have no prefix. `task` goes into the names of functional outputs.
    """

    subject: str | None = None
    session: str | None = None
    task: str | None = None

    @property
    def name(self) -> str:
        """`sub-01` or `group`: the top folder and the report."""
        return f"sub-{self.subject}" if self.subject else "group"

    @property
    def prefix(self) -> str:
        """`sub-01`, `sub-01_ses-2` or `group`: how file names begin."""
        return self.name + (f"_ses-{self.session}" if self.session else "")

    def folder(self, datatype: str) -> Path:
        """Where files of a datatype go, relative to the output folder."""
        if not self.subject:
            return Path(self.name)
        return Path(self.name, f"ses-{self.session}" if self.session else "", datatype)
