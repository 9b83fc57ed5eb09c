"""The forms in which a run can be stored, and which of its files is preferred in each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pfmap.bids_app.inputs.dataset import BidsFile, only
from pfmap.bids_app.inputs.labels import plain_label
from pfmap.core.bold_files import AnatomyFiles
from pfmap.core.loading.runs import says_denoised

EXTENSIONS = {"cifti": (".dtseries.nii",), "gifti": (".func.gii",), "volume": (".nii.gz", ".nii")}
# Best first. `clean` stands for the HCP's `hp2000clean` and its like.
_DESCRIPTIONS = (
    *("clean", None, "preproc", "denoised", "optcomDenoised", "interpolated"),
    "denoisedSmoothed",
)
_MNI = ("MNI152NLin6Asym", "MNI152NLin2009cAsym")
_FSAVERAGE = ("fsLR", "fsaverage", "fsaverage6", "fsaverage5")
Rank = tuple[float, ...]


def _description(file: BidsFile) -> str | None:
    description = file.entities.get("desc")
    return "clean" if re.fullmatch(r"hp\d+clean\w*", description or "") else description


def is_denoised(file: BidsFile) -> bool:
    """Whether XCP-D, tedana, ICA-FIX or the like has been applied."""
    return says_denoised(file.entities.get("desc", ""))


def is_usable(file: BidsFile) -> bool:
    """Whether a file is a kind of BOLD series that can be mapped."""
    magnitude = file.entities.get("part", "mag") == "mag"
    return file.suffix == "bold" and magnitude and _description(file) in _DESCRIPTIONS


@dataclass(frozen=True)
class Form:
    """One way in which a run can be stored. denoised: take only such files, or only others."""

    kind: str
    space: str
    denoised: bool | None = None

    def __str__(self) -> str:
        return "CIFTI" if self.kind == "cifti" else f"{self.kind} in {self.space}"

    def holds(self, file: BidsFile) -> bool:
        """Whether a file is in this form."""
        return (
            is_usable(file)
            and file.extension in EXTENSIONS[self.kind]
            and file.entities.get("space", "fsLR" if self.kind == "cifti" else "") == self.space
            and self.denoised in (None, is_denoised(file))
        )

    def ranks(self, files: Sequence[BidsFile]) -> set[Rank]:
        """Those of the variants that a run has in full; none if it lacks this form."""
        left, *right = (
            {_rank(file) for file in files if self.holds(file) and self._on(file, side)}
            for side in self._sides
        )
        return left.intersection(*right)

    def shared(self, runs: Sequence[Sequence[BidsFile]]) -> set[Rank]:
        """Those of the variants that every run has."""
        return set.intersection(*map(self.ranks, runs))

    def best(self, files: Sequence[BidsFile], shared: set[Rank]) -> list[BidsFile]:
        """A run's files in the best of the `shared` variants, or else in its own best."""
        best = min(shared or self.ranks(files), default=None)
        return [file for file in files if self.holds(file) and _rank(file) == best]

    def pick(self, files: Sequence[BidsFile], shared: set[Rank]) -> list[BidsFile]:
        """The `best` file, or one for each hemisphere. Rivals are refused."""
        equal = self.best(files, shared)
        sides = ([file for file in equal if self._on(file, side)] for side in self._sides)
        return list(filter(None, (only(side, "series for a run", "bold") for side in sides)))

    @property
    def _sides(self) -> Sequence[str]:
        return "LR" if self.kind == "gifti" else [""]

    @staticmethod
    def _on(file: BidsFile, side: str) -> bool:
        return not side or file.entities.get("hemi") == side


def _rank(file: BidsFile) -> Rank:
    """Lower is better. Files of one run with the same rank are rivals."""
    entities = file.entities
    resolution = plain_label(entities.get("res", "native"))
    return (
        _DESCRIPTIONS.index(_description(file)),
        "echo" in entities,
        entities.get("proc") != "MSMAll",
        entities.get("den") not in ("91k", "32k"),
        {"2": -2, "native": -1}.get(resolution, int(resolution) if resolution.isdecimal() else 99),
    )


def mni_forms(files: Sequence[BidsFile]) -> list[Form]:
    """The MNI volumes, best first."""
    spaces = sorted({file.entities.get("space", "") for file in files})
    others = [space for space in spaces if space.startswith("MNI152") and space not in _MNI]
    return [Form("volume", space) for space in (*_MNI, *others)]


def all_forms(files: Sequence[BidsFile], anatomy: AnatomyFiles, volumes_first: bool) -> list[Form]:
    """Best first: the less that is left to do, and the more of the person's own anatomy."""
    native = list(anatomy.native.values())
    registered = bool(native) and all(h.sphere or h.sphere_fsaverage for h in native)
    ribbons = [
        native * registered,
        list(anatomy.fslr.values()) * (not anatomy.fslr_in_series_space),
    ]
    ribbon = any(sides and all(h.white and h.pial for h in sides) for sides in ribbons)
    return [
        *(mni_forms(files) if volumes_first else []),
        Form("cifti", "fsLR"),
        *([Form("volume", "T1w")] if ribbon else []),
        *([Form("gifti", "fsnative")] if registered else []),
        *(Form("gifti", space) for space in _FSAVERAGE),
        *mni_forms(files),
    ]
