"""The files through which the command and a scheduler's job speak, and the job's task."""

import logging
import os
import re
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from pfmap.bids_app.execution.nodes import CheckedNode, locked
from pfmap.bids_app.plugin_options import Execution
from pfmap.core.io.atomic import write_json
from pfmap.core.io.text import read_json
from pfmap.interfaces.failure import Failure

log = logging.getLogger("pfmap")


@dataclass(frozen=True)
class JobFiles:
    """One job's script, task, log and outcome, in `jobs` under its scope's work folder."""

    folder: Path
    name: str

    @classmethod
    def of(cls, node: CheckedNode) -> "JobFiles":
        """Those of a node's job."""
        return cls(node.scope_folder / "jobs", node.fullname.split(".", 2)[2])

    def path(self, extension: str) -> Path:
        """One of the files."""
        return self.folder / f"{self.name}.{extension}"

    def script(self, execution: Execution, own_log: bool) -> str:
        """What the scheduler runs. own_log: the script, not the scheduler, writes the log."""
        head = execution.template.strip()
        head = head if head.startswith("#!") else f"#!/bin/bash\n{head}".strip()
        words = [*shlex.split(execution.job_prefix), sys.executable, "-P", "-m"]
        words += [f"{__package__}.job", str(self.path("pickle"))]
        redirection = f" >{_quoted(str(self.path('log')))} 2>&1" * own_log
        return f"{head}\n{' '.join(map(_quoted, words))}{redirection}\n"

    def note(self, failure: Failure | None) -> None:
        """Leave the outcome."""
        write_json(self.path("json"), asdict(failure) if failure else {})

    def outcome(self) -> Failure | None:
        """Why the job, which has ended, failed; None if it succeeded."""
        if self.path("json").is_file():
            return Failure(**noted) if (noted := read_json(self.path("json"))) else None
        lines = []
        with suppress(OSError):
            lines = self.path("log").read_text(errors="replace").strip().splitlines()
        cause = (
            "Its job ended without a result. If it ran out of memory or time, raise memory_factor "
            f"or time_factor with --use-plugin. Its log is {self.path('log')}"
        )
        return Failure("\n".join([cause, *lines[-5:]]))


def run_job(files: JobFiles, trivial: Sequence[CheckedNode], node: CheckedNode) -> int:
    """A job's task: the `trivial` nodes that lead to `node`, and then that."""
    # Other jobs run the same trivial nodes, so their results are read under the lock.
    with locked(files.folder / "trivial.lock"):
        failure = next(filter(None, map(CheckedNode.attempt, trivial)), None)
        if not failure:
            node.input_digest()
    if failure := failure or node.attempt():
        log.error("%s\n%s FAILED\n%s", failure.trace, node.label, failure.cause)
    files.note(failure)
    return int(bool(failure))


def _quoted(word: str) -> str:
    """One word of a script, in ASCII and on one line: schedulers read lines as directives."""
    if word.isascii() and word.isprintable():
        return shlex.quote(word)
    plain = (
        chr(b) if re.fullmatch(rb"[\w/.]", bytes([b])) else f"\\{b:03o}" for b in os.fsencode(word)
    )
    return f"\"$(printf '{''.join(plain)}')\""
