"""A simulated person's head on a voxel grid."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial import KDTree

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.io.nifti import open_volume, resample_nearest
from pfmap.core.simulate.mixing import Mixing
from pfmap.core.simulate.person import Person
from pfmap.core.simulate.random import stream
from pfmap.core.simulate.run import Run
from pfmap.core.structures import SUBCORTEX
from pfmap.core.templates.bundled import template_anatomy, template_file

# FreeSurfer codes.
_CSF, _WHITE_LEFT, _WHITE_RIGHT = 24, 2, 41
_FLUID = (4, 5, 14, 15, _CSF, 31, 43, 44, 63)
_HALF_THICKNESS = 1.4
_EDGE_MM = 10.0
_VESSEL_SHARE, _VESSEL_NOISE = 0.02, 8.0
# A vertex averages about four voxels, which must be this much noisier to match the CIFTI form.
_RIBBON_NOISE = 2.0


@dataclass(frozen=True, eq=False)
class Head:
    """What each voxel of a grid holds.

    codes: (x, y, z) FreeSurfer aparc+aseg codes, 0 outside the brain.
    filled: (x, y, z) the brain and the tissue around it; `points` models these voxels.
    """

    space: str
    affine: Floats
    codes: Ints
    filled: Mask
    points: Mixing

    def volumes(self, run: Run) -> Ints:
        """(x, y, z, frames) int16, as a scanner stores them."""
        series = run.measure(self.points, self.space)
        frames = np.zeros((series.shape[1], self.filled.size), np.int16)
        flat = np.ravel_multi_index(np.nonzero(self.filled), self.filled.shape, order="F")
        frames[:, flat] = np.rint(series, out=series).clip(0, 2**15 - 1, out=series).T
        return frames.reshape(-1, *self.filled.shape[::-1]).T


def mni_head(person: Person) -> Head:
    """The head on the grid of the person's grayordinates."""
    affine, shape = person.nodes.affine, person.nodes.shape
    if affine is None or shape is None:
        raise ValueError("A person without voxels cannot be written as volumes.")
    return _head(person, "MNI152NLin6Asym", affine, shape, np.eye(4))


def t1w_head(person: Person, to_t1w: Floats) -> Head:
    """The head in the person's own space, on an RAS grid; `to_t1w` takes MNI points there."""
    points = apply_affine(to_t1w, person.nodes.coords)
    low, high = points.min(axis=0) - 1.5 * _EDGE_MM, points.max(axis=0) + 1.5 * _EDGE_MM
    affine = np.diag([person.voxel_mm] * 3 + [1.0])
    affine[:3, 3] = np.floor(low)
    shape = tuple(int(size) for size in np.ceil((high - low) / person.voxel_mm))
    return _head(person, "T1w", affine, shape, np.linalg.inv(to_t1w))


def _head(
    person: Person, space: str, affine: Floats, shape: tuple[int, ...], to_mni: Floats
) -> Head:
    grid = to_mni @ affine
    coords = apply_affine(grid, np.moveaxis(np.indices(shape), 0, -1))
    codes, node = _segment(person, grid, coords)
    brain = codes > 0
    outside = ndimage.distance_transform_edt(~brain, person.voxel_mm)
    fluid, grey = np.isin(codes, _FLUID), node >= 0
    masks = (grey, brain & ~grey & ~fluid, fluid, ~brain & (outside <= _EDGE_MM))
    joined = Mixing.join(
        [
            person.grey[node[grey]],
            person.tissue("white", coords[masks[1]]),
            person.tissue("csf", coords[masks[2]]),
            person.tissue("edge", coords[masks[3]]),
        ]
    )
    points = joined[np.argsort(np.concatenate([np.flatnonzero(mask) for mask in masks]))]
    filled = outside <= _EDGE_MM
    # So noisy that sampling should leave them out.
    vessels = (codes >= 1000) & (stream(person.seed, space).random(shape) < _VESSEL_SHARE)
    points.noise[codes[filled] >= 1000] *= _RIBBON_NOISE
    points.noise[vessels[filled]] *= _VESSEL_NOISE
    return Head(space, affine, codes, filled, points)


def _segment(person: Person, grid: Floats, coords: Floats) -> tuple[Ints, Ints]:
    """Each voxel's FreeSurfer code, and the node whose signal it carries (-1 for none)."""
    nodes, shape = person.nodes, coords.shape[:3]
    atlas = resample_nearest(*_wmparc(), grid, shape)
    parcel = (atlas >= 1000) & (atlas < 3000)
    white = np.where(coords[..., 0] < 0, _WHITE_LEFT, _WHITE_RIGHT)
    codes = np.where((atlas >= 3000) | np.isin(atlas, list(SUBCORTEX.values())), white, atlas)
    codes[parcel] = _CSF

    # Any voxel that the ribbon touches is cortex, so no planted signal hides in other tissue.
    reach = _HALF_THICKNESS + 0.6 * person.voxel_mm
    surface = KDTree(template_anatomy().cortex_nodes().coords)
    ribbon = surface.query(coords, distance_upper_bound=reach)[0] < reach
    codes[ribbon] = atlas[parcel][KDTree(coords[parcel]).query(coords[ribbon])[1]]
    cortex = np.flatnonzero(nodes.is_cortex)
    node = np.full(shape, -1)
    node[ribbon] = cortex[KDTree(nodes.coords[cortex]).query(coords[ribbon])[1]]

    if nodes.affine is not None:
        numbers = nodes.to_volume(np.arange(len(nodes)) + 1)
        deep = resample_nearest(numbers, nodes.affine, grid, shape) - 1
        node[deep >= 0] = deep[deep >= 0]
        codes[deep >= 0] = [SUBCORTEX[name] for name in nodes.structure[deep[deep >= 0]]]
    codes[ndimage.binary_fill_holes(codes > 0) & (codes == 0)] = _CSF
    return codes, node


@cache
def _wmparc() -> tuple[Ints, Floats]:
    atlas = open_volume(template_file("wmparc"))
    return atlas.read_labels(), atlas.affine
