"""A participant's files, found and checked before any workflow is built."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class BoldVolume:
    """A run as a 4D volume.

    space: the BIDS `space` entity, such as `T1w` or `MNI152NLin6Asym`.
    mask: brain mask on the run's grid.
    segmentation: FreeSurfer codes (aseg or aparc+aseg) in the same space, on any grid.
    from_fsnative: brings `segmentation` into that space, if it is FreeSurfer's own file.
    """

    bold: Path
    space: str
    mask: Path | None = None
    segmentation: Path | None = None
    from_fsnative: Path | None = None

    @property
    def in_mni(self) -> bool:
        """Whether template surfaces and atlases fit this volume."""
        return self.space.startswith("MNI152") or self.space == "MNI305"


@dataclass(frozen=True)
class FrameMask:
    """A file with one value a frame, and the value in it that means "keep"."""

    file: Path
    keep: Literal[0, 1]


@dataclass(frozen=True)
class MotionFile:
    """Motion parameters without a header, and the program whose convention they follow."""

    file: Path
    format: str


@dataclass(frozen=True)
class BoldRun:
    """One BOLD run, in every form that it was found in.

    entities: short BIDS names (`ses`, `task`, `acq`, `run`, …) that tell it from the others.
    kind: the form that the cortex is taken from. `cifti` and `gifti` (`L`, `R`) are set only
        for their own kind; `volume` is set whenever there is one.
    surface_space: `fsLR`, `fsaverage`, `fsaverage5`, `fsaverage6` or `fsnative`, if not a volume.
    cifti_space: the space of a CIFTI file's voxels; None if it has none.
    tr: seconds. n_nodes: upper estimate of the grayordinates after sampling, for planning memory.
    components: tedana's mixing and metrics tables, or the user's noise series alone.
    echoes: each echo's file and echo time, s.
    stored_frames: if the images hold only the frames that `frame_mask` keeps, their number.
        `n_frames` always counts the discarded ones too.
    producer: the program or release that the files are from. notes: what had to be assumed.
    """

    entities: Mapping[str, str]
    kind: Literal["cifti", "gifti", "volume"]
    tr: float
    n_frames: int
    n_nodes: int = 91_282
    cifti: Path | None = None
    gifti: Mapping[str, Path] = field(default_factory=dict)
    surface_space: str | None = None
    cifti_space: str | None = None
    volume: BoldVolume | None = None
    confounds: Path | None = None
    confounds_sidecar: Path | None = None
    frame_mask: FrameMask | None = None
    components: tuple[Path, ...] = ()
    echoes: tuple[tuple[Path, float], ...] = ()
    denoised: bool = False
    smoothed: bool = False
    motion: MotionFile | None = None
    stored_frames: int | None = None
    producer: str = ""
    notes: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """The run's name in logs and reports, such as `ses-01_task-rest_run-2`."""
        return "_".join(f"{key}-{value}" for key, value in self.entities.items())

    @property
    def files(self) -> list[Path]:
        """The images that the series comes from, the cortex's first."""
        volume = self.volume.bold if self.volume and self.kind != "cifti" else None
        return [file for file in (self.cifti, *self.gifti.values(), volume) if file]

    @property
    def sources(self) -> list[Path]:
        """`files`, and the tables that decide their frames and denoising."""
        tables = [each.file for each in (self.frame_mask, self.motion) if each]
        return [*self.files, *filter(None, [self.confounds]), *tables]


@dataclass(frozen=True)
class HemisphereFiles:
    """One hemisphere's surfaces on one mesh.

    sphere: registered to fsLR. sphere_fsaverage: registered to fsaverage.
    """

    white: Path | None = None
    pial: Path | None = None
    midthickness: Path | None = None
    inflated: Path | None = None
    sphere: Path | None = None
    sphere_fsaverage: Path | None = None


@dataclass(frozen=True)
class AnatomyFiles:
    """Whatever anatomy a participant has.

    native, fslr: surfaces by side (`L`, `R`) on the native mesh and on an fsLR mesh.
    fslr_in_series_space: the fsLR surfaces share coordinates with the CIFTI voxels (HCP, MSC).
        fMRIPrep's do not: they are in T1w space and its voxels in MNI.
    segmentation: aparc+aseg or aseg in T1w space.
    to_template: the ITK transforms `from-T1w_to-<name>`, by template name.
    from_fsnative: `from-fsnative_to-T1w`, for those of the files that are in FreeSurfer's formats.
    session: set when each session has its own anatomy and this one's stands for them all.
    """

    native: Mapping[str, HemisphereFiles] = field(default_factory=dict)
    fslr: Mapping[str, HemisphereFiles] = field(default_factory=dict)
    fslr_in_series_space: bool = False
    segmentation: Path | None = None
    to_template: Mapping[str, Path] = field(default_factory=dict)
    from_fsnative: Path | None = None
    session: str | None = None
