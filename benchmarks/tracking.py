"""Tracking from the striatum beside MRtrix's `tckgen`, and the maps beside an atlas.

`--full` also tracks 50,000 samples a voxel from the whole striatum, which takes some minutes.
"""

import argparse
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks.harness import DATA, THREADS, Row, isolated, print_rows, timed
from pfmap.core.arrays import Floats, Ints
from pfmap.core.diffusion_files import DiffusionFiles, DiffusionScan, LabelImage, TemplateFiles
from pfmap.core.io.nifti import open_volume, read_grid, volume_image
from pfmap.core.io.region_table import RegionTable, read_region_table
from pfmap.core.io.tck import read_tck
from pfmap.core.loading.diffusion import read_signal
from pfmap.core.loading.tract_labels import read_regions, read_warps
from pfmap.core.parcellate.patterns import winner_take_all
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.templates.bundled import template_file
from pfmap.core.tracking.field import FibreField
from pfmap.core.tracking.models import fit_fibres
from pfmap.core.tracking.placement import average_seeds, place_seeds
from pfmap.core.tracking.regions import STRIATUM, Legend, RegionCode, Regions, SeedMap
from pfmap.core.tracking.tracker import track

MRTRIX_SAMPLES = 100
# tckgen limits the turn in a step, and pfmap that in a voxel, which is two steps.
_SAME_ANGLE = TractsSettings().max_angle / 2
_SPACE = "MNI152NLin6Asym"
# The Oxford-GSK atlas's zone (1 limbic, 2 executive, 3 rostral motor, 4 caudal motor, 5 parietal,
# 6 occipital, 7 temporal, 0 none) for each default target, in order. Model-labelled.
_ZONES = np.array([2, 1, 1, 1, 2, 2, 2, 2, 3, 7, 0, 4, 4, 5, 7, 7, 7, 0, 5, 5, 5, 6, 6])


def person_files(data: Path, subject: str) -> DiffusionFiles:
    """One person of the `dwi` folder."""
    anat = f"{data}/dwi/sub-{subject}/anat/sub-{subject}"
    dwi = f"{data}/dwi/sub-{subject}/dwi/sub-{subject}_space-T1w_desc"
    image, bval, bvec = (Path(f"{dwi}-preproc_dwi.{end}") for end in ("nii.gz", "bval", "bvec"))
    warps = (
        Path(f"{anat}_from-{a}_to-{b}_mode-image_xfm.h5")
        for a, b in (("T1w", _SPACE), (_SPACE, "T1w"))
    )
    return DiffusionFiles(
        "dwi",
        image,
        "T1w",
        LabelImage(Path(f"{anat}_desc-aparcaseg_dseg.nii.gz"), ""),
        (DiffusionScan(image, (bval, bvec)),),
        mask=Path(f"{dwi}-brain_mask.nii.gz"),
        template=TemplateFiles(_SPACE, template_file("subcortex"), *warps),
    )


def fibres(files: DiffusionFiles, flip: int | None = None) -> FibreField:
    """The default model, with one axis of the gradients flipped if asked."""
    signal, voxels, gradients = read_signal(files.scans, files.mask, TractsSettings())
    if flip is not None:
        gradients.directions[:, flip] *= -1
    return fit_fibres(signal, voxels, read_grid(files.grid), gradients)


def striatum_and_desikan(files: DiffusionFiles, every: int = 1) -> Regions:
    """Every so-many-th striatal voxel as a seed, and each of the 34 Desikan areas as a target."""
    areas = [area for area in range(1, 36) if area != 4]
    codes = [code for code in read_region_table().codes if code.name in STRIATUM]
    codes += [RegionCode(1000 * (s + 1) + area, str(area), s) for area in areas for s in (0, 1)]
    legend = Legend(tuple(map(str, areas)), STRIATUM, {})
    regions = read_regions(files, RegionTable(legend, tuple(codes)))
    voxels = regions.seeds().voxels
    regions.labels[tuple(voxels[np.arange(len(voxels)) % every > 0].T)] = 0
    return regions


