import numpy as np
import pandas as pd
import pytest

from pfmap.core import Grayordinates, Parcellation, read_cifti, write_parcellation


def three_vertices(labels):
    nodes = Grayordinates.from_vertices("CORTEX_LEFT", np.array([0, 2, 5]), 8)
    table = pd.DataFrame({"index": [1, 4], "name": ["a", "b"], "color": ["#ff0000", "#0000ff"]})
    return Parcellation(nodes, np.array(labels), table)


def test_a_written_map_reads_back_from_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    write_parcellation(three_vertices([4, 0, 1]), "~/map.dlabel.nii")
    values, nodes = read_cifti("~/map.dlabel.nii")
    assert values.tolist() == [[4], [0], [1]] and nodes.vertex.tolist() == [0, 2, 5]
    assert pd.read_csv(tmp_path / "map.tsv", sep="\t")["name"].tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("labels", "name", "message"),
    [
        ([1, 2, 4], "map.dlabel.nii", r"no row for the labels \[2\]"),
        ([1, 4, 0, 0], "map.dlabel.nii", "each of 3 nodes"),
        ([1, 4, 0], "map.nii", "must end in"),
    ],
)
def test_a_map_that_would_be_wrong_is_not_written(tmp_path, labels, name, message):
    with pytest.raises(ValueError, match=message):
        write_parcellation(three_vertices(labels), tmp_path / name)
    assert list(tmp_path.iterdir()) == []
