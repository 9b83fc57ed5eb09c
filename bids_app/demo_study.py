"""The study that `pfmap-demo` simulates."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from pfmap.core.errors import InputError, Problem
from pfmap.core.io.atomic import write_text
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.text import read_json
from pfmap.core.parcellate.agreement import adjusted_rand
from pfmap.core.simulate.person import simulate_person
from pfmap.core.simulate.run import simulate_rest
from pfmap.core.simulate.study import truth_file, write_person
from pfmap.core.simulate.study_diffusion import write_diffusion
from pfmap.core.simulate.study_tasks import write_tasks

# Seconds, in the order that D'Andrea et al. (2023) report.
_LAGS = {"Feedback": 0.6, "Decision": 0.2, "Action": -0.2, "Hand": -0.6}
_CONFIG = """\
# Settings of pfmap-demo: fewer repetitions than the defaults, to end in minutes.
# Do not use them on real data.

[graph]
trials = 3

[reliability]
minutes = [2.5, 5, 10]
draws = 2
trials = 1

[clusters]
rois = ["striatum"]
starts = 10
splits = 20
permutations = 200
surrogates = 50

[tracts]
samples = 500

[spectral]
splits = 20
"""


@dataclass(frozen=True)
class DemoStudy:
    """A simulated dataset, its settings and its results, side by side in `folder`."""

    folder: Path
    participants: int

    @property
    def data(self) -> Path:
        """The simulated derivatives."""
        return self.folder / "simulated"

    @property
    def results(self) -> Path:
        """pfmap's output folder."""
        return self.folder / "results"

    @property
    def config(self) -> Path:
        """The settings file."""
        return self.data / "code" / "pfmap.toml"

    @property
    def labels(self) -> list[str]:
        """The participants."""
        return [f"{number + 1:02}" for number in range(self.participants)]

    def check_folder(self) -> None:
        """Refuse to write among files that an earlier demo did not make."""
        for folder in (self.data, self.results):
            description = folder / "dataset_description.json"
            if description.is_file() and read_json(description).get("Simulated") is True:
                continue
            # A run that was refused can leave caches in `.work`, and no description.
            if folder.exists() and any(path.name != ".work" for path in folder.iterdir()):
                expected, remedy = "nothing, or an earlier demo", "Choose another OUTPUT_DIR."
                raise InputError(Problem(folder, expected, "other files", remedy))

    def write(self, analyses: Collection[str]) -> None:
        """Simulate what `analyses` need, and write the settings."""
        for seed, label in enumerate(self.labels):
            person = simulate_person(seed)
            write_person(self.data, label, simulate_rest(person, lags=_LAGS))
            if "tasks" in analyses:
                write_tasks(self.data, self.data, label, person, tasks=("motor",))
            if "tracts" in analyses:
                write_diffusion(self.data, label, seed)
        write_text(self.config, _CONFIG)

    def recovery(self) -> dict[str, float]:
        """The adjusted Rand index of each person's subnetworks with the planted ones."""
        indices = {}
        for label in self.labels:
            for path in self.results.glob(f"sub-{label}/func/*_seg-subnetworks_dseg.dlabel.nii"):
                planted = open_cifti(truth_file(self.data, label)).parcellation()
                found = open_cifti(path).parcellation()
                truth = planted.labels[planted.nodes.find(found.nodes)]
                # Shifted, so that nodes left unassigned count against the map.
                indices[label] = adjusted_rand(truth, found.labels + 1)
        return indices
