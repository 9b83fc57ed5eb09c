"""Between a run's description and the inputs of `SampleSurface` and `Denoise`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, traits

from pfmap.core.bold_files import BoldRun, BoldVolume, FrameMask
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import sibling, split_name
from pfmap.core.io.text import read_json
from pfmap.core.loading.runs import says_denoised
from pfmap.core.loading.timing import LONGEST, SHORTEST, repetition_time, stated_time
from pfmap.interfaces.hashing import files_in
from pfmap.interfaces.rest.surfaces import SurfaceInputs
from pfmap.interfaces.specs import FiniteRange


class RunInputs(SurfaceInputs):
    """The inputs that both take."""

    volume = File(
        exists=True,
        desc="The run as a 4D volume, from which Denoise takes the tissues' signals, and "
        "SampleSurface the subcortex if in_file is GIFTI.",
    )
    brain_mask = File(exists=True, desc="The brain mask of that volume.")
    segmentation = File(exists=True, desc="An aseg or aparc+aseg in that volume's space.")
    keep_mask = File(exists=True, xor=["censor_mask"], desc="A value for each frame: 1 to keep it.")
    censor_mask = File(exists=True, xor=["keep_mask"], desc="The same, with 1 to discard it.")
    repetition_time = FiniteRange(
        SHORTEST, LONGEST, desc="Seconds; by default from in_file's sidecar, else its header."
    )
    denoised = traits.Bool(desc="It is denoised already; by default as its desc entity says.")

    def sidecars(self) -> list[Path]:
        given = self.values()
        tables = files_in([given.get("in_file"), given.get("confounds")])
        return [sibling(path, ".json") for path in tables]


def run_inputs(run: BoldRun) -> dict[str, object]:
    """A checked run as the inputs of the two interfaces; None for those that stay unset."""
    volume, mask = run.volume, run.frame_mask
    return {
        "bold": [run.gifti[side] for side in "LR"] if run.gifti else run.files[:1],
        "volume": volume and volume.bold,
        "brain_mask": volume and volume.mask,
        "segmentation": volume and volume.segmentation,
        "keep_mask": mask.file if mask and mask.keep else None,
        "censor_mask": mask.file if mask and not mask.keep else None,
        "repetition_time": run.tr,
        "denoised": run.denoised,
        "smoothed": run.smoothed,
        "space": run.cifti_space if run.cifti else volume and volume.space,
        "surface_space": run.surface_space,
        "entities": dict(run.entities),
        "confounds": run.confounds,
        "confounds_sidecar": run.confounds_sidecar,
        "motion": run.motion and run.motion.file,
        "motion_format": run.motion and run.motion.format,
        "component_files": list(run.components) or None,
    }


def given_volume(given: Mapping[str, Any], image: Path | None, space: str) -> BoldVolume | None:
    """`image` with its mask and segmentation, which are refused without one."""
    mask, labels = given.get("brain_mask"), given.get("segmentation")
    if image is None and (unused := mask or labels):
        remedy = "Give the run's 4D image as volume, or leave this file out."
        raise InputError(Problem(unused, "the volume that it belongs to", "none", remedy))
    rigid = given.get("from_fsnative") if labels and labels.suffix == ".mgz" else None
    return BoldVolume(image, space, mask, labels, rigid) if image else None


def given_frame_mask(given: Mapping[str, Any]) -> FrameMask | None:
    """Whichever of the two masks is among the inputs."""
    if "keep_mask" in given:
        return FrameMask(given["keep_mask"], 1)
    return FrameMask(given["censor_mask"], 0) if "censor_mask" in given else None


def given_timing(
    given: Mapping[str, Any], series: Path, step: float | None
) -> tuple[float, list[str]]:
    """The repetition time, s, and a note on each doubt. step: that in the header."""
    if "repetition_time" in given:
        return given["repetition_time"], []
    sidecar = sibling(series, ".json")
    stated = stated_time(read_json(sidecar), series) if sidecar.exists() else None
    return repetition_time(stated, step, None, series)


def name_says_denoised(series: Path) -> bool:
    """Whether the `desc` entity in the file's name says that it is denoised."""
    return says_denoised(split_name(series)[0].get("desc", ""))
