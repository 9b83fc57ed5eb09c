"""Entities and labels, however they are spelt."""

import re
from collections.abc import Mapping

# By entity, regular expressions of which its label must match one, in any case. None means absent.
Query = Mapping[str, tuple[str | None, ...]]

_LONG_KEYS = {"subject": "sub", "session": "ses", "acquisition": "acq", "direction": "dir"}
_SPELLINGS = {
    "space": (
        *("fsLR", "fsnative", "fsaverage", "fsaverage5", "fsaverage6", "T1w", "ACPC", "Talairach"),
        *("MNI152NLin6Asym", "MNI152NLin2009cAsym"),
    ),
    "desc": (
        *("preproc", "confounds", "brain", "aseg", "aparcaseg", "reg", "msmsulc", "denoised"),
        *("denoisedSmoothed", "interpolated", "optcomDenoised"),
    ),
    "den": ("32k", "59k", "91k", "170k"),
}
_STANDARD = {(key, name.lower()): name for key, names in _SPELLINGS.items() for name in names}
_STANDARD |= {("hemi", name): name[0].upper() for name in ("l", "lh", "left", "r", "rh", "right")}


def plain_label(label: str) -> str:
    """A label without its padding or case, so that `01` and `1` compare equal."""
    return str(int(label)) if label.isdecimal() else label.lower()


def same_label(a: str | None, b: str | None) -> bool:
    """Whether two labels differ at most in padding and case."""
    return a == b if a is None or b is None else plain_label(a) == plain_label(b)


def label_pattern(label: str) -> str:
    """The regular expression for a label in any padding; `*` stands for every label."""
    padding = "0*" * label.isdecimal()
    return "." if label == "*" else f"^{padding}{re.escape(plain_label(label))}$"


def as_label(value: object) -> str:
    """A value of a JSON file as text, in which 2.0 is 2."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def standard_entities(entities: Mapping[str, str]) -> dict[str, str]:
    """Short lower-case keys, and BIDS's own spelling of the labels that it defines."""
    keys = (_LONG_KEYS.get(key.lower(), key.lower()) for key in entities)
    pairs = zip(keys, entities.values(), strict=True)
    return {key: _STANDARD.get((key, label.lower()), label) for key, label in pairs}
