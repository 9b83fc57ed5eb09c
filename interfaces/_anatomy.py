"""The surfaces that a participant is analysed on."""

from pathlib import Path

from pfmap.core.formats._reference_run import ReferenceRun
from pfmap.core.formats._surfaces import Resources, load_anatomy
from pfmap.interfaces._base import Step


class PrepareAnatomy(Step):
    """Put the participant's surfaces, else the template's, on the mesh of the analysis."""

    produces = ("anatomy",)

    def compute(self, files: Resources, reference: ReferenceRun, density: str) -> dict[str, Path]:
        return {"anatomy": self.save("anatomy", load_anatomy(files, reference.run, density))}
