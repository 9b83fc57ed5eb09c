"""Finding a participant's diffusion scans, labels and transforms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pfmap.bids_app.inputs.dataset import BidsFile
from pfmap.bids_app.inputs.diffusion_anatomy import DiffusionAnatomy, personal_path
from pfmap.bids_app.inputs.diffusion_hcp import hcp_files, hcp_folder
from pfmap.bids_app.inputs.study import MAIN, Study
from pfmap.core.diffusion_files import NO_MASK, DiffusionFiles, DiffusionScan
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bedpostx import fsl_image
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.probtrackx import seed_grid_file

_IMAGES = (".nii.gz", ".nii")
_SOURCES: dict[Literal["bedpostx", "probtrackx", "tck"], str] = {
    "bedpostx": "bedpostx",
    "probtrackx": "probtrackx",
    "tck": "streamlines",
}


@dataclass(frozen=True)
class _Scans:
    images: Sequence[BidsFile]
    dataset: str
    qsiprep: bool


def has_diffusion(study: Study, subject: str, session: str | None) -> bool:
    """Whether there is a diffusion scan, or something given in its place."""
    given = any(getattr(study.request.settings.tracts, name) for name in _SOURCES.values())
    return given or bool(_find_scans(study, subject, session).images or hcp_folder(study, subject))


def find_diffusion(study: Study, subject: str, session: str | None) -> DiffusionFiles:
    """Choose the files; their contents are checked by the readers in `core.loading`."""
    found = _find_scans(study, subject, session)
    paths = {kind: personal_path(study, name, subject, session) for kind, name in _SOURCES.items()}
    sources = {kind: path for kind, path in paths.items() if path}
    folder = study.datasets[found.dataset].root / f"sub-{subject}"
    if len(sources) > 1:
        expected = "one of --tracts-bedpostx, --tracts-probtrackx and --tracts-streamlines"
        raise InputError(Problem(folder, expected, f"{len(sources)}", "Give only one."))
    hcp = None if found.images else hcp_folder(study, subject)
    if not sources and not found.images and not hcp:
        remedy = "Give QSIPrep's output with --derivatives qsiprep=PATH, or see docs/tracts.md."
        raise InputError(Problem(folder, "a preprocessed dwi/*_dwi.nii.gz", "none", remedy))
    first = found.images[0].entities if found.images else {}
    space = first.get("space", "T1w")
    anatomy = DiffusionAnatomy(
        study, subject, session, found.dataset, space, found.qsiprep, first.get("ses")
    )
    settings = study.request.settings.tracts
    if hcp:
        files = hcp_files(hcp, settings)
        if settings.labels or settings.seed_labels:
            files = replace(files, labels=anatomy.labels(files.template)[0])
        if not sources:
            return files
        template, labels, notes = files.template, files.labels, files.notes
    else:
        template = anatomy.template()
        labels, notes = anatomy.labels(template)
    if not sources:
        anatomy.check_shared(found.images)
        notes += _scan_notes(found.images)
        scans = tuple(_scan(study, image, found.qsiprep) for image in found.images)
        mask = _mask(study, subject, found)
        notes += () if mask else (NO_MASK,)
        return DiffusionFiles(
            "dwi", scans[0].image, space, labels, scans, None, mask, template, notes
        )
    kind, source = next(iter(sources.items()))
    if template or not settings.labels:
        notes += (f"{source.name} is taken to be in line with the participant's {space} space.",)
    files = DiffusionFiles(kind, labels.targets, space, labels, (), source, None, template, notes)
    scan = hcp_files(hcp, settings).grid if hcp else found.images[0].path if found.images else None
    return _with_grid(files, source, scan)


def _with_grid(files: DiffusionFiles, source: Path, scan: Path | None) -> DiffusionFiles:
    if files.kind == "bedpostx":
        mask = fsl_image(source, "nodif_brain_mask")
        return replace(
            files, grid=fsl_image(source, "merged_f1samples"), mask=mask if mask.exists() else None
        )
    if files.kind == "probtrackx":
        return replace(files, grid=seed_grid_file(source))
    if not scan and files.labels.transforms:
        expected = "a diffusion scan, or labels in its space, to give the streamlines a voxel grid"
        raise InputError(
            Problem(source, expected, "neither", "Give --tracts-labels in native space.")
        )
    return replace(files, grid=scan or files.grid)


def _find_scans(study: Study, subject: str, session: str | None) -> _Scans:
    dataset = "qsiprep" if "qsiprep" in study.datasets else MAIN
    images = study.files("dwi", subject, session, dataset, suffix="dwi", extensions=_IMAGES)
    images = [image for image in images if image.entities.get("part", "mag") == "mag"]
    images = [image for image in images if image.entities.get("desc") == "preproc"] or images
    spaces = [image.entities.get("space") for image in images]
    space = next((name for name in ("ACPC", "T1w", None, *spaces) if name in spaces), None)
    images = [image for image in images if image.entities.get("space") == space]
    description = study.datasets[dataset].description
    makers = str([description.get(key) for key in ("GeneratedBy", "PipelineDescription")])
    return _Scans(
        images, dataset, dataset == "qsiprep" or space == "ACPC" or "qsiprep" in makers.lower()
    )


def _scan_notes(images: Sequence[BidsFile]) -> tuple[str, ...]:
    """Scans are joined only where their names say that they were aligned and differ by run."""
    first = images[0]
    variants = {(i.entities.get("desc"), i.entities.get("rec"), i.extension) for i in images}
    if len(images) > 1 and ("space" not in first.entities or len(variants) > 1):
        found = ", ".join(image.path.name for image in images)
        remedy = 'Choose one with --bids-filter-file, such as {"dwi": {"run": "1"}}.'
        raise InputError(
            Problem(first.path.parent, "one scan, or runs in one `space`", found, remedy)
        )
    if "space" in first.entities:
        return ()
    return (f"{first.path.name} names no space. It is taken to be preprocessed, in T1w space.",)


def _scan(study: Study, image: BidsFile, qsiprep: bool) -> DiffusionScan:
    convention = study.request.settings.tracts.bvec_convention
    table, bval, bvec = (sibling(image.path, extension) for extension in (".b", ".bval", ".bvec"))
    if table.exists():
        return DiffusionScan(image.path, (table,))
    return DiffusionScan(
        image.path, (bval, bvec), not qsiprep if convention == "auto" else convention == "fsl"
    )


def _mask(study: Study, subject: str, found: _Scans) -> Path | None:
    image = found.images[0]
    masks = [
        file
        for file in study.files("", subject, None, found.dataset, suffix="mask", extensions=_IMAGES)
        if file.path.parent == image.path.parent
        and file.entities.get("desc") == "brain"
        and file.entities.get("space") == image.entities.get("space")
        and all(
            image.entities.get(key) == value
            for key, value in file.entities.items()
            if key != "desc"
        )
    ]
    return max(masks, key=lambda file: len(file.entities)).path if masks else None
