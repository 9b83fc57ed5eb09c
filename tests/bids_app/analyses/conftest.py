"""One run of the command on people whose subnetworks have known delays and task responses."""

import numpy as np
import pytest

from pfmap.core.io.cifti import label_image
from pfmap.core.parcellation import Parcellation
from pfmap.core.simulate.person import Levels, simulate_person
from pfmap.core.simulate.run import simulate_rest
from pfmap.core.simulate.study import write_person
from pfmap.core.simulate.study_tasks import write_tasks
from tests.bids_app.analyses.planted import LAGS, QUICK


@pytest.fixture(scope="session")
def planted_study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    for seed, label in enumerate(["01", "02"]):
        person = simulate_person(seed, levels=Levels(shared=0.6))
        write_person(root / "bids", label, simulate_rest(person, runs=1, frames=1200, lags=LAGS))
        write_tasks(root / "bids", root / "raw", label, person, frames=200)
        table = person.truth.table[person.truth.table["name"].isin(LAGS)]
        labels = person.truth.labels * np.isin(person.truth.labels, table["index"])
        own = label_image(Parcellation(person.nodes, labels, table), "mine")
        own.to_filename(root / f"{label}.dlabel.nii")
    return root


@pytest.fixture(scope="session")
def planted_out(planted_study, pfmap, real_data):
    study, labels = planted_study, planted_study / "{subject}.dlabel.nii"
    for level in ("participant", "group"):
        pfmap(
            *(study / "bids", study / "out", level, *QUICK),
            *("--analyses", "lags", "tasks", "annotation", "--derivatives", f"raw={study / 'raw'}"),
            *("--connectivity-labels", labels, "--lags-networks", "Cingulo-opercular"),
            *("--annotation-database", real_data / "neurosynth"),
            *("--annotation-maps", "custom", "--annotation-min-studies", "60"),
        )
    return study / "out"
