"""One BIDS-style folder. Other layouts subclass it, and give their files the same names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pfmap.bids_app.inputs.labels import plain_label, same_label, standard_entities
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import sibling, split_name
from pfmap.core.io.text import read_json

LABEL = r"[a-zA-Z0-9+]+"
_NAME = re.compile(rf"([a-zA-Z]+-{LABEL}_)+[a-zA-Z0-9]+(\.[a-zA-Z0-9]+)+")
_DATATYPES = ("anat", "func", "dwi")
_PRODUCERS = {"fmriprep": "fMRIPrep", "xcpd": "XCP-D", "qsiprep": "QSIPrep"}


@dataclass(frozen=True)
class BidsFile:
    """A file and the parts of its name. Entities have their short names, such as `ses`.

    Outside BIDS these are the parts that its name would have, and `known` holds what the layout
    itself says of the file, in place of a sidecar.
    """

    path: Path
    entities: Mapping[str, str]
    suffix: str
    extension: str
    known: Mapping[str, Any] = field(default_factory=dict)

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
    """Indexes a participant's folder the first time that it is asked for.

    ignored: why each file in an indexed folder is none of the participant's `files`.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self.ignored: dict[str, dict[Path, str]] = {}
        self._files: dict[str, list[BidsFile]] = {}
        self._sidecars: dict[Path, list[BidsFile]] = {}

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
            self._files[subject] = self._index(subject) if subject in self.subjects else []
        return self._files[subject]

    def _index(self, subject: str) -> list[BidsFile]:
        found, ignored = [], self.ignored[subject]
        spellings: dict[tuple[str, str], str] = {}
        for path, session in self._found(self.root / f"sub-{subject}", None, ignored):
            file = BidsFile.at(path)
            entities = {**({"ses": session} if session else {}), **file.entities}
            if not _NAME.fullmatch(path.name) or "sub" not in entities:
                ignored[path] = "not a BIDS name"
            elif not same_label(entities["sub"], subject):
                ignored[path] = "named for another participant"
            else:
                for key in {"ses", "task"} & set(entities):
                    plain = (key, plain_label(entities[key]))
                    entities[key] = spellings.setdefault(plain, entities[key])
                found.append(replace(file, entities={**entities, "sub": subject}))
        return found

    def _found(
        self, folder: Path, session: str | None, ignored: dict[Path, str]
    ) -> Iterator[tuple[Path, str | None]]:
        """The files in the usual folders (not such as `func/excluded`), each with its session."""
        inner = folder.name.lower() in _DATATYPES
        for path in entries(folder):
            own = re.fullmatch(f"ses-({LABEL})", path.name, re.IGNORECASE) if not session else None
            if not inner and not path.is_file() and (own or path.name.lower() in _DATATYPES):
                yield from self._found(path, own[1] if own else session, ignored)
            elif not path.is_dir():
                yield path, session
            elif path.name not in ("figures", "log", "fmap"):
                ignored[path] = "not a session, anat, func or dwi folder"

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
    """A dataset that is not BIDS: a file's only sidecar is the `.json` of its own name."""

    def metadata(self, file: BidsFile) -> dict[str, Any]:
        """What the layout says of a file, unless a sidecar beside it says otherwise."""
        sidecar = sibling(file.path, ".json")
        return {**file.known, **(read_json(sidecar) if present(sidecar) else {})}


def fslr_surface(path: Path, subject: str, side: str, name: str, **known: Any) -> BidsFile:
    """A `white`, `pial`, `midthickness` or `inflated` surface on an fsLR mesh."""
    entities = {"sub": subject, "hemi": side, "space": "fsLR", "den": "32k"}
    known = {"Datatype": "anat", "InSeriesSpace": True, **known}
    return BidsFile(path, entities, name, ".surf.gii", known)
