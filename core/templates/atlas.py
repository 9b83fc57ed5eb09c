"""Label volumes with their names."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from pfmap.core.errors import InputError, Problem
from pfmap.core.io.nifti import open_volume
from pfmap.core.io.text import numeric, read_table, read_text
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellation import Parcellation
from pfmap.core.structures import SUBCORTEX, without_side
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import template_file, template_labels

_MAX_LABELS = 2_000
IMAGE_ENDING = re.compile(r"\.(nii(\.gz)?|mgz)$", re.I)


def read_atlas(path: Path | None, anatomy: Anatomy | None = None) -> Atlas:
    """A label volume; without a path, the default aparc+aseg, also on `anatomy`'s mesh.

    Names come from a file beside it: `X.tsv` (BIDS), or `X.nii.txt` or `X.txt` (number, name).
    A FreeSurfer segmentation needs none. Otherwise labels are named after the file.
    """
    if path is None:
        return _with_cortex(_default_atlas(), anatomy) if anatomy else _default_atlas()
    volume = open_volume(path)
    labels = volume.read_labels()
    present = np.unique(labels[labels > 0]).tolist()
    if np.abs(np.nan_to_num(volume.read()) - labels).max() > 0.01:
        remedy = "Threshold it, or resample it by nearest neighbour."
        raise InputError(Problem(path, "whole-number labels", "fractions", remedy))
    if not 0 < len(present) <= _MAX_LABELS:
        expected = f"1 to {_MAX_LABELS:,} labels"
        raise InputError(Problem(path, expected, f"{len(present):,}", "Use a label volume."))
    stem = IMAGE_ENDING.sub("", path.name)
    names = _listed_names(path.parent, stem)
    if not names and re.search("aseg|wmparc", stem):
        names = _grey_matter_names()
        present = [index for index in present if index in names]
    names = {index: names.get(index) or f"{stem} {index}" for index in present}
    return Atlas(np.where(np.isin(labels, present), labels, 0), volume.affine, names, str(path))


def _listed_names(folder: Path, stem: str) -> dict[int, str]:
    if (path := folder / f"{stem}.tsv").exists():
        table = read_table(path, ["index", "name"])
        rows = list(zip(numeric(table, ["index"], path)[:, 0], table["name"], strict=True))
    elif (path := folder / f"{stem}.nii.txt").exists() or (path := folder / f"{stem}.txt").exists():
        # MRIcron's lists end in a code, FreeSurfer's in a colour.
        lines = re.findall(r"^[ \t]*(\d+)[ \t]+(\S.*?)(?:[ \t]+\d+)*[ \t]*$", read_text(path), re.M)
        rows = [(float(index), name) for index, name in lines]
    else:
        return {}
    numbers = [index for index, _ in rows]
    if not rows or len(set(numbers)) < len(rows) or any(index % 1 != 0 for index in numbers):
        found = "a missing, repeated or fractional number" if rows else "no such lines"
        expected = "a line with the number and the name of each label"
        raise InputError(Problem(path, expected, found, "Mend the list, or remove the file."))
    return {int(index): name for index, name in rows}


def _grey_matter_names() -> dict[int, str]:
    names = {
        code: without_side(name).lower()
        + {"LEFT": "_L", "RIGHT": "_R"}.get(name.split("_")[-1], "")
        for name, code in SUBCORTEX.items()
    }
    listed = re.findall(
        r"^CTX-([LR])H-(\w+)\n([12]0\d\d) ", read_text(template_file("freesurfer_lut")), re.M
    )
    names |= {int(code): f"{name.lower()}_{side}" for side, name, code in listed}
    names |= {3: "cortex_L", 42: "cortex_R"}
    return {k: v for k, v in names.items() if not v.startswith(("unknown", "corpuscallosum"))}


@cache
def _default_atlas() -> Atlas:
    return replace(read_atlas(template_file("wmparc")), source="HCP average aparc+aseg")


def _with_cortex(atlas: Atlas, anatomy: Anatomy) -> Atlas:
    desikan = template_labels("desikan", anatomy.cortex_nodes(), anatomy)
    codes = np.zeros(desikan.labels.max() + 1, np.int32)
    for index, name in desikan.table[["index", "name"]].to_numpy():
        codes[index] = next(iter(atlas.find(f"{name[2:]}_{name[0]}")), 0)
    return replace(atlas, cortex=Parcellation(desikan.nodes, codes[desikan.labels], desikan.table))


def named_labels(atlas: Atlas, name: str) -> tuple[int, ...]:
    """The labels with this name or number, or an error that lists what the atlas has."""
    if labels := atlas.find(name):
        return tuple(labels)
    found = "labels such as " + ", ".join(list(atlas.names.values())[:8])
    remedy = "Give one of its names or numbers, or the path of a NIfTI mask."
    raise InputError(Problem(atlas.source, f"a label called {name!r}", found, remedy))
