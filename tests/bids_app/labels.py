"""Reading a label map without pfmap's own reader."""

import nibabel as nb
import numpy as np


def node_names(folder, seg, scope="*"):
    """The name of each node's label, in the one dlabel file of that `seg` in `folder`."""
    (path,) = folder.glob(f"{scope}_*seg-{seg}_dseg.dlabel.nii")
    image = nb.load(path)
    table = image.header.get_axis(0).label[0]
    return np.array([table[int(key)][0] for key in image.get_fdata()[0]])
