"""All tests of one parcellation's fingerprints (Xia 2019)."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats
from pfmap.core.stats.fingerprints import cosine_test, mean_fingerprint
from pfmap.core.stats.paired import one_sample_tests


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """Connectivity ratios (subregions, targets), by modality and then by person."""

    subregions: Sequence[str]
    targets: Sequence[str]
    ratios: Mapping[str, Mapping[str, Floats]]

    def mean(self, modality: str) -> pd.DataFrame:
        """The group's (subregions, targets) fingerprints."""
        mean = mean_fingerprint(np.array(list(self.ratios[modality].values())))
        return pd.DataFrame(mean, index=self.subregions, columns=self.targets)

    def table(self) -> pd.DataFrame:
        """A row for each modality, person and subregion, and for the people's `mean`."""
        return pd.DataFrame(
            [
                (modality, person, subregion, *row)
                for modality, people in self.ratios.items()
                for person, values in {**people, "mean": self.mean(modality).to_numpy()}.items()
                for subregion, row in zip(self.subregions, values, strict=True)
            ],
            columns=["modality", "participant_id", "subregion", *self.targets],
        )

    def target_tests(self) -> pd.DataFrame:
        """Paired t-tests between subregions for each target, with FDR over a pair's targets.

        A target that a modality reaches in nobody has no rows for it.
        """
        tables = {}
        for modality, people in self.ratios.items():
            values = np.array(list(people.values()))
            for (i, first), (j, second) in combinations(enumerate(self.subregions), 2):
                differences = pd.DataFrame(values[:, i] - values[:, j], columns=self.targets)
                tables[modality, first, second] = one_sample_tests(differences)
        table = pd.concat(tables, names=["modality", "first", "second", "target"]).reset_index()
        return table[table["n"] > 0].rename(columns={"mean": "difference"})

    def cosine_tests(self, permutations: int, seed: int) -> pd.DataFrame:
        """Permutation tests between subregions in each modality, and between modalities."""
        indices = range(len(self.subregions))
        pairs = [((m, i), (m, j)) for m in self.ratios for i, j in combinations(indices, 2)]
        pairs += [((a, i), (b, i)) for a, b in combinations(self.ratios, 2) for i in indices]
        rows = []
        for (a, i), (b, j) in pairs:
            first, second = self._of(a, i), self._of(b, j)
            test = cosine_test(first, second, permutations=permutations, seed=seed)
            rows.append(
                {
                    "modality": a if a == b else f"{a} against {b}",
                    **{"first": self.subregions[i], "second": self.subregions[j]},
                    **{"n_first": len(first), "n_second": len(second)},
                    "n_both": len(first.keys() & second.keys()),
                    **asdict(test),
                }
            )
        return pd.DataFrame(rows)

    def _of(self, modality: str, subregion: int) -> dict[str, Floats]:
        return {person: values[subregion] for person, values in self.ratios[modality].items()}
