import numpy as np
import pytest

from benchmarks.simulate.parcels import planted_networks, planted_run, planted_slabs
from pfmap.core.loading.rois import RegionChoice, read_regions
from pfmap.core.outputs.connectivity import connectivity_bytes
from pfmap.core.parcellate.compact import compact_run, join_runs
from pfmap.core.settings.clusters import ClustersSettings


class Planted:
    """The real putamen in four slabs, each tied to its own patches of coarse grey matter."""

    choice = RegionChoice.of(ClustersSettings(rois=("putamen",)))

    def __init__(self):
        regions = read_regions(self.choice)
        fine, coarse = regions.grid(4), regions.grid(10)
        self.seeds = fine[regions.rois["Putamen"].on(fine)]
        self.brain = coarse[regions.anatomy.on(coarse) > 0]
        self.truth = planted_slabs(self.seeds.coords, 4)
        self.networks = planted_networks(self.brain.coords, 4)

    def write(self, path, seed, *, runs=1, strength=0.4, dead=None, space="MNI152NLin6Asym"):
        parts = []
        for run in range(runs):
            planted = (self.seeds, self.truth), (self.brain, self.networks)
            series = planted_run(*planted, frames=80, strength=strength, seed=100 * seed + run)
            if dead is not None:
                series[np.flatnonzero(dead)] = 0
            parts.append(compact_run(self.seeds, self.brain, series, space, halve=runs == 1))
        path.write_bytes(connectivity_bytes(join_runs(parts, [80] * runs)))
        return path


@pytest.fixture(scope="session")
def planted():
    return Planted()


@pytest.fixture(scope="session")
def planted_files(planted, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    return {f"sub-{i:02}": planted.write(folder / f"{i}.h5", i) for i in range(12)}
