"""NIfTI volumes."""

import gzip
import math
from dataclasses import dataclass
from pathlib import Path

import nibabel as nb
import numpy as np
from nibabel.affines import apply_affine

from pfmap.core.arrays import Array, Floats, Ints, Mask
from pfmap.core.errors import InputError, Problem
from pfmap.core.grid import Grid
from pfmap.core.io.reading import check_length, reading
from pfmap.core.limits import check_limit

_WHAT = "a NIfTI image"
_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_SECONDS = {"msec": 1e-3, "usec": 1e-6}


@dataclass(frozen=True, eq=False)
class Volume:
    """An opened NIfTI or MGZ image.

    affine: voxel index to world RAS, mm. shape: the grid. n_frames: 1 for a 3D image.
    step: seconds between frames according to the header, which is often wrong.
    """

    path: Path
    affine: Floats
    shape: tuple[int, int, int]
    n_frames: int
    step: float | None
    image: nb.spatialimages.SpatialImage

    def read(self) -> Floats:
        """float32 and scaled: (x, y, z), or (x, y, z, frames) if there are several."""
        with reading(self.path, _WHAT):
            values = np.asarray(self.image.dataobj, dtype=np.float32)
        return values.reshape(self.shape + (self.n_frames,) * (self.n_frames > 1), order="F")

    def read_labels(self) -> Ints:
        """(x, y, z) whole numbers."""
        if self.n_frames > 1:
            found = f"{self.n_frames} volumes"
            raise InputError(Problem(self.path, "a 3D image", found, "Use a single volume."))
        return np.rint(np.nan_to_num(self.read())).astype(np.int32)

    def read_series(self, voxels: Ints | Mask) -> Floats:
        """(voxels, frames) float32, holding only a few whole frames at a time.

        voxels: (n, 3) indices, or an (x, y, z) mask, taken in the order of `np.argwhere`.
        """
        ijk = np.argwhere(voxels) if voxels.dtype == bool else voxels
        flat = np.ravel_multi_index(tuple(ijk.T), self.shape, order="F")
        series = np.empty((len(flat), self.n_frames), np.float32)
        step = max(1, 2**24 // math.prod(self.shape))
        # AFNI may put the frames on the fifth axis.
        before = [slice(None)] * (4 if self.image.shape[3:] == (1, self.n_frames) else 3)
        with reading(self.path, _WHAT):
            # An open handle lets gzip go on from the last frame instead of starting again.
            data = type(self.image).from_filename(self.path, keep_file_open=True).dataobj
            for start in range(0, self.n_frames, step):
                block = np.asarray(data[(*before, slice(start, start + step))])
                frames = block.reshape(math.prod(self.shape), -1, order="F").T
                series[:, start : start + step] = frames.take(flat, axis=1).T
        return series

    def labels_on(self, affine: Floats, shape: tuple[int, ...]) -> Ints:
        """This label image on another grid in the same space, by nearest voxel; 0 outside."""
        return resample_nearest(self.read_labels(), self.affine, affine, shape)

    def check_complete(self) -> None:
        """Refuse a truncated file, without reading it all where its gzip trailer is right."""
        offset = int(getattr(self.image.dataobj, "offset", 0))
        size = offset + math.prod(self.shape) * self.n_frames * self.image.get_data_dtype().itemsize
        if self.path.suffix not in (".gz", ".mgz"):
            return check_length(self.path, size, self.path.stat().st_size)
        with reading(self.path, _WHAT), self.path.open("rb") as stream:
            stream.seek(-4, 2)
            if int.from_bytes(stream.read(4), "little") != size % 2**32:
                with gzip.open(self.path) as content:
                    check_length(self.path, size, content.seek(size))
        return None


def open_volume(path: Path) -> Volume:
    """Read the header of a 3D or 4D image, and check that the data are all there."""
    with reading(path, _WHAT):
        _check_header_size(path)
        image = nb.load(path)
        if not isinstance(image, nb.spatialimages.SpatialImage) or len(image.shape) < 3:
            raise InputError(Problem(path, _WHAT, "another kind of image", "Use a volume."))
        x, y, z, *rest = map(int, image.shape)
        check_limit("voxels in a volume", x * y * z, path)
        check_limit("frames in a run", math.prod(rest), path)
        affine, step = np.array(image.affine), None
        if isinstance(image.header, nb.Nifti1Header):
            if not (image.header["sform_code"] or image.header["qform_code"]):
                found, remedy = (
                    "no sform or qform",
                    "Restore its header: left and right are unknown.",
                )
                raise InputError(Problem(path, "an image with an orientation", found, remedy))
            space, time = _units(image.header)
            # Other units over millimetre values are common; a voxel's size tells them apart.
            if not 0.1 <= np.abs(affine[:3, :3]).max() <= 50:
                affine[:3] *= _MILLIMETRES.get(space, 1.0)
            if rest:
                step = float(image.header["pixdim"][4]) * _SECONDS.get(time, 1.0)
        if not np.isfinite(affine).all() or not np.linalg.det(affine):
            raise ValueError("its affine is singular")
    volume = Volume(path, affine, (x, y, z), math.prod(rest), step, image)
    volume.check_complete()
    return volume


def _check_header_size(path: Path) -> None:
    """nibabel reads every extension when it opens a file, so look at the offset first."""
    if path.name.endswith((".nii", ".nii.gz")):
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as stream:
            block = stream.read(nb.Nifti2Header.sizeof_hdr)
        if nb.Nifti2Header.may_contain_header(block):
            header: nb.Nifti1Header = nb.Nifti2Header(block, check=False)
        else:
            header = nb.Nifti1Header(block[: nb.Nifti1Header.sizeof_hdr], check=False)
        check_limit("bytes in an image header", int(header["vox_offset"]), path)


def _units(header: nb.Nifti1Header) -> tuple[str, str]:
    try:
        space, time = header.get_xyzt_units()
    except KeyError:
        return "unknown", "unknown"
    return space, time


def resample_nearest(values: Array, affine: Floats, to: Floats, shape: tuple[int, ...]) -> Array:
    """(x, y, z) `values` on the grid (`to`, `shape`), by nearest voxel; 0 outside."""
    world = apply_affine(to, np.indices(shape[:3]).reshape(3, -1).T)
    # The nudge settles ties in world space, so that orientation on disk does not matter.
    ijk = np.rint(apply_affine(np.linalg.inv(affine), world + 1e-3)).astype(np.intp)
    inside = ((ijk >= 0) & (ijk < values.shape[:3])).all(axis=1)
    resampled = np.zeros(len(ijk), values.dtype)
    resampled[inside] = values[tuple(ijk[inside].T)]
    return resampled.reshape(shape[:3])


def volume_image(values: Array, affine: Floats, tr: float | None = None) -> nb.Nifti1Image:
    """A NIfTI image of (x, y, z[, frames]) values: uint8, int32 or float32, by their kind."""
    kind = {"b": np.uint8, "i": np.int32, "u": np.int32}.get(values.dtype.kind, np.float32)
    image = nb.Nifti1Image(values.astype(kind, copy=False), affine)
    image.header.set_xyzt_units("mm", "sec")
    if tr is not None:
        image.header.set_zooms((*image.header.get_zooms()[:3], tr))
    return image


def read_grid(path: Path) -> Grid:
    """The grid of an image."""
    volume = open_volume(path)
    return Grid(volume.shape, volume.affine)
