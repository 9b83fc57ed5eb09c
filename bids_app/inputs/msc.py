"""The surface pipeline of the Midnight Scan Club release."""

import re
from collections.abc import Iterator
from pathlib import Path

from pfmap.bids_app.inputs.dataset import LABEL, BidsFile, Layout, entries, fslr_surface

_SERIES = "processed_restingstate_timecourses"
_NAME = re.compile(rf"sub-{LABEL}_ses-({LABEL})_task-rest_bold_32k_fsLR\.dtseries\.nii")
# The release has no sidecars, and its headers do not hold the repetition time.
_KNOWN = {"RepetitionTime": 2.2, "VoxelSpace": "Talairach"}


def is_msc(root: Path) -> bool:
    """Whether `root` is the release's `surface_pipeline` folder."""
    return any(root.glob(f"sub-*/{_SERIES}/ses-*/cifti"))


class MscDataset(Layout):
    """Denoised and smoothed CIFTI with each person's own Talairach subcortex, and frame masks."""

    @property
    def producer(self) -> str:
        """The release."""
        return "Midnight Scan Club"

    def _list(self, subject: str) -> list[BidsFile]:
        folder = self.root / f"sub-{subject}"
        files = list(_surfaces(folder / "fs_LR_Talairach" / "fsaverage_LR32k", subject))
        sessions = (path for path in entries(folder / _SERIES) if path.name.startswith("ses-"))
        for path in (path for session in sessions for path in entries(session / "cifti")):
            if name := _NAME.fullmatch(path.name):
                run = {"sub": subject, "ses": name[1], "task": "rest"}
                series = {**run, "space": "fsLR", "desc": "denoisedSmoothed"}
                # Listed even if it is missing: without it, censored frames would be used.
                mask = path.with_name(path.name.replace(".dtseries.nii", "_tmask.txt"))
                files.append(BidsFile(path, series, "bold", ".dtseries.nii", _KNOWN))
                files.append(BidsFile(mask, run, "tmask", ".txt"))
            elif path.name.endswith(".dtseries.nii"):
                self.ignored[subject][path] = "not named as in the release"
        return files


def _surfaces(folder: Path, subject: str) -> Iterator[BidsFile]:
    pattern = rf"{LABEL}\.([LR])\.(white|pial|midthickness|inflated)\.32k_fs_LR\.surf\.gii"
    for path in entries(folder):
        if name := re.fullmatch(pattern, path.name):
            yield fslr_surface(path, subject, name[1], name[2])
