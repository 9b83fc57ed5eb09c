import re
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import pfmap.core
from pfmap.core import Grayordinates, Parcellation, read_cifti, write_parcellation
from pfmap.core.io.cifti import series_image
from pfmap.core.simulate.person import Levels, simulate_person
from pfmap.core.simulate.run import simulate_run

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/python.md").read_text()


def test_the_documented_example_finds_the_planted_subnetworks(tmp_path, monkeypatch):
    person = simulate_person(0, levels=Levels(nuisance=0, bleed=0))
    values = simulate_run(person, frames=500, non_steady=0, spike_rate=0).series()
    monkeypatch.chdir(tmp_path)
    series_image(person.nodes, values, 2.0).to_filename("denoised.dtseries.nii")
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], {})
    labels = nb.load("subnetworks.dlabel.nii").get_fdata()[0]
    planted = (person.truth.labels > 0) & person.nodes.is_cortex & ~person.low_signal
    assert adjusted_rand_score(person.truth.labels[planted], labels[planted]) >= 0.9


def test_only_the_documented_names_are_public():
    assert sorted(re.findall(r"^\| `(\w+)", PAGE, re.M)) == pfmap.core.__all__ == dir(pfmap.core)
    assert all(getattr(pfmap.core, name).__name__ == name for name in pfmap.core.__all__)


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
