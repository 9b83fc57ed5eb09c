import shutil

import pytest

from pfmap.core.simulate.study import simulate_study
from tests.bids_app.inputs.layouts import TR, Clean, open_job, rest_series


def _clean(root, frames):
    clean = Clean(root, simulate_study(root, frames=frames, tr=TR)["01"])
    name = "sub-01_hemi-{}_space-fsLR_den-32k_midthickness.surf.gii"
    clean.surfaces(root / "sub-01" / "anat", name)
    return clean


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    return _clean(tmp_path_factory.mktemp("clean"), 100)


@pytest.fixture(scope="session")
def long_clean(tmp_path_factory):
    """Long enough for Infomap to find the planted subnetworks."""
    return _clean(tmp_path_factory.mktemp("long"), 300)


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    def series(root, *flags, session=None):
        job = open_job(root, *flags, session=session)
        return rest_series(job, tmp_path_factory.mktemp("series"))

    return series


@pytest.fixture(scope="session")
def clean_series(clean, read):
    return read(clean.root)


@pytest.fixture
def copy(clean, tmp_path):
    return shutil.copytree(clean.root, tmp_path / "study")
