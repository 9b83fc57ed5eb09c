"""Finding the parcellations that fingerprints describe, and those that are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.bids_names import split_name
from pfmap.core.io.cifti import open_cifti
from pfmap.core.outputs.stored import StoredResult, read_sidecar
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.subregions import Reach, Targets
from pfmap.core.stats.fingerprints import Fingerprints
from pfmap.core.templates.atlas import named_labels, read_atlas

MAX_SUBREGIONS = 50
# That of the default atlas, on which methods are compared.
COMMON_SPACE = "MNI152NLin6Asym"
_FEWEST_TARGETS = 3


@dataclass(frozen=True)
class ParcelFile:
    """A label volume, its name in outputs, and its template (None: that of the data)."""

    name: str
    path: Path
    space: str | None = None

    def fits(self, space: str) -> bool:
        """Whether it can be laid over data in `space`."""
        return same_template(self.space or space, space)

    def read(self) -> Atlas:
        """Subregions numbered from 1. Labels with one name, such as two sides, are one."""
        atlas = read_atlas(self.path)
        names = list(dict.fromkeys(atlas.names.values()))
        if len(names) > MAX_SUBREGIONS:
            expected, remedy = (
                f"at most {MAX_SUBREGIONS} subregions",
                "Keep one structure's labels.",
            )
            raise InputError(Problem(self.path, expected, str(len(names)), remedy))
        numbers = np.zeros(max(atlas.names) + 1, np.uint8)
        numbers[list(atlas.names)] = [names.index(name) + 1 for name in atlas.names.values()]
        return Atlas(numbers[atlas.labels], atlas.affine, dict(enumerate(names, 1)), atlas.source)


@dataclass(eq=False)
class Connections:
    """What is found of one parcellation, by modality: `anatomical`, then `functional`.

    spaces: of each modality's data. reaches: of the modalities that the parcellation fits.
    """

    file: ParcelFile
    parcels: Atlas
    spaces: dict[str, str] = field(default_factory=dict)
    reaches: dict[str, Reach] = field(default_factory=dict)
    prints: Fingerprints | None = None
    cosines: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def comparable(self) -> bool:
        """Whether there are several subregions, and strengths to compare them by."""
        return len(self.parcels.names) > 1 and any(r.strengths for r in self.reaches.values())


def chosen_parcellations(group: StoredResult) -> list[ParcelFile]:
    """The K-means or spectral maps of a group result, each at its chosen K."""
    paths = sorted(group.find_all("dseg", ".nii.gz"))
    chosen = (path for path in paths if read_sidecar(path).get("Chosen"))
    return [ParcelFile(split_name(p)[0]["seg"], p, split_name(p)[0].get("space")) for p in chosen]


def read_targets(atlas: Atlas, names: Sequence[str]) -> Targets:
    """The named regions of an atlas; without names, all of them with their sides merged."""
    members = {name: named_labels(atlas, name) for name in names}
    targets = Targets(atlas, members) if names else Targets.merging_sides(atlas)
    if len(targets.members) < _FEWEST_TARGETS:
        expected, found = f"at least {_FEWEST_TARGETS} fingerprint targets", len(targets.members)
        raise InputError(Problem(atlas.source, expected, str(found), "Give more regions."))
    return targets


def same_template(a: str | None, b: str | None) -> bool:
    """Whether coordinates carry over; the MNI152 templates differ by about a millimetre or two."""
    return a == b or all(str(space).startswith("MNI152") for space in (a, b))


@dataclass(frozen=True)
class MethodMap:
    """One method's map of one person: label volumes that do not overlap, or a dlabel file."""

    paths: tuple[Path, ...]
    space: str | None

    @property
    def comparable(self) -> bool:
        """Whether its coordinates carry over to `COMMON_SPACE`."""
        return same_template(self.space, COMMON_SPACE)

    def on(self, nodes: Grayordinates) -> Ints:
        """(nodes,) labels; those of each file follow on from those of the one before."""
        labels = np.zeros(len(nodes), np.int32)
        for part in self._read():
            found = part.on(nodes)
            labels[found > 0] = found[found > 0] + labels.max()
        return labels

    def _read(self) -> list[Atlas]:
        if not self.paths[0].name.endswith(".dlabel.nii"):
            return [read_atlas(path) for path in self.paths]
        found = open_cifti(self.paths[0]).parcellation()
        if found.nodes.affine is None:
            return []
        return [Atlas(found.nodes.to_volume(found.labels), found.nodes.affine, {}, "Infomap")]


def method_map(result: StoredResult, k: int) -> MethodMap | None:
    """A result's map of the striatum, if it has one; for K-means, with about `k` clusters."""
    if result.analysis == "subnetworks":
        path = result.find("dseg", ".dlabel.nii", seg="subnetworks")
        space = read_sidecar(path).get("VolumeSpace")
        return MethodMap((path,), space) if space else None
    if result.analysis == "tracts":
        found = result.find_all("dseg", ".nii.gz", seg="winner")
        # Of the two copies, the one on the scan's own grid has a `res` entity.
        paths = sorted(found, key=lambda path: "res" in split_name(path)[0])[:1]
    else:
        paths = _kmeans(result, "Striatum", k)
        paths = paths or _kmeans(result, "Caudate", k // 2) + _kmeans(result, "Putamen", k - k // 2)
    return MethodMap(tuple(paths), split_name(paths[0])[0].get("space")) if paths else None


def _kmeans(result: StoredResult, roi: str, k: int) -> list[Path]:
    paths = result.find_all("dseg", ".nii.gz", seg=f"kmeans{roi}")
    return sorted(paths, key=lambda path: abs(int(split_name(path)[0]["desc"][1:]) - k))[:1]
