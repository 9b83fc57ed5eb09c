"""The ROIs and targets that the settings pick from atlases and masks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.bids_names import bids_label
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.regions import CSTC_CORTEX, CSTC_NUCLEI, STRIATUM, Region, Regions
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.structures import SUBCORTEX
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.atlas import IMAGE_ENDING, named_labels, read_atlas

MAX_ROI_VOXELS = 6_000
_FEWEST_CSTC_AREAS = 20


@dataclass(frozen=True)
class RoiChoice:
    """An ROI's name in outputs, its file (None: the ROI atlas) and its labels (none: all)."""

    name: str
    file: Path | None
    labels: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        """From `striatum`, a label's name or number, `MASK_FILE` or `ATLAS_FILE:LABEL`."""
        file, _, label = (text, "", "") if IMAGE_ENDING.search(text) else text.rpartition(":")
        if IMAGE_ENDING.search(file):
            path = Path(file).expanduser().absolute()
            return cls(file_label(path) + bids_label(label), path, (label,) if label else ())
        labels = STRIATUM if text.lower() == "striatum" else (text,)
        return cls(bids_label(text.lower()) or "Roi", None, labels)


@dataclass(frozen=True)
class RegionChoice:
    """The settings that decide the regions, with every file as a path."""

    rois: tuple[RoiChoice, ...]
    roi_atlas: Path | None
    targets: str | Path
    brodmann: Path | None
    cstc_areas: tuple[int, ...]
    midbrain_box: tuple[float, ...]
    parcellations: tuple[Path, ...]

    @classmethod
    def of(cls, settings: ClustersSettings) -> Self:
        """Pick them out."""
        named = settings.targets.lower() in ("brain", "cstc")
        return cls(
            tuple(dict.fromkeys(map(RoiChoice.parse, settings.rois))),
            settings.roi_atlas,
            settings.targets.lower() if named else Path(settings.targets).expanduser().absolute(),
            settings.brodmann,
            settings.cstc_areas,
            settings.midbrain_box,
            settings.parcellations,
        )


def file_label(path: Path) -> str:
    """A label for output names: `left_acb.nii.gz` gives `LeftAcb`."""
    return bids_label(IMAGE_ENDING.sub("", path.name)) or "Mask"


def read_regions(choice: RegionChoice, anatomy: Anatomy | None = None) -> Regions:
    """Read the atlases and masks; all faults are raised together."""
    atlas, is_default = read_atlas(choice.roi_atlas, anatomy), choice.roi_atlas is None
    problems = Problems()
    rois: dict[str, Region] = {}
    for roi in choice.rois:
        with problems.collect():
            if roi.name in rois:
                where = roi.file or "--clusters-rois"
                raise InputError(
                    Problem(where, "distinct ROIs", f"{roi.name} twice", "Rename one.")
                )
            source = read_atlas(roi.file) if roi.file else atlas
            rois[roi.name] = _region(source, roi.labels, is_default and not roi.file)
    targets: tuple[Region, ...] = ()
    with problems.collect():
        targets = _targets(choice, atlas)
    seeds = []
    for path in choice.parcellations:
        with problems.collect():
            seeds.append(_region(read_atlas(path)))
    problems.raise_any()
    nuclei = {name: _region(atlas, (name,), is_default) for name in STRIATUM if atlas.find(name)}
    box = choice.midbrain_box if choice.targets == "brain" else ()
    return Regions(rois, atlas, nuclei, targets, box, tuple(seeds))


def _region(atlas: Atlas, names: tuple[str, ...] = (), is_default: bool = False) -> Region:
    if not names:
        return Region(atlas, tuple(atlas.names))
    labels = tuple(label for name in names for label in named_labels(atlas, name))
    structures = tuple(name for name, code in SUBCORTEX.items() if code in labels)
    return Region(
        atlas, labels, structures if is_default and len(structures) == len(labels) else ()
    )


def _targets(choice: RegionChoice, anatomy: Atlas) -> tuple[Region, ...]:
    if choice.brodmann and choice.targets != "cstc":
        found, remedy = str(choice.targets), "Choose cstc, or leave this flag out."
        raise InputError(Problem("--clusters-brodmann", "--clusters-targets cstc", found, remedy))
    if not choice.brodmann and tuple(choice.cstc_areas) != ClustersSettings().cstc_areas:
        expected, remedy = "a volume of Brodmann numbers", "Give it with --clusters-brodmann."
        raise InputError(Problem("--clusters-cstc-areas", expected, "none", remedy))
    if isinstance(choice.targets, Path):
        return (_region(read_atlas(choice.targets)),)
    if choice.targets == "brain":
        return (_region(anatomy),)
    nuclei = _region(anatomy, CSTC_NUCLEI, choice.roi_atlas is None)
    if choice.brodmann:
        return nuclei, Region(read_atlas(choice.brodmann), choice.cstc_areas)
    cortex = tuple(anatomy.find(*CSTC_CORTEX))
    if len(cortex) < _FEWEST_CSTC_AREAS:
        expected, remedy = "Desikan or AAL names, for cstc", "Give --clusters-brodmann."
        raise InputError(Problem(anatomy.source, expected, "other names", remedy))
    return nuclei, Region(anatomy, cortex)


def roi_sizes(regions: Regions, voxel_mm: float, most_clusters: int) -> dict[str, int]:
    """Voxels in each ROI; refuses those too small to divide, or too large to."""
    grid, fewest = regions.grid(voxel_mm), 2 * most_clusters
    sizes = {name: int(region.on(grid).sum()) for name, region in regions.rois.items()}
    expected = f"{fewest} to {MAX_ROI_VOXELS:,} voxels of {voxel_mm:g} mm"
    remedy = "Check the ROI's space; else change --clusters-roi-voxel or --clusters-k-range."
    Problems(
        Problem(f"ROI {name}", expected, f"{size:,}", remedy)
        for name, size in sizes.items()
        if not fewest <= size <= MAX_ROI_VOXELS
    ).raise_any()
    return sizes
