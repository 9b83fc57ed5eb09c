"""A table that lists each run's files, for data in any other layout."""

import difflib
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os.path import expanduser
from pathlib import Path
from typing import Any
from unicodedata import normalize

from pfmap.bids_app.inputs.dataset import LABEL, BidsFile, Layout, fslr_surface, present
from pfmap.bids_app.inputs.labels import plain_label, standard_entities
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.frames import MOTION_FORMATS
from pfmap.core.io.text import MISSING, read_table

_REQUIRED = ("participant_id", "series", "space", "denoised")
_SIDES = {"left": "L", "right": "R"}
_SURFACES = [
    f"{name}_{side}" for name in ("midthickness", "white", "pial", "inflated") for side in _SIDES
]
_COLUMNS = (
    *(*_REQUIRED, "session", "task", "run", "tr", "smoothed", "series_right", "keep_mask"),
    *("censor_mask", "confounds", "motion", "motion_format", "brain_mask", "segmentation"),
    *(*_SURFACES, "surface_space", "notes"),
)
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_EXTENSIONS = {
    ".dtseries.nii": ".dtseries.nii",
    ".gii": ".func.gii",
    ".nii.gz": ".nii.gz",
    ".nii": ".nii",
}
_SPACE_NAMES = {"mni": "MNI152NLin6Asym", "native": "T1w"}
_REMARKS = "note|remark|comment"
_MESHES = ("fsLR", "fsaverage", "fsaverage5", "fsaverage6")


@dataclass(frozen=True)
class _Row:
    """The filled cells of one line."""

    table: Path
    line: int
    cells: Mapping[str, str]

    def fault(self, column: str, expected: str) -> InputError:
        found = repr(self.cells[column]) if column in self.cells else "nothing"
        return InputError(
            Problem(
                self.table,
                f"{column}: {expected}",
                f"{found} on line {self.line}",
                "Mend that cell.",
            )
        )

    def label(self, column: str, prefix: str, default: str = "") -> str:
        label = re.sub(f"(?i)^{prefix}-", "", self.cells.get(column, default))
        if not re.fullmatch(LABEL, label):
            raise self.fault(column, "a label of letters and digits")
        return label

    def choice(self, column: str, choices: Sequence[str], default: str = "") -> str:
        if (word := self.cells.get(column, default).lower()) not in choices:
            raise self.fault(column, "one of " + ", ".join(choices))
        return word

    def answer(self, column: str, default: str = "") -> bool:
        return _ANSWERS[self.choice(column, list(_ANSWERS), default)]

    def space(self, column: str) -> str:
        name = self.label(column, "space")
        return _SPACE_NAMES.get(name.lower()) or standard_entities({"space": name})["space"]

    def path(self, column: str) -> Path:
        if column not in self.cells:
            raise self.fault(column, "a file")
        text = self.cells[column]
        # Typed on Windows, or with accents stored as another system stores them.
        others = (normalize(form, text.replace("\\", "/")) for form in ("NFC", "NFD"))
        paths = [self.table.parent / expanduser(each) for each in (text, *others)]  # noqa: PTH111
        return next(filter(present, paths), paths[0])

    def seconds(self) -> dict[str, Any]:
        if "tr" not in self.cells:
            return {}
        try:
            return {"RepetitionTime": float(self.cells["tr"].replace(",", "."))}
        except ValueError:
            raise self.fault("tr", "a number of seconds") from None


class ManifestDataset(Layout):
    """One row a run. Paths start from the table's folder."""

    def __init__(self, table: Path) -> None:
        super().__init__(table.parent)
        self._table = table

    @property
    def producer(self) -> str:
        """The table."""
        return f"manifest {self._table.name}"

    @cached_property
    def subjects(self) -> list[str]:
        """Everyone in the table."""
        return sorted(self._listed)

    def metadata(self, file: BidsFile) -> dict[str, Any]:
        """What the table says of a file, over its sidecar."""
        return {**super().metadata(file), **file.known}

    def _list(self, subject: str) -> list[BidsFile]:
        return self._listed[subject]

    @cached_property
    def _listed(self) -> dict[str, list[BidsFile]]:
        listed: dict[str, list[BidsFile]] = {}
        problems, counts = Problems(), Counter[tuple[str, ...]]()
        spellings: dict[tuple[str, str], str] = {}
        for row in _rows(self._table):
            with problems.collect():
                named = {
                    "sub": row.label("participant_id", "sub"),
                    "task": row.label("task", "task", "rest"),
                }
                if "session" in row.cells:
                    named["ses"] = row.label("session", "ses")
                run = {k: spellings.setdefault((k, plain_label(v)), v) for k, v in named.items()}
                counts[key := tuple(run.values())] += 1
                run["run"] = row.label("run", "run", str(counts[key]))
                files = listed.setdefault(run["sub"], [])
                files += [
                    *_run_files(row, run),
                    *(f for f in _surfaces(row, run) if f not in files),
                ]
        problems.raise_any()
        return listed


