"""A small phantom whose every connection and relay is known.

Each hemisphere has four parallel tubes, from a cortical area through some of the nuclei. A fifth
bundle, which ends in the frontal pole and touches no nucleus, crosses all four between cortex and
striatum. Nothing is aligned with the world's axes, so a misread gradient table breaks it.
"""

import numpy as np
from nibabel.affines import from_matvec
from scipy.spatial.transform import Rotation

from pfmap.core.arrays import Floats, Mask
from pfmap.core.grid import Grid
from pfmap.core.simulate.diffusion import Bundle, Phantom, even_gradients, scan_bundles
from pfmap.core.structures import freesurfer_codes
from pfmap.core.tracking.gradients import Gradients

# Desikan code of the cortical end, and the nuclei on the way.
TUBES = (
    (12, ("CAUDATE", "PUTAMEN", "PALLIDUM", "THALAMUS")),  # OFC: the long loop
    (27, ("CAUDATE", "PUTAMEN", "THALAMUS")),  # DLPFC: the short loop
    (3, ("ACCUMBENS", "PUTAMEN")),  # premotor: no loop
    (24, ("PUTAMEN", "THALAMUS")),  # motor: the short loop without the caudate
)
# Lengths are in voxels. Stretches along the tubes:
_STATIONS = {
    "THALAMUS": (-13, -10),
    "PALLIDUM": (-9, -7),
    "PUTAMEN": (-6, -3),
    "CAUDATE": (-3, -1),
    "ACCUMBENS": (-3, -1),
}
_CROSSING, _CORTEX, _TUBE = (2, 6), (9, 13), (-13, 11)
_HEIGHTS, _HALF_WIDTH, _OFFSET, _FRONTAL_POLE = (-12, -4, 4, 12), 2.6, 15, 32
_TILT = Rotation.from_euler("xz", [25, 20], degrees=True).as_matrix()
_LAYOUTS = {
    "RAS": np.eye(3),
    "LAS": np.diag([-1.0, 1, 1]),
    "LPS": np.diag([-1.0, -1, 1]),
    "PSL": np.array([[0.0, 0, -1], [-1, 0, 0], [0, 1, 0]]),
    "oblique": Rotation.from_euler("xyz", [-15, 10, 25], degrees=True).as_matrix(),
}


def tube_phantom(
    layout: str = "RAS",
    voxel_mm: float = 2.0,
    *,
    seed: int = 0,
    snr: float = 50.0,
    gradients: Gradients | None = None,
) -> Phantom:
    """The phantom stored as `RAS`, `LAS`, `LPS`, `PSL` or `oblique`. It scales with its voxels.

    The seed sets the noise, and moves each tube a little.
    """
    rng, gradients = np.random.default_rng(seed), gradients or even_gradients()
    axes = _LAYOUTS[layout]
    shape = 2 * np.ceil(np.abs(axes.T) @ [25, 20, 23]).astype(int)
    grid = Grid(
        tuple(shape.tolist()), from_matvec(axes * voxel_mm, -axes @ (shape - 1) / 2 * voxel_mm)
    )
    codes, parcels = np.zeros((2, *grid.shape), np.int32)
    mask, bundles = np.zeros(grid.shape, bool), []
    for side, (ending, mirror) in enumerate((("_LEFT", [-1, 1, 1]), ("_RIGHT", [1, 1, 1]))):
        across, along, up = np.moveaxis(
            (grid.centres() / voxel_mm * mirror - [_OFFSET, 0, 0]) @ _TILT, -1, 0
        )
        mask |= (np.abs(across) < 5) & (np.abs(along) < 15) & (np.abs(up) < 19)
        sheet = np.abs(across) < _HALF_WIDTH
        for number, (area, nuclei) in enumerate(TUBES):
            height = up - _HEIGHTS[number] - rng.uniform(-0.3, 0.3)
            tube = sheet & (np.abs(height) < _HALF_WIDTH)
            core = np.maximum(np.abs(across), np.abs(height)) < _HALF_WIDTH - 1
            bundles.append(_bundle(tube & _between(along, _TUBE), _TILT[:, 1] * mirror))
            codes[tube & _between(along, _CORTEX)] = 1000 * (side + 1) + area
            for nucleus in nuclei:
                here = core & _between(along, _STATIONS[nucleus])
                codes[here] = freesurfer_codes(nucleus + ending)[0]
                parcels[here] = (number + 1) * (nucleus not in ("PALLIDUM", "THALAMUS"))
        crossing = sheet & _between(along, _CROSSING) & (np.abs(up) < 18)
        bundles.append(_bundle(crossing, _TILT[:, 2] * mirror))
        codes[crossing & (up > 16)] = 1000 * (side + 1) + _FRONTAL_POLE
    return Phantom(
        grid, scan_bundles(bundles, mask, gradients, snr, rng), gradients, mask, codes, parcels
    )


def _between(values: Floats, span: tuple[int, int]) -> Mask:
    return (values >= span[0]) & (values < span[1])


def _bundle(inside: Mask, direction: Floats) -> Bundle:
    voxels = np.argwhere(inside)
    return Bundle(voxels, np.tile(direction, (len(voxels), 1)))
