"""A participant's diffusion files, found and checked before any workflow is built."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

NO_MASK = "There is no brain mask, so one was made from the signal's level."


@dataclass(frozen=True)
class DiffusionScan:
    """A 4D image and its gradients: (`.b`,) or (`.bval`, `.bvec`).

    fsl: the bvecs follow FSL's sign rule, and are not plain voxel axes as QSIPrep's are.
    """

    image: Path
    gradients: tuple[Path, ...]
    fsl: bool = True


@dataclass(frozen=True)
class LabelImage:
    """Where seeds and targets come from.

    seeds: a second image, if the seeds are not in `targets`.
    transforms: applied in order, they take points of the scan to the images' space.
    origin: for the report, such as "the participant's aparc+aseg".
    aseg: a segmentation in the scan's space, against which their alignment is checked.
    """

    targets: Path
    origin: str
    seeds: Path | None = None
    transforms: tuple[Path, ...] = ()
    in_template: bool = False
    aseg: Path | None = None


@dataclass(frozen=True)
class TemplateFiles:
    """A template's name and grid, and the transforms `from-<scan>_to-<template>` and back.

    Both are None for a scan that is in the template's space already.
    """

    space: str
    grid: Path
    to_template: Path | None = None
    from_template: Path | None = None


@dataclass(frozen=True)
class DiffusionFiles:
    """Everything that one tractographic map is made from.

    kind: `dwi` fits `scans`; the others read `source`, a folder or a .tck file.
    grid: an image on the grid of tracking. space: its BIDS `space` entity.
    notes: what the user should know about these choices.
    """

    kind: Literal["dwi", "bedpostx", "probtrackx", "tck"]
    grid: Path
    space: str
    labels: LabelImage
    scans: tuple[DiffusionScan, ...] = ()
    source: Path | None = None
    mask: Path | None = None
    template: TemplateFiles | None = None
    notes: tuple[str, ...] = ()

    @property
    def native(self) -> dict[str, Any]:
        """The entities of results on the scan's grid, which differ from those on the template's."""
        shared = self.template is not None and self.template.space == self.space
        return {"space": self.space, "res": "dwi" if shared else None}

    @property
    def files(self) -> list[Path]:
        """The files that the results come from."""
        scans = [file for scan in self.scans for file in (scan.image, *scan.gradients)]
        warps = (self.template.to_template, self.template.from_template) if self.template else ()
        others = (self.source, self.mask, self.labels.targets, self.labels.seeds, *warps)
        return scans + [file for file in others if file]
