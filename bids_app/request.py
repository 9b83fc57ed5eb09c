"""What the user asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pfmap.bids_app.plugin_options import Execution
from pfmap.core.settings.sections import Settings


@dataclass(frozen=True)
class Request:
    """The command line, parsed. Labels have no prefix; an empty selection means all."""

    bids_dir: Path
    output_dir: Path
    level: str
    participants: tuple[str, ...]
    sessions: tuple[str, ...]
    tasks: tuple[str, ...]
    per_session: bool
    filter_file: Path | None
    analyses: tuple[str, ...]
    derivatives: Mapping[str, Path]
    settings: Settings
    work_dir: Path
    nprocs: int | None
    mem_gb: float | None
    seed: int
    dry_run: bool
    write_graph: bool
    execution: Execution
