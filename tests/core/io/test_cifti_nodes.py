"""Files that describe the same nodes are parsed once, and still share nothing."""

import numpy as np

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti, series_image


def test_each_file_gets_nodes_of_its_own(tmp_path):
    for name, vertices in {"a": [0, 1, 2], "b": [0, 1, 3]}.items():
        nodes = Grayordinates.from_vertices("CORTEX_LEFT", np.array(vertices), 5)
        series_image(nodes, np.zeros((3, 4)), 2.0).to_filename(tmp_path / f"{name}.dtseries.nii")
    open_cifti(tmp_path / "a.dtseries.nii").nodes.vertex[0] = 4
    found = [open_cifti(tmp_path / f"{name}.dtseries.nii").nodes.vertex.tolist() for name in "aba"]
    assert found == [[0, 1, 2], [0, 1, 3], [0, 1, 2]]
