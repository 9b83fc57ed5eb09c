"""The surfaces that a participant is analysed on."""

from pathlib import Path
from typing import TypedDict

from pfmap.core.loading.reference_run import ReferenceRun
from pfmap.core.loading.surfaces import Resources, load_anatomy
from pfmap.interfaces.base import Step


class PrepareAnatomy(Step):
    """Put the participant's surfaces, else the template's, on the mesh of the analysis."""

    class Outputs(TypedDict):
        anatomy: Path

    def compute(self, files: Resources, reference: ReferenceRun, density: str) -> Outputs:
        return {"anatomy": self.save("anatomy", load_anatomy(files, reference.run, density))}