def mrtrix(
    files: DiffusionFiles,
    regions: Regions,
    threads: int,
    samples: int = MRTRIX_SAMPLES,
    angle: float = 60,
) -> tuple[Floats, float, float]:
    """Tensor_Prob's (seeds, targets) probabilities, its seconds, and its mean length in mm.

    angle: the largest turn in a step, in degrees; the default is tckgen's.
    """
    grid, seeds, (bval, bvec) = regions.grid, regions.seeds(), files.scans[0].gradients
    rows, size = grid.rows(seeds.voxels), len(regions.legend.names)
    with tempfile.TemporaryDirectory() as name:
        mask, tck, starts = (Path(name, file) for file in ("seeds.nii", "lines.tck", "starts.csv"))
        volume_image(rows >= 0, grid.affine).to_filename(mask)
        command = [
            *("tckgen", files.grid, tck, "-algorithm", "Tensor_Prob", "-fslgrad", bvec, bval),
            *("-seed_random_per_voxel", mask, samples, "-select", 0, "-mask", files.mask),
            *("-step", grid.zooms.min() / 2, "-cutoff", 0.1, "-minlength", 0, "-angle", angle),
            *("-output_seeds", starts, "-nthreads", threads, "-quiet"),
        ]
        _, seconds = timed(subprocess.check_call, list(map(str, command)))
        origins = grid.sample(rows, np.loadtxt(starts, delimiter=",", usecols=(2, 3, 4)), -1)
        lines = list(read_tck(tck))
    # Counted here, so that the comparison shares no counting code with the tracker.
    line = np.repeat(np.arange(len(lines)), [len(points) for points in lines])
    met = np.zeros((len(lines), 2 * size + 1), bool)
    met[line, grid.sample(regions.labels, np.concatenate(lines))] = True
    counts = np.zeros((len(seeds.voxels) + 1, 2 * size + 1))
    np.add.at(counts, origins, met)
    own_side = counts[:-1, 1:].reshape(-1, 2, size)[np.arange(len(seeds.side)), seeds.side]
    length = (len(line) - len(lines)) * grid.zooms.min() / 2 / (len(seeds.side) * samples)
    return own_side[:, : len(regions.legend.targets)] / samples, seconds, length


def agreement(field: FibreField, regions: Regions, theirs: Floats) -> float:
    """Correlation between the square roots of our probabilities and theirs."""
    ours = track(field, regions, TractsSettings(samples=MRTRIX_SAMPLES)).seeds.probabilities
    return float(
        np.corrcoef(np.sqrt(ours[:, : theirs.shape[1]]).ravel(), np.sqrt(theirs).ravel())[0, 1]
    )


def _end_to_end(samples: int, every: int) -> tuple[int, float]:
    """The number of streamlines and their mean length, from the files on."""
    files = person_files(DATA, "01")
    regions, settings = striatum_and_desikan(files, every), TractsSettings(samples=samples)
    found = track(fibres(files), regions, settings, profile_seeds=STRIATUM, threads=THREADS)
    return found.streamlines, found.mean_length


def _placed(subject: str, samples: int) -> tuple[SeedMap, SeedMap]:
    """A person's striatum in MNI: tracked, and with each voxel given to its nearest target."""
    files, table = person_files(DATA, subject), read_region_table()
    regions = read_regions(files, table)
    # Only the striatum is compared.
    other = regions.seeds().voxels[~regions.seeds().within(*STRIATUM)]
    regions.labels[tuple(other.T)] = 0
    seeds = track(fibres(files), regions, TractsSettings(samples=samples), threads=THREADS).seeds
    nearness, points = np.zeros_like(seeds.probabilities), seeds.grid.world(seeds.voxels)
    for column, name in enumerate(table.legend.targets):
        for side in (0, 1):
            target = seeds.grid.world(np.argwhere(regions.labels == table.legend.label(name, side)))
            nearness[seeds.side == side, column] = (
                1 / KDTree(target).query(points[seeds.side == side])[0]
            )
    assert files.template is not None
    grid, (there, back) = read_grid(files.template.grid), read_warps(files.template)
    way = _SPACE, grid, there.map(grid.centres()), back.map(points)
    return place_seeds(seeds, *way).seeds, place_seeds(
        replace(seeds, probabilities=nearness), *way
    ).seeds


def _atlas_agreement(seeds: SeedMap, atlas: Ints) -> tuple[float, float]:
    """Share of the atlas's voxels given its zone by the winning target, and the mean Dice."""
    zoned = seeds.probabilities * np.append(_ZONES > 0, np.zeros(len(seeds.legend.seeds)))
    ours = np.append(0, _ZONES)[winner_take_all(replace(seeds, probabilities=zoned)).labels]
    theirs = atlas[tuple(seeds.voxels.T)]
    inside = seeds.within(*STRIATUM) & (theirs > 0)
    ours, theirs = ours[inside], theirs[inside]
    dice = [
        2 * np.sum((ours == z) & (theirs == z)) / (np.sum(ours == z) + np.sum(theirs == z))
        for z in np.unique(theirs)
    ]
    return float(np.mean(ours == theirs)), float(np.mean(dice))


