"""The last step of every analysis."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from pfmap.core.outputs.publishing import Provenance, publish
from pfmap.interfaces.base import Step


class Publish(Step):
    """Move staged files to the output folder, `after` the analyses that they depend on."""

    class Outputs(TypedDict):
        record: Path

    # The output folder may have changed since the last run.
    _always_run = True

    def compute(
        self,
        folders: list[Path],
        output_dir: str,
        provenance: Provenance,
        after: Sequence[Path] = (),
    ) -> Outputs:
        return {"record": publish(folders, Path(output_dir), provenance)}
