import subprocess

import nibabel as nb
import numpy as np
import pytest

from pfmap.core.io.gifti import metric_image, read_metric, surface_image
from pfmap.core.io.nifti import open_volume
from pfmap.core.surface.mesh import Surface


class Workbench:
    """Runs wb_command on arrays: surfaces, metrics and volumes become files, and back."""

    def __init__(self, program, folder):
        self.program, self.folder, self.count = program, folder, 0

    def file(self, value):
        self.count += 1
        if isinstance(value, Surface):
            image, ending = surface_image(value, "L"), "surf.gii"
        elif isinstance(value, np.ndarray):
            image, ending = metric_image(value.reshape(len(value), -1), "L"), "func.gii"
        elif isinstance(value, nb.Nifti1Image):
            image, ending = value, "nii"
        else:
            return str(value)
        image.to_filename(self.folder / f"{self.count}.{ending}")
        return f"{self.count}.{ending}"

    def __call__(self, *words):
        subprocess.run([self.program, *map(self.file, words)], cwd=self.folder, check=True)
        if "out.func.gii" in (names := [word for word in words if isinstance(word, str)]):
            return read_metric(self.folder / "out.func.gii")
        return open_volume(self.folder / "out.nii").read() if "out.nii" in names else None


@pytest.fixture
def wb(tool, tmp_path):
    return Workbench(tool("wb_command"), tmp_path)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def templateflow(monkeypatch, tmp_path):
    """An empty TemplateFlow cache, in place of the developer's."""
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "templateflow"))
    return tmp_path / "templateflow"