def _rows(path: Path) -> list[_Row]:
    table = read_table(path, _REQUIRED)
    # A misspelt keep_mask must not pass for a run without censoring.
    if unknown := [name for name in table if name not in _COLUMNS and not re.match(_REMARKS, name)]:
        nearest = difflib.get_close_matches(unknown[0], _COLUMNS, 1, 0)[0]
        remedy = f"The nearest is {nearest}. Remarks go in a column called notes."
        raise InputError(Problem(path, "known columns", ", ".join(unknown), remedy))
    if table.empty:
        raise InputError(Problem(path, "a row for each run", "only a header", "List the runs."))
    return [
        _Row(path, line, {name: cell for name, cell in row.items() if cell.lower() not in MISSING})
        for line, row in table.iterrows()
    ]


def _series(row: _Row, run: dict[str, str]) -> Iterator[BidsFile]:
    path, space, known = row.path("series"), row.space("space"), row.seconds()
    extension = next((v for k, v in _EXTENSIONS.items() if path.name.lower().endswith(k)), None)
    known["Smoothed"] = row.answer("smoothed", "no")
    entities = {**run, "space": space, "desc": "denoised" if row.answer("denoised") else "preproc"}
    if extension is None:
        raise row.fault("series", "a .dtseries.nii, .func.gii, .nii or .nii.gz file")
    if extension == ".func.gii":
        if space not in _MESHES:
            raise row.fault("space", "for GIFTI, one of " + ", ".join(_MESHES))
        for side, file in zip("LR", (path, row.path("series_right")), strict=True):
            yield BidsFile(file, {**entities, "hemi": side}, "bold", extension, known)
    elif extension == ".dtseries.nii":
        known["VoxelSpace"] = None if space == "fsLR" else space
        yield BidsFile(path, {**entities, "space": "fsLR"}, "bold", extension, known)
    elif space == "T1w" or space.startswith("MNI152"):
        yield BidsFile(path, entities, "bold", extension, known)
    else:
        raise row.fault("space", "for a volume, T1w or an MNI152 template")


def _run_files(row: _Row, run: dict[str, str]) -> Iterator[BidsFile]:
    yield from _series(row, run)
    space = row.space("space")
    parts = {
        "keep_mask": ({}, "tmask", ".txt"),
        "censor_mask": ({}, "outliers", ".tsv"),
        "confounds": ({"desc": "confounds"}, "timeseries", ".tsv"),
        "brain_mask": ({"space": space, "desc": "brain"}, "mask", ".nii.gz"),
        "segmentation": ({"space": space, "desc": "aparcaseg"}, "dseg", ".nii.gz"),
    }
    for column, (entities, suffix, extension) in parts.items():
        if column in row.cells:
            yield BidsFile(row.path(column), {**run, **entities}, suffix, extension)
    if "motion" in row.cells:
        known = {"Format": row.choice("motion_format", list(MOTION_FORMATS))}
        yield BidsFile(row.path("motion"), run, "motion", ".txt", known)


def _surfaces(row: _Row, run: dict[str, str]) -> Iterator[BidsFile]:
    given = [column for column in _SURFACES if column in row.cells]
    if not given:
        return
    space, cifti = row.space("space"), row.cells["series"].lower().endswith(".dtseries.nii")
    own = row.space("surface_space") if "surface_space" in row.cells else space
    if own not in (space, "T1w") and (cifti or space not in _MESHES):
        raise row.fault("surface_space", f"T1w, or {space} like the series")
    # Beside a T1w volume they are the ordinary case, which `InSeriesSpace` is the exception to.
    shared = own == space and (cifti or space.startswith("MNI152"))
    for kind in dict.fromkeys(column.split("_")[0] for column in given):
        for word, side in _SIDES.items():
            yield fslr_surface(
                row.path(f"{kind}_{word}"), run["sub"], side, kind, InSeriesSpace=shared
            )
