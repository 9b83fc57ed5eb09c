"""Where in a volume the nuisance signals lie."""

import numpy as np
from nibabel.affines import voxel_sizes
from scipy import ndimage

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.denoise.confounds import CSF, WHITE

_CODES = {WHITE: [2, 41, *range(3000, 5003)], CSF: [4, 43]}
# Margins in mm that keep grey matter's signal out of each compartment.
_MARGINS = {WHITE: 4.0, CSF: 2.0}
_OUTSIDE_MM = (4.0, 20.0)


def deep_tissues(codes: Ints, affine: Floats) -> dict[str, Mask]:
    """Eroded white matter and lateral ventricles, from (x, y, z) FreeSurfer codes.

    At least one voxel is eroded, whatever its size.
    """
    sizes = voxel_sizes(affine)
    masks = {}
    for tissue, members in _CODES.items():
        depth = ndimage.distance_transform_edt(np.isin(codes, members), sizes)
        masks[tissue] = depth > max(_MARGINS[tissue], 1.01 * sizes.max())
    return masks


def around_brain(brain: Mask, affine: Floats) -> Mask:
    """The shell outside the dilated (x, y, z) brain mask, where extra-axial noise is sought."""
    distance = ndimage.distance_transform_edt(~brain, voxel_sizes(affine))
    shell: Mask = (distance > _OUTSIDE_MM[0]) & (distance <= _OUTSIDE_MM[1])
    return shell
