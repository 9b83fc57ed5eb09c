"""Simulated BOLD input on all 91,282 nodes, in each form that pfmap reads."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.simulate.echoes import ECHO_TIMES, simulate_echoes
from pfmap.core.arrays import Array
from pfmap.core.io.atomic import write_json
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.cifti import series_image
from pfmap.core.io.nifti import volume_image
from pfmap.core.simulate.native import FSAVERAGE
from pfmap.core.simulate.person import simulate_person
from pfmap.core.simulate.run import simulate_run
from pfmap.core.simulate.study import run_stem, simulate_study, write_person
from pfmap.core.simulate.study_tasks import write_tasks

FRAMES = 800


def write_participant(folder: Path) -> None:
    """Ten resting runs, and three runs of each of two tasks."""
    data = folder / "data"
    person = simulate_study(data, runs=10, frames=FRAMES, density="32k")["01"]
    write_tasks(data, data, "01", person, frames=FRAMES // 2)


def write_forms(forms: Collection[str], folder: Path) -> None:
    """One run. Native meshes are as fine as FreeSurfer's, four times the simulator's own."""
    with patch.dict(FSAVERAGE, {"32k": ("fsaverage", 163_842)}):
        simulate_study(folder / "data", runs=1, frames=FRAMES, density="32k", forms=forms)


def write_echoes(folder: Path) -> None:
    """One run with five echoes, whose 8 mm voxels are cut in 27 and given noise of their own."""
    data, person = folder / "data", simulate_person(1, density="32k")
    run = simulate_run(replace(person, truth=person.networks), frames=FRAMES // 2)
    write_person(data, "01", [run])
    echoes, stem = simulate_echoes(run), run_stem(data, "01", run)
    (cifti,) = data.rglob("*_bold.dtseries.nii")
    series_image(person.nodes, echoes.combined, run.tr).to_filename(cifti)

    def finer(volume: Array) -> Array:
        return volume.repeat(3, 0).repeat(3, 1).repeat(3, 2)

    mask, affine = finer(echoes.mask), echoes.affine @ np.diag([1 / 3] * 3 + [1])
    volume_image(mask, affine).to_filename(f"{stem}_desc-brain_mask.nii.gz")
    rng = np.random.default_rng(0)
    for number, (coarse, seconds) in enumerate(zip(echoes.volumes, ECHO_TIMES, strict=True), 1):
        volume, path = finer(coarse), Path(f"{stem}_echo-{number}_desc-preproc_bold.nii.gz")
        volume[mask] += 150 * rng.standard_normal((mask.sum(), volume.shape[3]), np.float32)
        volume_image(volume, affine, run.tr).to_filename(path)
        write_json(sibling(path, ".json"), {"EchoTime": seconds, "RepetitionTime": run.tr})