def atlas_row(samples: int, subjects: tuple[str, ...]) -> Row:
    """The group's winner-take-all map, and a nearest-target map, against the Oxford-GSK atlas."""
    maps = [
        average_seeds(each, 0.5)
        for each in zip(*(_placed(s, samples) for s in subjects), strict=True)
    ]
    image = open_volume(DATA / "atlases/striatum-con-label-thr25-7sub-2mm.nii.gz")
    atlas = image.labels_on(maps[0].grid.affine, maps[0].grid.shape)
    ours, nearest = (
        "{:.0%} of voxels, mean Dice {:.2f}".format(*_atlas_agreement(m, atlas)) for m in maps
    )
    return Row(
        "Winner-take-all against the Oxford-GSK atlas", ours, f"nearest target: {nearest}", ""
    )


def _speed_rows(files: DiffusionFiles, quick: bool) -> list[Row]:
    """Both are timed from the files to the result, so pfmap's time includes its model fit."""
    every, samples = (40, 500) if quick else (1, TractsSettings().samples)
    # Enough for tckgen to spend nearly all its time tracking.
    fewer = 20
    regions = striatum_and_desikan(files, every)
    theirs, their_seconds, their_length = mrtrix(files, regions, THREADS, fewer, _SAME_ANGLE)
    (count, length), seconds, gb = isolated(_end_to_end, samples, every)
    ours, peer = count / seconds, len(theirs) * fewer / their_seconds
    return [
        Row(
            f"Streamlines a second from {len(theirs):,} striatal voxels, {THREADS} threads",
            f"{ours:,.0f} ({length:.0f} mm long)",
            f"tckgen Tensor_Prob -angle {_SAME_ANGLE:g}: {peer:,.0f} ({their_length:.0f} mm)",
            f"{ours / peer:.0f} ×",
            "50 ×",
            None if quick else ours / peer >= 50,
        ),
        Row(f"{samples:,} samples a voxel, with profiles", f"{seconds:.0f} s", "", f"{gb:.2f} GB"),
    ]


def _growth_row(files: DiffusionFiles, field: FibreField, quick: bool) -> Row:
    """Only the profiles depend on the number of samples, and they stop growing."""
    regions, samples = striatum_and_desikan(files, 100), (50, 500) if quick else (5000, 50_000)
    few, many = (
        track(field, regions, TractsSettings(samples=n), profile_seeds=STRIATUM, threads=THREADS)
        for n in samples
    )
    seeds, before, after = len(few.seeds.side), few.profiles.matrix.nnz, many.profiles.matrix.nnz
    return Row(
        f"Values in a profile at {samples[0]:,} and {samples[1]:,} samples, {seeds} voxels",
        f"{before // seeds:,} and {after // seeds:,}",
        "",
        f"{after / before:.2f} ×",
    )


def agreement_rows(files: DiffusionFiles, field: FibreField, quick: bool) -> list[Row]:
    """Our probabilities against those of tckgen at its default angle."""
    regions = striatum_and_desikan(files, 80 if quick else 8)
    theirs, _, length = mrtrix(files, regions, THREADS)
    r = agreement(field, regions, theirs)
    axes = range(1 if quick else 3)
    flipped = max(agreement(fibres(files, axis), regions, theirs) for axis in axes)
    case, peer = f"Seed × target matrix of {len(theirs)} voxels", f"tckgen ({length:.0f} mm long)"
    wrong = "The same, best with a flipped gradient axis"
    return [
        Row(case, f"r = {r:.2f}", peer, "", "r ≥ 0.75", r >= 0.75),
        Row(wrong, f"r = {flipped:.2f}", "", "", "r < 0.55", flipped < 0.55),
    ]


def run(quick: bool, full: bool = False) -> list[Row]:
    files = person_files(DATA, "01")
    field = fibres(files)
    rows = [*_speed_rows(files, quick), _growth_row(files, field, quick)]
    if full:
        _, seconds, gb = isolated(_end_to_end, 50_000, 1)
        case = "50,000 samples a voxel, with profiles"
        rows.append(Row(case, f"{seconds:.0f} s", "", f"{gb:.2f} GB", "6 GB", gb <= 6))
    atlas = atlas_row(*((20, ("02",)) if quick else (500, ("01", "02", "03"))))
    return [*rows, *agreement_rows(files, field, quick), atlas]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tracking")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument("--full", action="store_true", help="add 50,000 samples a voxel")
    print_rows(run(**vars(parser.parse_args())))
