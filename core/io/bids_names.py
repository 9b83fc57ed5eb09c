"""BIDS file names."""

import re
from collections.abc import Mapping
from pathlib import Path

# As in BIDS, except that `den` precedes `seg`: CIFTI maps end in `seg-<name>_dseg.dlabel.nii`.
_ORDER = (
    *("sub", "ses", "task", "acq", "ce", "rec", "dir", "run", "echo", "part", "hemi"),
    *("space", "from", "to", "mode", "atlas", "den", "seg", "res", "label", "stat", "desc"),
)
# Names outside BIDS may hold other dots, as `rest.day1.dtseries.nii` does.
_EXTENSION = re.compile(r"(?i)(\.(dtseries|dscalar|dlabel|func|surf|shape|label))?\.[^.]+(\.gz)?$")


def split_name(path: Path) -> tuple[dict[str, str], str, str]:
    """A file's entities, suffix and whole extension, such as `.dlabel.nii`."""
    *parts, last = path.name.split("_")
    suffix, dot, extension = last.partition(".")
    entities = dict(part.split("-", 1) for part in parts if "-" in part)
    return entities, suffix, dot + extension


def name_matches(path: Path, suffix: str, extension: str, query: Mapping[str, str | None]) -> bool:
    """Whether a file has this suffix, extension and entities; None means "must be absent"."""
    entities, *rest = split_name(path)
    return rest == [suffix, extension] and all(entities.get(k) == v for k, v in query.items())


def join_entities(entities: Mapping[str, str | None]) -> str:
    """`_key-value` for each entity that has a value, in the standard order."""
    rank = {key: position for position, key in enumerate(_ORDER)}
    ordered = sorted(entities.items(), key=lambda item: rank.get(item[0], len(rank) - 1.5))
    for key, value in ordered:
        if value is not None and not re.fullmatch(r"[a-zA-Z0-9+]+", value):
            raise ValueError(f"{key}-{value} is not a BIDS label.")
    return "".join(f"_{key}-{value}" for key, value in ordered if value is not None)


def bids_label(text: str) -> str:
    """Make a label from any name: `dorsal caudate` becomes `DorsalCaudate`."""
    return "".join(word[0].upper() + word[1:] for word in re.findall(r"[a-zA-Z0-9]+", text))


def sibling(path: Path, extension: str) -> Path:
    """The file that differs from `path` only in its whole extension."""
    return path.with_name(_EXTENSION.sub("", path.name) + extension)
