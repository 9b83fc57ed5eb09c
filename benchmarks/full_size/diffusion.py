"""Diffusion input of full size, all derived from one real scan so that tracts have their extent."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from nibabel.affines import from_matvec
from nibabel.streamlines import LazyTractogram, TckFile
from scipy.ndimage import map_coordinates

from benchmarks.harness import DATA, THREADS
from benchmarks.tracking import fibres, person_files
from pfmap.core.arrays import Floats, Ints
from pfmap.core.grid import Grid
from pfmap.core.io.nifti import open_volume, read_grid, volume_image
from pfmap.core.io.region_table import read_region_table
from pfmap.core.loading.diffusion import read_mask, read_scheme
from pfmap.core.loading.tract_labels import read_regions
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.simulate.diffusion import Phantom, even_gradients
from pfmap.core.simulate.study_diffusion import write_phantom
from pfmap.core.tracking.gradients import bvec_axes
from pfmap.core.tracking.pico import rician
from pfmap.core.tracking.tracker import sample_streamlines, track

_FILES = person_files(DATA, "01")
_HCP_SHAPE, _HCP_MM = (145, 174, 145), 1.25
# Streamlines that are traced; a tractogram repeats them, slightly moved.
_TRACED = 500_000


def write_real(folder: Path, parts: tuple[str, ...] = ("anat", "dwi")) -> None:
    """The scan as it is."""
    for part in parts:
        source, target = (root / "sub-01" / part for root in (DATA / "dwi", folder / "data"))
        shutil.copytree(source, target, copy_function=shutil.copyfile)
    shutil.copyfile(DATA / "dwi/dataset_description.json", folder / "data/dataset_description.json")


def _products(directions: Floats) -> Floats:
    return (directions[:, :, None] * directions[:, None]).reshape(-1, 9)


def _hcp_tensors() -> tuple[Grid, Ints, Floats, Floats]:
    """The HCP's grid, its (n, 3) brain voxels, their unweighted signal and (n, 3, 3) tensors."""
    source, (gradients, _) = read_grid(_FILES.grid), read_scheme(_FILES.scans, TractsSettings())
    assert _FILES.mask is not None
    mask, signal = read_mask(_FILES.mask, source), np.maximum(open_volume(_FILES.grid).read(), 1)
    weighted = gradients.bvals > 0
    plain = signal[..., ~weighted].mean(axis=-1)
    rates = -np.log(signal[..., weighted] / plain[..., None]) / gradients.bvals[weighted]
    tensors = rates @ np.linalg.pinv(_products(gradients.directions[weighted])).T
    axes, middle = np.diag([-_HCP_MM, _HCP_MM, _HCP_MM]), source.world(np.argwhere(mask)).mean(0)
    grid = Grid(_HCP_SHAPE, from_matvec(axes, middle - axes @ _HCP_SHAPE / 2))
    voxels = np.argwhere(source.sample(mask, grid.centres()))
    at = source.position(grid.world(voxels)).T
    level, *parts = (
        map_coordinates(volume, at, order=1) for volume in (plain, *np.moveaxis(tensors, -1, 0))
    )
    return grid, voxels, level, np.column_stack(parts).reshape(-1, 3, 3)


def write_hcp(folder: Path) -> None:
    """The scan's tensors on the HCP's grid, measured anew on three shells of 90 directions."""
    write_real(folder, ("anat",))
    (grid, voxels, level, tensors), rng = _hcp_tensors(), np.random.default_rng(0)
    gradients = even_gradients(90, (1000.0, 2000.0, 3000.0))
    signal, noise = np.zeros((*grid.shape, len(gradients.bvals)), np.float32), np.median(level) / 30
    for volume, products in enumerate(_products(gradients.directions)):
        rates = np.maximum(tensors.reshape(-1, 9) @ products, 0)
        clean = level * np.exp(-gradients.bvals[volume] * rates)
        signal[(*voxels.T, volume)] = rician(clean, noise, rng)
    mask = grid.paint(voxels, np.ones(len(voxels), bool))
    phantom = Phantom(grid, signal, gradients, mask, mask, mask)
    write_phantom(folder / "data/sub-01/dwi/sub-01_space-T1w", phantom)


