"""What the explorer is given for a label is that label's."""

import base64
import zlib

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from pfmap.core.errors import Problems
from pfmap.core.outputs.stored import stored_results
from pfmap.reports.explorer import explorer_data
from tests.reports.results import write_group, write_study


def explore(root, scope):
    problems = Problems()
    data = explorer_data(stored_results(root, scope), problems)
    problems.raise_any()
    return data["maps"], [zlib.decompress(base64.b64decode(text)) for text in data["arrays"]]


def halves(arrays, cortex):
    """The rows that are seen in the left and in the right half of the picture."""
    rows, vertex = (np.frombuffer(arrays[cortex[key]], "<u4") for key in ("rows", "vertex"))
    return [set(half.flat) - {0} for half in np.hsplit(rows[vertex].reshape(cortex["shape"]), 2)]


def points(arrays, volume, row):
    rows = np.frombuffer(arrays[volume["rows"]], "<u4").reshape(volume["shape"])
    return sorted((volume["origin"] + np.argwhere(rows == row) * volume["step"]).tolist())


def test_each_vertex_and_voxel_carries_the_row_of_its_label(tmp_path):
    planted = write_study(tmp_path)
    (communities, *_), arrays = explore(tmp_path, "sub-01")
    assert halves(arrays, communities["cortex"]) == [{1, 3}, {2, 3}]
    for row, label in enumerate(communities["labels"], 1):
        own = planted.labels == label["index"]
        assert label["size"] == own.sum()
        expected = planted.nodes.coords[own & planted.nodes.is_voxel]
        assert points(arrays, communities["volume"], row) == sorted(expected.tolist())
    write_group(tmp_path)
    (parcels, _), arrays = explore(tmp_path, "group")
    assert points(arrays, parcels["volume"], 4) == [[4, 6, 4], [4, 8, 4]]


def test_a_parcel_is_shown_on_the_cortex_by_its_own_correlations(tmp_path):
    write_group(tmp_path)
    (parcels, other), arrays = explore(tmp_path, "group")
    assert parcels["title"] == "Spectral parcels: Striatum, K = 2, with cortex"
    assert other["title"] == "Spectral parcels: Striatum, K = 10" and "reach" not in other
    assert halves(arrays, parcels["cortex"]) == [{1}, {2}]
    reach = parcels["reach"]
    colors, maps = to_rgba_array(["none", *reach["colors"]]), dict(reach["maps"])
    assert reach["limit"] == "0.4"
    for name, z in {"Cluster 1": [0.2, 0.1], "Cluster 2": [-0.4, 0.4]}.items():
        found = [colors[level] for (level,) in halves(arrays, maps[name])]
        np.testing.assert_allclose(found, colormaps["RdBu_r"](0.5 + np.array(z) / 0.8), atol=0.04)
