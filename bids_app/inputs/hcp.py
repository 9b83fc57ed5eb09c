"""Subject folders of the Human Connectome Project and of its pipelines."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from pfmap.bids_app.inputs.dataset import LABEL, BidsFile, Layout, entries, fslr_surface, present

_SPACE = "MNI152NLin6Asym"
_RUN = re.compile(
    r"[rt]fMRI_(?P<task>[A-Za-z]+?)(?P<run>\d+[a-z]?)?(_(?P<acq>7T))?(_(?P<dir>LR|RL|AP|PA))?"
)
_SERIES = re.compile(
    r"(?P<atlas>_Atlas(?P<fine>_1\.6mm)?(?P<msm>_MSMAll)?)?(?P<desc>_hp\d+\w*)?"
    r"(?(atlas)\.dtseries\.nii|\.nii\.gz)"
)


def is_hcp_subject(folder: Path) -> bool:
    """Whether a folder holds the functional or the diffusion package."""
    parts = (("MNINonLinear", "Results"), ("T1w", "Diffusion"))
    try:
        return any(folder.joinpath(*part).is_dir() for part in parts)
    except PermissionError:
        return False


class HcpDataset(Layout):
    """`<id>/MNINonLinear/Results/<run>/`, with surfaces; `<id>/T1w/Diffusion/`.

    ICA-FIX files get a `desc` such as `hp2000clean`, and the registration is `proc`.
    """

    @property
    def producer(self) -> str:
        """The release."""
        return "HCP"

    @cached_property
    def folders(self) -> dict[str, Path]:
        """Each participant's. The label of `HCA123_V1_MR` is `HCA123V1MR`."""
        found = filter(is_hcp_subject, entries(self.root))
        return {"".join(re.findall(LABEL, path.name.removeprefix("sub-"))): path for path in found}

    @cached_property
    def subjects(self) -> list[str]:
        """Those with functional or diffusion data."""
        return sorted(self.folders)

    def _list(self, subject: str) -> list[BidsFile]:
        space = self.folders[subject] / "MNINonLinear"
        files = list(_surfaces(space / "fsaverage_LR32k", subject))
        for folder in entries(space / "Results"):
            if name := _RUN.fullmatch(folder.name):
                entities = {key: label for key, label in name.groupdict().items() if label}
                entities |= {"sub": subject, "task": entities["task"].lower()}
                files += _run_files(folder, entities, self.ignored[subject])
            elif folder.is_dir():
                self.ignored[subject][folder] = "not named like a run (rfMRI_REST1_LR)"
        return files


def _usual_tr(entities: dict[str, str]) -> float | None:
    """Only the young-adult study encodes left to right, or uses 7 T."""
    return 1.0 if "acq" in entities else 0.72 if entities.get("dir") in ("LR", "RL") else None


def _run_files(folder: Path, run: dict[str, str], ignored: dict[Path, str]) -> Iterator[BidsFile]:
    known = {"UsualRepetitionTime": _usual_tr(run)}
    for path in entries(folder):
        if name := _SERIES.fullmatch(path.name.removeprefix(folder.name)):
            entities = {**run, "desc": (name["desc"] or "preproc").replace("_", "")}
            if name["atlas"]:
                entities |= {"space": "fsLR", "den": "170k" if name["fine"] else "91k"}
                entities["proc"] = "MSMAll" if name["msm"] else "MSMSulc"
                yield BidsFile(path, entities, "bold", ".dtseries.nii", known)
            else:
                yield BidsFile(path, {**entities, "space": _SPACE}, "bold", ".nii.gz", known)
        elif path.name.endswith(".dtseries.nii"):
            ignored[path] = "not one of the HCP's usual series"
    volume = {**run, "space": _SPACE}
    others = (
        BidsFile(folder / "Movement_Regressors.txt", run, "motion", ".txt", {"Format": "hcp"}),
        BidsFile(folder / "brainmask_fs.2.nii.gz", {**volume, "desc": "brain"}, "mask", ".nii.gz"),
        BidsFile(
            folder.parents[1] / "aparc+aseg.nii.gz",
            {**volume, "desc": "aparcaseg"},
            "dseg",
            ".nii.gz",
        ),
    )
    yield from (file for file in others if present(file.path))


def _surfaces(folder: Path, subject: str) -> Iterator[BidsFile]:
    pattern = r".+\.([LR])\.(white|pial|midthickness|inflated)(_MSMAll)?\.32k_fs_LR\.surf\.gii"
    for path in entries(folder):
        if name := re.fullmatch(pattern, path.name):
            file = fslr_surface(path, subject, name[1], name[2])
            yield replace(
                file, entities={**file.entities, "proc": "MSMAll" if name[3] else "MSMSulc"}
            )
