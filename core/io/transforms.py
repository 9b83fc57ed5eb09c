"""Spatial transforms: ITK's (fMRIPrep, QSIPrep, ANTs) and the HCP's FSL warps.

A file named `from-A_to-B` resamples *images* from A into B, so it maps *points* from B to A.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.io import loadmat
from scipy.io.matlab import MatReadError
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from pfmap.core.arrays import Array, Floats
from pfmap.core.errors import InputError, Problem
from pfmap.core.grid import Grid
from pfmap.core.io.nifti import open_volume
from pfmap.core.io.reading import reading
from pfmap.core.io.text import read_text

_WHAT = "an ITK transform (affine, or affines and displacement fields in .h5)"


@dataclass(frozen=True, eq=False)
class Displacements:
    """(x, y, z, 3) world mm to add to the points of a grid."""

    grid: Grid
    field: Floats

    def map(self, points: Floats) -> Floats:
        """Move (n, 3) points as ITK does: trilinear within the grid, not at all beyond it."""
        at = self.grid.position(points)
        inside = ((at >= -0.5) & (at < np.array(self.grid.shape) - 0.5)).all(axis=1)
        moved, at = np.array(points, np.float64), at[inside].T
        for axis in range(3):
            moved[inside, axis] += map_coordinates(
                self.field[..., axis], at, order=1, mode="nearest"
            )
        return moved


@dataclass(frozen=True, eq=False)
class Transform:
    """(4, 4) affines and displacement fields, applied to points in order. None: the identity."""

    steps: Sequence[Floats | Displacements] = ()

    def map(self, points: Floats) -> Floats:
        """Take (..., 3) world RAS mm from the file's `to` space into its `from` space."""
        moved: Floats = np.asarray(points, np.float64).reshape(-1, 3)
        for step in self.steps:
            moved = (
                step.map(moved) if isinstance(step, Displacements) else apply_affine(step, moved)
            )
        return moved.reshape(np.shape(points))

    def pull(self, labels: Array, source: Grid, onto: Grid) -> Array:
        """Resample a label volume from the `from` space onto a grid in the `to` space."""
        return source.sample(labels, self.map(onto.centres()))


def read_transform(path: Path) -> Transform:
    """Read an ITK transform (.h5, .mat, .txt) or an HCP warp (.nii.gz)."""
    if path.name.endswith((".nii", ".nii.gz")):
        return Transform([_read_hcp_warp(path)])
    from nitransforms.io import itk
    from nitransforms.io.base import TransformIOError

    with reading(path, _WHAT):
        try:
            if path.suffix == ".h5":
                parts = itk.ITKCompositeH5.from_filename(path)
            elif path.suffix == ".mat":
                if (rigid := _read_euler(path)) is not None:
                    return Transform([rigid])
                parts = [itk.ITKLinearTransform.from_filename(path)]
            else:
                parts = [itk.ITKLinearTransform.from_string(_affine_text(path))]
        except (TransformIOError, MatReadError, NotImplementedError) as error:
            found = str(error) or "another kind of file"
            raise InputError(Problem(path, _WHAT, found, "Convert it with ANTs.")) from error
    steps = [
        np.asarray(part.to_ras())
        if hasattr(part, "to_ras")
        else Displacements(Grid(part.shape[:3], part.affine), np.asarray(part.dataobj, np.float32))
        for part in parts
    ]
    # ITK applies a composite's last transform first.
    return Transform(steps[::-1])


def _read_euler(path: Path) -> Floats | None:
    """(4, 4) RAS from ITK's Euler angles, which QSIPrep writes and nitransforms does not read."""
    content = loadmat(path)
    name = next((key for key in content if key.startswith("Euler3DTransform_")), None)
    if name is None:
        return None
    (x, y, z, *shift), fixed = content[name].ravel(), content["fixed"].ravel()
    # A fourth fixed parameter, if set, asks for ITK's other order.
    order = ("ZYX", (z, y, x)) if fixed[3:].any() else ("ZXY", (z, x, y))
    turn, centre = Rotation.from_euler(*order).as_matrix(), fixed[:3]
    lps = np.diag([-1.0, -1, 1, 1])
    return np.asarray(lps @ from_matvec(turn, centre + shift - turn @ centre) @ lps)


def _affine_text(path: Path) -> str:
    text = read_text(path)
    # nitransforms would take the parameters of any other kind for a matrix.
    if "AffineTransform_" not in text and "MatrixOffsetTransformBase_" not in text:
        raise NotImplementedError("text that holds no ITK affine")
    return text


def _read_hcp_warp(path: Path) -> Displacements:
    """An FSL relative warp between two images on the same left-handed grid, as the HCP's are."""
    volume = open_volume(path)
    if len(volume.image.shape) != 4 or volume.n_frames != 3 or np.linalg.det(volume.affine) > 0:
        expected = "an HCP warp: three volumes on a left-handed grid"
        found = f"shape {volume.image.shape}"
        raise InputError(Problem(path, expected, found, "Use an ITK .h5 transform."))
    grid = Grid(volume.shape, volume.affine)
    axes = (volume.affine[:3, :3] / grid.zooms).astype(np.float32)
    return Displacements(grid, volume.read() @ axes.T)
