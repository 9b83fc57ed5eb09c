"""Multi-echo ICA."""

from dataclasses import replace
from pathlib import Path
from typing import TypedDict

from pfmap.core.bold_files import BoldRun
from pfmap.core.loading.tedana import run_tedana
from pfmap.interfaces.base import Step


class Tedana(Step):
    """Run tedana on a run's echoes; `completed` is the run with its components."""

    class Outputs(TypedDict):
        completed: BoldRun
        components: list[Path]

    def compute(self, run: BoldRun, seed: int) -> Outputs:
        tables = run_tedana(run.echoes, self.folder / "tedana", seed=seed)
        return {"completed": replace(run, components=tables), "components": list(tables)}
