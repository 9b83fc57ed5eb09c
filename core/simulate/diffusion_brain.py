"""Four cortico-striato-pallido-thalamic bundles in the anatomy of the MNI template."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import binary_closing, binary_fill_holes

from pfmap.core.arrays import Floats, Ints
from pfmap.core.grid import Grid
from pfmap.core.io.nifti import open_volume
from pfmap.core.simulate.diffusion import Bundle, Phantom, even_gradients, scan_bundles
from pfmap.core.structures import freesurfer_codes
from pfmap.core.templates.bundled import template_file

# Desikan code of each parcel's cortical end, rostral to caudal, and a point in it (right side, mm).
_ENDS = ((12, (24, 38, -14)), (27, (34, 46, 20)), (3, (36, 16, 48)), (24, (36, -18, 58)))
# Parcels are sectors around this (y, z), so that their bundles fan out side by side.
_HUB = np.array([-20.0, 0.0])
_LINES_A_VOXEL, _FAN_MM = 12, 2.0


def brain_phantom(seed: int = 0, voxel_mm: float = 3.0, snr: float = 50.0) -> Phantom:
    """A person in MNI152NLin6Asym whose striatum has four parcels; the seed moves their borders."""
    rng, atlas = np.random.default_rng(seed), open_volume(template_file("wmparc"))
    affine = np.diag([-voxel_mm, voxel_mm, voxel_mm, 1])
    affine[:3, 3] = 75, -108, -51
    grid = Grid(tuple(int(size / voxel_mm) for size in (153, 186, 138)), affine)
    codes = atlas.labels_on(affine, grid.shape)
    mask = binary_fill_holes(binary_closing(codes > 0)) | (codes > 0)
    parcels, bundles = np.zeros_like(codes), []
    for side, ending in enumerate(("_LEFT", "_RIGHT")):
        striatum, pallidum, thalamus = (
            _zones(
                np.argwhere(np.isin(codes, freesurfer_codes(*(n + ending for n in names)))),
                grid,
                rng,
            )
            for names in (("CAUDATE", "PUTAMEN", "ACCUMBENS"), ("PALLIDUM",), ("THALAMUS",))
        )
        for number, (area, near) in enumerate(_ENDS):
            parcels[tuple(striatum[number].T)] = number + 1
            cortex = grid.world(np.argwhere(codes == 1000 * (side + 1) + area))
            end = cortex[
                np.argmin(np.linalg.norm(cortex - np.multiply(near, [2 * side - 1, 1, 1]), axis=1))
            ]
            stops = [grid.world(zones[number]).mean(axis=0) for zones in (thalamus, pallidum)]
            bundles.append(_fan(grid, stops, striatum[number], end, rng))
    for number, bundle in enumerate(bundles):
        # A parcel holds its own bundle only, so that the planted wiring is its only wiring.
        own = np.isin(parcels[tuple(bundle.voxels.T)], (0, number % len(_ENDS) + 1))
        bundles[number] = Bundle(bundle.voxels[own], bundle.directions[own])
    gradients = even_gradients()
    return Phantom(
        grid, scan_bundles(bundles, mask, gradients, snr, rng), gradients, mask, codes, parcels
    )


def _zones(voxels: Ints, grid: Grid, rng: np.random.Generator) -> list[Ints]:
    """Cut a nucleus into equal sectors, ventral and rostral first, around a person's own hub."""
    y, z = (grid.world(voxels)[:, 1:] - _HUB - rng.normal(0, 1.5, 2)).T
    order = np.argsort((np.arctan2(z, y) + np.pi / 3) % (2 * np.pi))
    return np.array_split(voxels[order], len(_ENDS))


def _fan(
    grid: Grid, stops: list[Floats], parcel: Ints, end: Floats, rng: np.random.Generator
) -> Bundle:
    """Curves from thalamus and pallidum (`stops`) through every voxel of a parcel to `end`."""
    count = len(parcel) * _LINES_A_VOXEL
    seeds = grid.world(
        np.repeat(parcel, _LINES_A_VOXEL, axis=0) + rng.uniform(-0.5, 0.5, (count, 3))
    )
    first, second, last = (point + rng.normal(0, _FAN_MM, (count, 3)) for point in (*stops, end))
    # The lines gather halfway, as they do in the internal capsule.
    waist = (seeds.mean(axis=0) + last) / 2
    points = np.stack([first, second, seeds, waist, last])
    curves = CubicSpline([0, 1, 2, 3.3, 4.5], points, bc_type="natural")
    times = np.linspace(0, 4.7, 80)
    flat, tangents = grid.nearest(curves(times)).ravel(), curves(times, 1).reshape(-1, 3)
    filled, member = np.unique(flat[flat >= 0], return_inverse=True)
    sums = np.column_stack([np.bincount(member, axis) for axis in tangents[flat >= 0].T])
    voxels = np.column_stack(np.unravel_index(filled, grid.shape))
    return Bundle(voxels, sums / np.linalg.norm(sums, axis=1, keepdims=True))
