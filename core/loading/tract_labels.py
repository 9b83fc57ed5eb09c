"""The seeds, targets, reference and warps of tractography, checked against the scan."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.diffusion_files import DiffusionFiles, TemplateFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.grid import Grid
from pfmap.core.io.nifti import open_volume, read_grid
from pfmap.core.io.region_table import RegionTable
from pfmap.core.io.transforms import Transform, read_transform
from pfmap.core.loading.diffusion import read_mask
from pfmap.core.tracking.person import PersonTracts
from pfmap.core.tracking.regions import SIDES, Regions, SeedMap, encode_regions

MAX_SEED_VOXELS = 500_000
# Below these shares inside the brain mask, the labels cannot be in line with the scan.
_SEEDS_INSIDE, _TARGETS_INSIDE = 0.8, 0.5
# FreeSurfer's thalamus, caudate, putamen and pallidum.
_NUCLEI, _MAX_OFFSET_MM = (10, 11, 12, 13, 49, 50, 51, 52), 2.0
_ALIGN = "Register the labels to the scan, or check --tracts-labels-space and the transforms."


def read_regions(files: DiffusionFiles, table: RegionTable) -> Regions:
    """The seeds and targets on the grid of tracking; refuses any that could not be tracked."""
    grid, images = read_grid(files.grid), files.labels
    points: Floats = grid.centres()
    for transform in images.transforms:
        points = read_transform(transform).map(points)
    if not images.in_template and any(entry.side is None for entry in table.codes):
        expected = "template-space labels, whose midline is x = 0, for hemisphere `both`"
        remedy = "Give each side its own index."
        raise InputError(Problem(images.targets, expected, "labels in native space", remedy))
    paths = images.targets, images.seeds or images.targets
    volumes = {path: open_volume(path).read_labels() for path in set(paths)}
    sampled = {path: read_grid(path).sample(volume, points) for path, volume in volumes.items()}
    labels = encode_regions(
        sampled[paths[0]], sampled[paths[1]], points[..., 0] > 0, table.codes, table.legend
    )
    regions = Regions(grid, labels, table.legend)
    _check_seeds(regions, table, volumes[paths[1]], paths[1])
    _check_overlap(regions, read_mask(files.mask, grid) if files.mask else None, paths)
    if images.aseg:
        _check_offset(sampled[paths[1]], grid, paths[1], images.aseg)
    return regions


def _check_offset(codes: Ints, grid: Grid, path: Path, aseg: Path) -> None:
    """QSIPrep straightens the header of an oblique T1w, and no transform records that."""
    other = open_volume(aseg).labels_on(grid.affine, grid.shape)
    pairs = [[grid.world(np.argwhere(one == code)) for one in (codes, other)] for code in _NUCLEI]
    gaps = [np.linalg.norm(a.mean(0) - b.mean(0)) if len(a) * len(b) else np.inf for a, b in pairs]
    if (offset := float(np.median(np.array(gaps, float)))) > _MAX_OFFSET_MM:
        expected = f"nuclei within {_MAX_OFFSET_MM:g} mm of those in {aseg.name}"
        found = f"labels {offset:.1f} mm off, as happens when the T1w was acquired obliquely"
        remedy = (
            "Register them to QSIPrep's T1w and give them with --tracts-labels, or leave out "
            "--derivatives freesurfer."
        )
        raise InputError(Problem(path, expected, found, remedy))


def _check_seeds(regions: Regions, table: RegionTable, image: Ints, path: Path) -> None:
    legend, present = regions.legend, set(np.unique(regions.labels).tolist())
    entries = [entry for entry in table.codes if entry.name in legend.seeds]
    wanted = {(e.name, side) for e in entries for side in (0, 1) if e.side in (side, None)}
    empty = sorted(seed for seed in wanted if legend.label(*seed) not in present)
    if len(empty) == len(wanted) and np.isin(image, [entry.code for entry in entries]).any():
        found = "labels that miss the scan: no seed voxel is in its field of view"
        raise InputError(Problem(path, "seeds inside the diffusion scan", found, _ALIGN))
    if empty:
        found = "an empty seed: " + ", ".join(f"{name} ({SIDES[side]})" for name, side in empty)
        remedy = "Check the label values against --tracts-table, or leave that seed out of it."
        raise InputError(Problem(path, "voxels of the scan in every seed", found, remedy))
    if (count := len(regions.seeds().voxels)) > MAX_SEED_VOXELS:
        expected = f"at most {MAX_SEED_VOXELS:,} seed voxels"
        raise InputError(Problem(path, expected, f"{count:,}", "Check the roles in the table."))


def _check_overlap(regions: Regions, mask: Mask | None, paths: tuple[Path, Path]) -> None:
    seeds = regions.seeds()
    in_seeds = regions.grid.rows(seeds.voxels) >= 0
    in_targets = (regions.labels > 0) & ~in_seeds
    if not in_targets.any():
        remedy = (
            "Use a segmentation with cortical areas (aparc+aseg, not aseg), or check the table."
        )
        raise InputError(Problem(paths[0], "target labels inside the scan", "none", remedy))
    for what, inside, least, path in (
        ("seed", in_seeds, _SEEDS_INSIDE, paths[1]),
        ("target", in_targets, _TARGETS_INSIDE, paths[0]),
    ):
        if mask is not None and (share := mask[inside].mean()) < least:
            expected = f"at least {least:.0%} of the {what} voxels inside the brain mask"
            raise InputError(
                Problem(path, expected, f"labels that miss the scan: {share:.0%}", _ALIGN)
            )


def read_warps(template: TemplateFiles) -> tuple[Transform, Transform]:
    """What takes points of the template to the person, and what takes them back."""
    there, back = (
        read_transform(file) if file else Transform()
        for file in (template.to_template, template.from_template)
    )
    return there, back


def check_template(template: TemplateFiles, seeds: SeedMap) -> None:
    """Refuse transforms that do not undo each other, or that take the seeds off the template."""
    (there, back), native = read_warps(template), seeds.grid.world(seeds.voxels)
    points, where = back.map(native), template.from_template or template.grid
    error = float(np.median(np.linalg.norm(there.map(points) - native, axis=1)))
    if not error <= seeds.grid.zooms.max():
        found = f"seeds that come back {error:.1f} mm away"
        remedy = "Use the two transforms of one registration."
        raise InputError(
            Problem(where, "the inverse of the transform to the template", found, remedy)
        )
    if (share := np.mean(read_grid(template.grid).nearest(points) >= 0)) < _SEEDS_INSIDE:
        expected, remedy = f"seeds inside {template.grid.name}", "Check --tracts-template."
        raise InputError(Problem(where, expected, f"{share:.0%} of them", remedy))


def read_reference(path: Path, people: Sequence[PersonTracts]) -> Mask:
    """The mask that guides the spectral recursion, on the people's template grid."""
    volume, first = open_volume(path), people[0].placement
    mask = volume.labels_on(first.seeds.grid.affine, first.seeds.grid.shape) > 0
    for person in people:
        placed = person.placement.seeds
        if mask[tuple(placed.voxels[placed.within(*person.profile_seeds)].T)].any():
            return mask
    expected = f"a --spectral-reference that overlaps the {' or '.join(people[0].profile_seeds)}"
    if count := int(np.sum(volume.read_labels() > 0)):
        found = f"a mask whose {count:,} voxels all lie elsewhere"
        remedy = f"Give a mask in {first.space}."
    else:
        found, remedy = "an empty mask", "Give one with values over 0.5 in the region to follow."
    raise InputError(Problem(path, expected, found, remedy))