def write_bedpostx(folder: Path) -> None:
    """Fifty samples of three fibres on the HCP's grid, scattered about the tensors' axes."""
    write_real(folder, ("anat",))
    (grid, voxels, _, tensors), rng = _hcp_tensors(), np.random.default_rng(0)
    (out := folder / "bedpostx").mkdir()
    axes = np.linalg.inv(bvec_axes(grid.affine)) @ np.linalg.eigh(tensors)[1][..., ::-1]

    def write(name: str, values: Floats) -> None:
        volume_image(grid.paint(voxels, values), grid.affine).to_filename(out / f"{name}.nii.gz")

    write("nodif_brain_mask", np.ones(len(voxels), bool))
    for fibre, most in enumerate((0.7, 0.05, 0.02)):
        x, y, z = (
            part[:, None].astype(np.float32)
            + 0.15 * rng.standard_normal((len(voxels), 50), np.float32)
            for part in axes[..., fibre].T
        )
        write(f"merged_th{fibre + 1}samples", np.arctan2(np.hypot(x, y), z))
        write(f"merged_ph{fibre + 1}samples", np.arctan2(y, x))
        write(f"merged_f{fibre + 1}samples", most * rng.random(x.shape, np.float32))


def write_tck(count: int, whole_brain: bool, folder: Path) -> None:
    """`count` streamlines, started in the nuclei or anywhere."""
    write_real(folder)
    field, regions = fibres(_FILES), read_regions(_FILES, read_region_table())
    if whole_brain:
        seeds = np.full(field.tissue.sum(), regions.legend.label("putamen", 0))
        regions = replace(regions, labels=field.grid.paint(field.voxels[field.tissue], seeds))
    traced = sample_streamlines(field, regions, TractsSettings(saved_streamlines=_TRACED))

    def lines() -> Iterator[Floats]:
        shifts = np.random.default_rng(0).normal(0, 0.5, (count, 3))
        return (traced[number % len(traced)] + shift for number, shift in enumerate(shifts))

    TckFile(LazyTractogram(lines, affine_to_rasmm=np.eye(4))).save(folder / "lines.tck")


def write_probtrackx(folder: Path) -> None:
    """What probtrackx2 would write for 5,000 samples a voxel of every nucleus."""
    write_real(folder)
    (out := folder / "probtrackx").mkdir()
    regions, settings = read_regions(_FILES, read_region_table()), TractsSettings(min_visits=0.001)
    nuclei, grid = regions.legend.seeds, regions.grid
    found = track(fibres(_FILES), regions, settings, profile_seeds=nuclei, threads=THREADS)
    matrix, voxels, seeds = found.profiles.matrix, found.profiles.voxels, found.seeds.voxels
    for name in ("fdt_paths", "lookup_tractspace_fdt_matrix2"):
        volume_image(grid.rows(voxels) + 1, grid.affine).to_filename(out / f"{name}.nii.gz")
    np.savetxt(out / "coords_for_fdt_matrix2", seeds, "%d")
    np.savetxt(out / "tract_space_coords_for_fdt_matrix2", voxels, "%d")
    with (out / "fdt_matrix2.dot").open("w") as stream:
        for first in range(0, len(seeds), 200):
            part = matrix[first : first + 200].tocoo()
            # Profiles are weighted by the length of the paths, which wind.
            ends = grid.world(seeds[first + part.row]), grid.world(voxels[part.col])
            length = 1.3 * np.linalg.norm(np.subtract(*ends), axis=1) + 1
            counts = np.clip(np.rint(part.data / length * settings.samples), 1, settings.samples)
            table = pd.DataFrame({0: first + part.row + 1, 1: part.col + 1, 2: counts.astype(int)})
            stream.write(table.to_csv(sep=" ", header=False, index=False).replace(" ", "  "))
        stream.write(f"{len(seeds)}  {len(voxels)}  0\n")
