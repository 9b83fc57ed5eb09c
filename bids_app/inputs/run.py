"""Checking one BOLD run's files against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pfmap.bids_app.inputs.anatomy import segmentation_among
from pfmap.bids_app.inputs.dataset import BidsFile, only, present
from pfmap.bids_app.inputs.forms import is_denoised
from pfmap.bids_app.inputs.labels import same_label
from pfmap.bids_app.inputs.study import MAIN, Study
from pfmap.core.bold_files import AnatomyFiles, BoldRun, BoldVolume, FrameMask, MotionFile
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.frames import with_frame_mask
from pfmap.core.io.nifti import open_volume
from pfmap.core.loading.runs import with_headers
from pfmap.core.loading.timing import repetition_time, stated_time

_IMAGES = (".nii.gz", ".nii")


@dataclass(frozen=True)
class RunFiles:
    """series: the cortex's file, or left and right. related: all files of the same run."""

    entities: Mapping[str, str]
    series: Sequence[BidsFile]
    volume: BidsFile | None
    related: Sequence[BidsFile]


def _companion(files: Sequence[BidsFile], what: str) -> BidsFile | None:
    """A multi-echo run's tables are those without `echo`, or else the first echo's."""
    echo = min((file.entities.get("echo", "") for file in files), default="")
    return only([file for file in files if file.entities.get("echo", "") == echo], what, "")


def _volume(file: BidsFile, related: Sequence[BidsFile], anatomy: AnatomyFiles) -> BoldVolume:
    space, resolution = file.entities["space"], file.entities.get("res")
    masks = [
        other
        for other in related
        if (other.suffix, other.entities.get("desc")) == ("mask", "brain")
        and other.extension in _IMAGES
        and other.entities.get("space") == space
        and same_label(other.entities.get("res"), resolution)
    ]
    mask = _companion(masks, "brain mask for a run")
    labels, rigid = segmentation_among(related, space, resolution), None
    if labels is None and space == "T1w" and (labels := anatomy.segmentation):
        rigid = anatomy.from_fsnative if labels.suffix == ".mgz" else None
    for path in filter(None, (mask.path if mask else None, labels)):
        open_volume(path)
    return BoldVolume(file.path, space, mask.path if mask else None, labels, rigid)


def _confounds(related: Sequence[BidsFile], denoised: bool) -> tuple[Path | None, Path | None]:
    """fMRIPrep's table under its present or its old name, else XCP-D's of motion alone."""
    motion = [("motion", None), ("motion", "filtered")] if denoised else []
    names = [*motion, ("timeseries", "confounds"), ("regressors", "confounds")]
    tables = [file for file in related if file.extension in (".tsv", ".tsv.gz")]
    for name in names:
        fitting = [file for file in tables if (file.suffix, file.entities.get("desc")) == name]
        if table := _companion(fitting, "confounds table for a run"):
            sidecar = sibling(table.path, ".json")
            return table.path, sidecar if present(sidecar) else None
    return None, None


def _motion(related: Sequence[BidsFile]) -> MotionFile | None:
    files = [file for file in related if file.suffix == "motion" and "Format" in file.known]
    file = _companion(files, "motion file for a run")
    return MotionFile(file.path, file.known["Format"]) if file else None


def _frame_mask(related: Sequence[BidsFile]) -> FrameMask | None:
    kinds = (("tmask", ".txt"), ("outliers", ".tsv"))
    masks = [file for file in related if (file.suffix, file.extension) in kinds]
    file = _companion(masks, "frame mask for a run")
    return FrameMask(file.path, 1 if file.suffix == "tmask" else 0) if file else None


def _echoes(study: Study, related: Sequence[BidsFile]) -> tuple[tuple[Path, float], ...]:
    native = [f for f in related if f.suffix == "bold" and "space" not in f.entities]
    echoes = [file for file in native if "echo" in file.entities and file.extension in _IMAGES]
    return tuple((file.path, study.metadata(file).get("EchoTime", 0.0)) for file in echoes)


def _stated_time(study: Study, files: RunFiles) -> object:
    """From the series' sidecars, else those of the run's other forms, else the raw dataset's."""
    first = files.series[0]
    places = [(file, MAIN) for file in (first, *files.related) if file.suffix == "bold"]
    raw = study.files("", first.entities["sub"], None, "raw", suffix="bold")
    places += [
        (file, "raw")
        for file in raw
        if all(same_label(file.entities.get(key), label) for key, label in files.entities.items())
    ]
    times = (stated_time(study.metadata(file, dataset), file.path) for file, dataset in places)
    return next((time for time in times if time is not None), None)


def _with_images(files: RunFiles, anatomy: AnatomyFiles) -> BoldRun:
    """The run with its images, whose headers are yet to be read."""
    first = files.series[0]
    volume = _volume(files.volume, files.related, anatomy) if files.volume else None
    run = BoldRun(files.entities, "volume", 0, 0, volume=volume)
    if first.extension == ".dtseries.nii":
        space = first.known.get("VoxelSpace", "MNI152NLin6Asym")
        return replace(run, kind="cifti", cifti=first.path, surface_space="fsLR", cifti_space=space)
    if first.extension == ".func.gii":
        sides = {file.entities["hemi"]: file.path for file in files.series}
        return replace(run, kind="gifti", gifti=sides, surface_space=first.entities["space"])
    return run


def describe_run(study: Study, files: RunFiles, anatomy: AnatomyFiles) -> BoldRun:
    """Read the headers of a run's images, and refuse any that are damaged or disagree."""
    first, density = files.series[0], study.request.settings.surface.density
    run, step = with_headers(_with_images(files, anatomy), density)
    usual = first.known.get("UsualRepetitionTime")
    tr, notes = repetition_time(_stated_time(study, files), step, usual, first.path)
    confounds, sidecar = _confounds(files.related, is_denoised(first))
    run = replace(
        run,
        tr=tr,
        confounds=confounds,
        confounds_sidecar=sidecar,
        motion=_motion(files.related),
        frame_mask=_frame_mask(files.related),
        echoes=_echoes(study, files.related),
        denoised=is_denoised(first),
        smoothed=first.known.get("Smoothed", "smooth" in first.entities.get("desc", "").lower()),
        producer=study.datasets[MAIN].producer,
        notes=tuple(notes),
    )
    return with_frame_mask(run)
