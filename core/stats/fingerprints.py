"""Connectivity fingerprints, and their tests by target and by cosine (Xia 2019)."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Mask
from pfmap.core.stats.paired import one_sample_tests
from pfmap.core.stats.signflip import sign_flips


@dataclass(frozen=True)
class CosineTest:
    """The cosine between two mean fingerprints, and the chance of one as low; NaN if undefined."""

    cosine: float
    p: float


def connectivity_ratios(strengths: Floats) -> Floats:
    """Each subregion's share of the strength to a target, from (..., subregions, targets).

    Negative strengths count as zero; a target that no subregion reaches is NaN.

    >>> connectivity_ratios(np.array([[3.0, -1.0], [1.0, 0.0]])).tolist()
    [[0.75, nan], [0.25, nan]]
    """
    positive = np.maximum(np.asarray(strengths, dtype=np.float64), 0)
    total = positive.sum(axis=-2, keepdims=True)
    ratios: Floats = positive / np.where(total > 0, total, np.nan)
    return ratios


def cosine_test(
    first: Mapping[str, Floats], second: Mapping[str, Floats], *, permutations: int, seed: int
) -> CosineTest:
    """Test whether two sets of (targets,) fingerprints, keyed by person, differ.

    A person in both sets has their two fingerprints swapped at random; the others are dealt at
    random between the sets, whose sizes stay. Sets that differ have a low cosine, so the p-value
    is the lower tail. Missing ratios are left out of the means.
    """
    both = sorted(first.keys() & second.keys())
    only = [sorted(side.keys() - set(both)) for side in (first, second)]
    rows = np.array(
        [first[name] for name in both]
        + [second[name] for name in both]
        + [first[name] for name in only[0]]
        + [second[name] for name in only[1]]
    )
    rng = np.random.default_rng(seed)
    single = np.arange(len(only[0]) + len(only[1])) < len(only[0])
    if len(single):
        stay = rng.random((permutations + 1, len(both))) < 0.5
    else:
        stay = sign_flips(len(both), permutations, rng) > 0
    dealt = rng.permuted(np.tile(single, (len(stay), 1)), axis=1)
    stay[0], dealt[0] = True, single
    in_first = np.hstack([stay, ~stay, dealt])
    cosines = _cosine(_means(in_first, rows), _means(~in_first, rows))
    if np.isnan(cosines[0]):
        return CosineTest(np.nan, np.nan)
    defined = cosines[~np.isnan(cosines)]
    return CosineTest(float(cosines[0]), float(np.mean(defined <= cosines[0] + 1e-12)))


def _means(members: Mask, rows: Floats) -> Floats:
    counts = members @ np.isfinite(rows).astype(float)
    means: Floats = (members @ np.nan_to_num(rows)) / np.where(counts > 0, counts, np.nan)
    return means


def _cosine(first: Floats, second: Floats) -> Floats:
    shared = np.isfinite(first) & np.isfinite(second)
    first, second = np.where(shared, first, 0), np.where(shared, second, 0)
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    cosines: Floats = (first * second).sum(axis=1) / np.where(lengths > 0, lengths, np.nan)
    return cosines


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """Connectivity ratios (subregions, targets), by modality and then by person."""

    subregions: Sequence[str]
    targets: Sequence[str]
    ratios: Mapping[str, Mapping[str, Floats]]

    def mean(self, modality: str) -> pd.DataFrame:
        """The group's (subregions, targets) fingerprints, leaving out ratios that are missing."""
        rows = np.array([ratios.ravel() for ratios in self.ratios[modality].values()])
        mean = _means(np.ones((1, len(rows)), bool), rows).reshape(len(self.subregions), -1)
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
