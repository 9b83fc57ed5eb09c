"""The labels and transforms that go with a diffusion scan.

They come from the scan's own dataset: QSIPrep's `T1w` space is not fMRIPrep's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pfmap.bids_app.inputs.dataset import BidsFile
from pfmap.bids_app.inputs.labels import same_label
from pfmap.bids_app.inputs.study import Study
from pfmap.core.diffusion_files import LabelImage, TemplateFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.templates.bundled import template_file

_STANDARD = "MNI152NLin6Asym"
_NATIVE = ("T1w", "ACPC", "anat", "orig", "fsnative", "T1wNative", "T1wACPC", "scanner")
_UNCHECKED = (
    "QSIPrep wrote no aseg to check FreeSurfer's labels against. They are out of line with the "
    "scan if the T1w was acquired obliquely: look at the outlines on the fibre orientations."
)


def personal_path(study: Study, name: str, subject: str, session: str | None) -> Path | None:
    """A `--tracts-<name>` that belongs to one person, with its placeholders filled in."""
    path: Path | None = getattr(study.request.settings.tracts, name)
    if path is None:
        return None
    if "{subject}" not in str(path) and len(study.request.participants or study.subjects) > 1:
        expected = f"a --tracts-{name.replace('_', '-')} for each participant"
        remedy = "Write {subject} where the label goes, or choose one with --participant-label."
        raise InputError(Problem(path, expected, "one path for all of them", remedy))
    session = session or next(iter(study.request.sessions), "")
    return Path(str(path).replace("{subject}", subject).replace("{session}", session)).absolute()


@dataclass(frozen=True)
class DiffusionAnatomy:
    """Lookups for one scan, which lies in `space` of `dataset` and was made in `scan_session`."""

    study: Study
    subject: str
    session: str | None
    dataset: str
    space: str
    qsiprep: bool
    scan_session: str | None

    @property
    def _folder(self) -> Path:
        return self.study.datasets[self.dataset].root / f"sub-{self.subject}"

    def _files(self, suffix: str, **entities: str | None) -> list[BidsFile]:
        files = self.study.files("t1w", self.subject, None, self.dataset, suffix=suffix)
        return [
            file
            for file in files
            if file.path.parent.name in ("anat", "dwi")
            and file.extension in (".nii", ".nii.gz", ".h5", ".mat", ".txt")
            and all(file.entities.get(key) == value for key, value in entities.items())
        ]

    def _one(self, files: list[BidsFile]) -> Path | None:
        """The session's own, else the participant's, else the only other one."""
        for wanted in (self.session or self.scan_session, None):
            if own := [file for file in files if same_label(file.entities.get("ses"), wanted)]:
                # A composite holds the warp as well as the affine.
                return min(own, key=lambda file: file.extension != ".h5").path
        if len({file.entities["ses"] for file in files}) > 1:
            found = ", ".join(file.path.name for file in files)
            remedy = 'Choose one with a filter: {"t1w": {"session": "…"}}.'
            raise InputError(Problem(self._folder, "one anatomical reference", found, remedy))
        return files[0].path if files else None

    def _transform(self, source: str, target: str) -> Path | None:
        return self._one(self._files("xfm", **{"from": source, "to": target}))

    def _segmentation(self, desc: str) -> Path | None:
        spaces = (self.space, None) if self.space == "T1w" else (self.space,)
        return self._one([f for s in spaces for f in self._files("dseg", desc=desc, space=s)])

    def check_shared(self, scans: Sequence[BidsFile]) -> None:
        """Refuse sessions that each have their own anatomy: one `space` name, but not one space."""
        warps = self._files("xfm", **{"from": self.space})
        own = {file.entities.get("ses") for file in warps if file.entities.get("to") not in _NATIVE}
        sessions = own & {scan.entities.get("ses") for scan in scans}
        if self.space in _NATIVE and len(sessions - {None}) > 1:
            expected = "scans aligned to one anatomical reference"
            found = f"{len(sessions)} sessions, each with its own"
            remedy = "Choose one with --session-label."
            raise InputError(Problem(self._folder, expected, found, remedy))

    def template(self) -> TemplateFiles | None:
        """The template that results go to; None if there is no way to one."""
        settings = self.study.request.settings.tracts
        if self.space not in _NATIVE and settings.space in (None, self.space):
            return TemplateFiles(self.space, self._grid(self.space))
        offered = {
            file.entities.get("to", "") for file in self._files("xfm", **{"from": self.space})
        }
        spaces = sorted(
            offered - set(_NATIVE), key=lambda s: (s != _STANDARD, "MNI152" not in s, s)
        )
        space = settings.space or next(iter(spaces), None)
        if space is None:
            return None
        there, back = self._transform(self.space, space), self._transform(space, self.space)
        if not there or not back:
            expected = f"transforms from-{self.space}_to-{space} and from-{space}_to-{self.space}"
            remedy = "Add them, or choose another template with --tracts-space."
            raise InputError(
                Problem(self._folder, expected, "one" if there or back else "none", remedy)
            )
        return TemplateFiles(space, self._grid(space), there, back)

    def _grid(self, space: str) -> Path:
        settings = self.study.request.settings.tracts
        if settings.template or space.startswith("MNI152"):
            return (settings.template or template_file("subcortex")).absolute()
        if settings.labels and settings.labels_space == "template":
            return settings.labels.absolute()
        expected = f"an image that gives the grid of {space}"
        raise InputError(
            Problem(self._folder, expected, "none", "Give one with --tracts-template.")
        )

    def labels(self, template: TemplateFiles | None) -> tuple[LabelImage, tuple[str, ...]]:
        """The user's labels, else the person's aparc+aseg, else the template's; and warnings."""
        settings = self.study.request.settings.tracts
        notes: tuple[str, ...] = ()
        if template is None:
            notes = ("There are no transforms to a template, so these tracts cannot join a group.",)
        if settings.labels:
            return self._given(settings.labels, template), notes
        if settings.seed_labels:
            expected, remedy = "targets to go with these seeds", "Give --tracts-labels too."
            raise InputError(Problem(settings.seed_labels, expected, "none", remedy))
        if path := self._segmentation("aparcaseg"):
            return LabelImage(path, "the participant's aparc+aseg"), notes
        if image := self._freesurfer():
            return image, notes + (_UNCHECKED,) * (self.qsiprep and not image.aseg)
        if template is None or not template.space.startswith("MNI152"):
            expected = "an aparc+aseg, or transforms to and from an MNI152 template"
            remedy = "Give --derivatives freesurfer=PATH, or --tracts-labels with --tracts-table."
            raise InputError(Problem(self._folder, expected, "neither", remedy))
        note = (
            "Seeds and targets are a template's, which fit less well than the person's aparc+aseg."
        )
        if template.space != _STANDARD:
            note += f" They were drawn in {_STANDARD} and are used as they are in {template.space}."
        warp = (template.from_template,) if template.from_template else ()
        origin = "the HCP's average FreeSurfer labels"
        return LabelImage(template_file("wmparc"), origin, None, warp, in_template=True), (note,)

    def _given(self, labels: Path, template: TemplateFiles | None) -> LabelImage:
        settings, origin = self.study.request.settings.tracts, "the label images given"
        if settings.labels_space == "native":
            targets, seeds = (
                personal_path(self.study, name, self.subject, self.session)
                for name in ("labels", "seed_labels")
            )
            return LabelImage(targets or labels, origin, seeds)
        if template is None:
            expected = "transforms to and from the template of --tracts-labels"
            raise InputError(
                Problem(self._folder, expected, "none", "Add them, or give native labels.")
            )
        warp = (template.from_template,) if template.from_template else ()
        seeds = settings.seed_labels and settings.seed_labels.absolute()
        return LabelImage(labels.absolute(), origin, seeds, warp, in_template=True)

    def _freesurfer(self) -> LabelImage | None:
        given = self.study.datasets.get("freesurfer")
        root = given.root if given else self._folder.parent / "sourcedata" / "freesurfer"
        session = self.session or self.scan_session
        names = [f"sub-{self.subject}_ses-{session}", f"sub-{self.subject}", self.subject]
        paths = [root / name / "mri" / "aparc+aseg.mgz" for name in names]
        path = next((path for path in paths if path.exists()), None)
        if path is None and given:
            remedy = "Run recon-all for this person, or leave out --derivatives freesurfer."
            raise InputError(Problem(paths[1], "FreeSurfer's segmentation", "no such file", remedy))
        if path is None:
            return None
        if self.qsiprep:
            rigid = self._transform("anat", "ACPC") or self._transform("T1wNative", "T1wACPC")
        else:
            rigid = self._transform("fsnative", self.space)
        if not rigid and (self.qsiprep or self.space != "T1w"):
            if not given:
                return None
            expected = f"a transform from FreeSurfer's space to the scan's ({self.space})"
            remedy = (
                "Leave out --derivatives freesurfer, or give aligned labels with --tracts-labels."
            )
            raise InputError(Problem(self._folder, expected, "none", remedy))
        origin = "the participant's FreeSurfer aparc+aseg"
        aseg = self._segmentation("aseg") if self.qsiprep else None
        return LabelImage(path, origin, None, (rigid,) if rigid else (), aseg=aseg)
