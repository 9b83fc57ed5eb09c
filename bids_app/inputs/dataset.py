"""One BIDS-style folder. Other layouts subclass it, and give their files the same names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfmap.bids_app.inputs.filters import is_field
from pfmap.bids_app.inputs.labels import Query, as_label, plain_label, same_label, standard_entities
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import sibling, split_name
from pfmap.core.io.text import read_json

if TYPE_CHECKING:
    from pfmap.bids_app.inputs.index import Index

LABEL = r"[a-zA-Z0-9+]+"
_NAME = re.compile(rf"([a-zA-Z]+-{LABEL}_)+[a-zA-Z0-9]+(\.[a-zA-Z0-9]+)+")
# From a participant's folder: not such as `func/excluded`.
_FOLDERS = re.compile(rf"(?i)\.|ses-{LABEL}|(ses-{LABEL}/)?(anat|func|dwi)")
_PRODUCERS = {"fmriprep": "fMRIPrep", "xcpd": "XCP-D", "qsiprep": "QSIPrep"}


@dataclass(frozen=True)
class BidsFile:
    """A file and the parts of its name. Entities have their short names, such as `ses`.

    Outside BIDS these are the parts that its name would have, and `known` holds what the layout
    itself says of the file, in place of a sidecar.
    """

    path: Path
    entities: Mapping[str, str] = field(hash=False)
    suffix: str
    extension: str
    known: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @classmethod
    def at(cls, path: Path) -> "BidsFile":
        """Parse a path."""
        entities, suffix, extension = split_name(path)
        suffix = suffix.lower() if suffix.lower() == "bold" else suffix
        return cls(path, standard_entities(entities), suffix, extension.lower())

    @property
    def datatype(self) -> str:
        """`anat`, `func` or `dwi`."""
        return str(self.known.get("Datatype", self.path.parent.name))


def present(path: Path) -> bool:
    """Whether there is a file, or a link to one that has yet to be fetched."""
    return path.exists() or path.is_symlink()


def entries(folder: Path) -> list[Path]:
    """What a folder holds, in name order and without hidden files; nothing if there is none."""
    if folder.is_symlink() and not folder.exists():
        remedy = "Mount or fetch what it points to, or remove the link."
        raise InputError(Problem(folder, "a folder", "a link to one that is not there", remedy))
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except PermissionError as error:
        found = "one that you may not read"
        raise InputError(Problem(folder, "a folder", found, "Change its permissions.")) from error


def only(files: Sequence[BidsFile], what: str, query: str) -> BidsFile | None:
    """The one file that is `what`, if any. Rivals are refused, but an unzipped copy is none."""
    zipped = {file.path for file in files if file.extension.endswith(".gz")}
    files = [file for file in files if file.path.with_name(file.path.name + ".gz") not in zipped]
    if len(files) < 2:
        return next(iter(files), None)
    first, second = files[0].entities, files[1].entities
    remedy = "Move all but one away"
    for key in [
        key for key in {**first, **second} if not same_label(first.get(key), second.get(key))
    ][:1]:
        label = f'"{first[key]}"' if key in first else "null"
        remedy += (
            f', or choose with --bids-filter-file: {{"{query}": {{"{key}": {label}}}}}'
            * bool(query)
        )
    found = " and ".join(file.path.name for file in files)
    raise InputError(Problem(files[0].path.parent, f"one {what}", found, remedy + "."))


class Dataset:
    """Has pybids index a participant's folder the first time that it is asked for.

    ignored: why each file in an indexed folder is none of the participant's `files`.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self.ignored: dict[str, dict[Path, str]] = {}
        self._files: dict[str, list[BidsFile]] = {}
        self._sidecars: dict[Path, list[BidsFile]] = {}
        self._answers: dict[tuple[object, ...], list[BidsFile]] = {}
        self._indexed: str | None = None

    @cached_property
    def description(self) -> dict[str, Any]:
        """`dataset_description.json`, or nothing."""
        path = self.root / "dataset_description.json"
        return read_json(path) if path.is_file() else {}

    @property
    def producer(self) -> str:
        """The program or release that the files are from."""
        makers = self.description.get("GeneratedBy") or self.description.get("PipelineDescription")
        maker = makers[0] if isinstance(makers, list) else makers
        name = str(maker.get("Name", "")) if isinstance(maker, dict) else ""
        return _PRODUCERS.get(re.sub("[^a-z]", "", name.lower()), "BIDS derivatives")

    @cached_property
    def subjects(self) -> list[str]:
        """Labels of the `sub-*` folders."""
        named = (path for path in entries(self.root) if re.fullmatch(f"sub-{LABEL}", path.name))
        return [path.name[4:] for path in named if not path.is_file()]

    def files(self, subject: str) -> list[BidsFile]:
        """All of a participant's files, in name order."""
        if subject not in self._files:
            self.ignored[subject] = {}
            self._files[subject] = self._list(subject) if subject in self.subjects else []
        return self._files[subject]

    def get(self, subject: str, query: Query) -> list[BidsFile]:
        """Those of a participant's `files` that fit a query on entities and sidecars' fields."""
        files, key = self.files(subject), (subject, *query.items())
        if not files or not query:
            return files
        if key not in self._answers:
            if subject != self._indexed:
                self._index.hold(len(files))
                self._tag(subject, files)
            for name in filter(is_field, query):
                sidecars = map(self.metadata, files)
                self._index.tag([{name: as_label(s[name])} if name in s else {} for s in sidecars])
            self._answers[key] = [files[position] for position in self._index.get(query)]
        return self._answers[key]

    @cached_property
    def _index(self) -> "Index":
        # pybids takes a third of a second to import, which the group level can do without.
        from pfmap.bids_app.inputs.index import Index

        return Index()

    def _tag(self, subject: str, files: Sequence[BidsFile]) -> None:
        tags = [{**f.entities, "suffix": f.suffix, "extension": f.extension} for f in files]
        self._index.tag(tags)
        self._indexed = subject

    def _list(self, subject: str) -> list[BidsFile]:
        folder, self._indexed = self.root / f"sub-{subject}", None
        paths = self._index.walk(folder, partial(self._admit, subject))
        found = []
        spellings: dict[tuple[str, str], str] = {}
        for file in map(BidsFile.at, paths):
            session = re.match(f"(?i)ses-({LABEL})/", file.path.relative_to(folder).as_posix())
            entities = {**({"ses": session[1]} if session else {}), **file.entities, "sub": subject}
            for key in {"ses", "task"} & set(entities):
                plain = (key, plain_label(entities[key]))
                entities[key] = spellings.setdefault(plain, entities[key])
            found.append(replace(file, entities=entities))
        self._tag(subject, found)
        return found

    def _admit(self, subject: str, path: Path) -> bool:
        """Whether pybids should take a file or enter a folder; if not, `ignored` says why."""
        ignored, relative = self.ignored[subject], path.relative_to(self.root / f"sub-{subject}")
        if _FOLDERS.fullmatch(relative.as_posix()) and not path.is_file():
            # pybids would take a folder that is unreadable or not mounted for an empty one.
            return bool(entries(path))
        if path.is_dir():
            if path.name not in ("figures", "log", "fmap"):
                ignored[path] = "not a session, anat, func or dwi folder"
            return False
        label = BidsFile.at(path).entities.get("sub")
        if not _NAME.fullmatch(path.name) or label is None:
            ignored[path] = "not a BIDS name"
        elif not same_label(label, subject):
            ignored[path] = "named for another participant"
        return path not in ignored

    def metadata(self, file: BidsFile) -> dict[str, Any]:
        """A file's sidecars, merged by the inheritance principle, over what its layout says."""
        merged = dict(file.known)
        folders = [folder for folder in file.path.parents if folder.is_relative_to(self.root)]
        for folder in reversed(folders):
            for sidecar in self._sidecars_in(folder):
                pairs = sidecar.entities.items()
                if sidecar.suffix == file.suffix and all(
                    same_label(label, file.entities.get(key)) for key, label in pairs
                ):
                    merged |= read_json(sidecar.path)
        return merged

    def _sidecars_in(self, folder: Path) -> list[BidsFile]:
        if folder not in self._sidecars:
            paths = (path for path in entries(folder) if path.suffix.lower() == ".json")
            named = (path for path in paths if _NAME.fullmatch(path.name) or "_" not in path.name)
            sidecars = [
                f for f in map(BidsFile.at, named) if f.extension in (".json", ".dtseries.json")
            ]
            self._sidecars[folder] = sorted(sidecars, key=lambda each: len(each.entities))
        return self._sidecars[folder]


class Layout(Dataset):
    """A dataset that is not BIDS, and lists its own files for pybids to query.

    A file's only sidecar is the `.json` of its own name.
    """

    def metadata(self, file: BidsFile) -> dict[str, Any]:
        """What the layout says of a file, unless a sidecar beside it says otherwise."""
        sidecar = sibling(file.path, ".json")
        return {**file.known, **(read_json(sidecar) if present(sidecar) else {})}


def fslr_surface(path: Path, subject: str, side: str, name: str, **known: Any) -> BidsFile:
    """A `white`, `pial`, `midthickness` or `inflated` surface on an fsLR mesh."""
    entities = {"sub": subject, "hemi": side, "space": "fsLR", "den": "32k"}
    known = {"Datatype": "anat", "InSeriesSpace": True, **known}
    return BidsFile(path, entities, name, ".surf.gii", known)
