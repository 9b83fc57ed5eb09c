"""Network templates, with the field's names, colours and order."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pfmap.core.arrays import Ints
from pfmap.core.colors import label_colors
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.gifti import read_gifti_labels
from pfmap.core.io.text import numeric, read_table
from pfmap.core.parcellation import Parcellation
from pfmap.core.spelling import nearest, plain
from pfmap.core.structures import CORTEX
from pfmap.core.templates.bundled import MESH_SIZES, template_file
from pfmap.core.templates.downloads import WASHU_FILE, locate
from pfmap.core.templates.rules import naming_data

# How each is cited, and its key in the bibliography.
_PAPERS = {
    "power2011": ("Power et al. (2011)", "power2011"),
    "yeo7": ("Yeo et al. (2011; 7 networks)", "yeo2011"),
    "yeo17": ("Yeo et al. (2011; 17 networks)", "yeo2011"),
    "washu": ("Gordon et al. (2017)", "gordon2017"),
}
TEMPLATES = tuple(_PAPERS)
MAX_NETWORKS = 1000

_MAP = {"yeo7": 0, "yeo17": 1, "power2011": 2}
_NOT_NETWORKS = re.compile(r"|unknown|none|background|unmatched|.*unassigned|.*medialwall|u\d+.+")
_SIDE = re.compile(r"^([LR]H?|lh|rh|[Ll]eft|[Rr]ight)[_. -]|[_. -]([LR]H?|lh|rh|[Ll]eft|[Rr]ight)$")
_LEFT = re.compile(r"(?<=hemi-)L|(?<![^._])(L|lh)(?=[._])")


@dataclass(frozen=True)
class TemplateSource:
    """A template's name, one of `TEMPLATES` or else its file's, and its files' absolute paths."""

    name: str
    files: tuple[Path, ...]


def find_template(template: str) -> TemplateSource:
    """What a template's name or path stands for."""
    if template.lower() in _MAP:
        return TemplateSource(template.lower(), (template_file("networks"),))
    if template.lower() == "washu":
        return TemplateSource("washu", (locate("washu").absolute() / WASHU_FILE,))
    path = Path(template).expanduser().absolute()
    if not path.exists() and not path.is_symlink():
        expected = ", ".join(TEMPLATES) + " or a label file"
        remedy = f"Check the path; the nearest name is {nearest(path.name, TEMPLATES)}."
        raise InputError(Problem("--networks-template", expected, template, remedy))
    files, names = label_files(path), path.with_name(path.name.rsplit(".", 2)[0] + ".tsv")
    if path.name.endswith(".dscalar.nii") and names.is_file():
        files.append(names)
    return TemplateSource("washu" if files[-1].name == WASHU_FILE else path.name, tuple(files))


def template_citation(name: str) -> tuple[str, list[str]]:
    """The words for a template in the methods, and the keys of the papers that they cite."""
    words, *keys = _PAPERS.get(name, (name,))
    return words, keys


def label_files(path: Path) -> list[Path]:
    """A CIFTI file alone, or a left hemisphere's GIFTI file and its right one."""
    if path.suffix == ".nii" and path.name.count(".") > 1:
        return [path]
    right = _LEFT.sub(lambda match: "rh" if match[0] == "lh" else "R", path.name)
    if not path.name.endswith(".label.gii") or right == path.name:
        expected = "a .dlabel.nii or .dscalar.nii file, or a .label.gii file of the left hemisphere"
        remedy = (
            "Give labels on the fsLR surface. Mark GIFTI files hemi-L and hemi-R, or .L. and .R."
        )
        raise InputError(Problem(path, expected, path.name, remedy))
    return [path, path.with_name(right)]


def read_surface_labels(files: Sequence[Path]) -> Parcellation:
    """The first map of what `label_files` lists. Left and right keep separate numbers."""
    if files[0].suffix == ".nii":
        image = open_cifti(files[0])
        if (np.nan_to_num(image.read()[:, 0]) % 1).any():
            remedy = "Use a map with one label at each vertex."
            raise InputError(Problem(files[0], "whole numbers", "fractions", remedy))
        return image.parcellation()
    (left, left_table), (right, table) = map(_read_hemisphere, files)
    shift = max(left.max(), left_table["index"].to_numpy().max(initial=0))
    parts = [
        Grayordinates.from_vertices(CORTEX[side], np.arange(len(labels)), len(labels))
        for side, labels in zip("LR", (left, right), strict=True)
    ]
    return Parcellation(
        Grayordinates.join(parts),
        np.concatenate([left, np.where(right > 0, right + shift, 0)]),
        pd.concat([left_table, table.assign(index=table["index"] + shift)], ignore_index=True),
    )


def load_template(template: str | TemplateSource) -> Parcellation:
    """A template's cortex on its own mesh, with networks numbered in the order of matching.

    Repeated names are merged, and patches that are not networks become 0.
    """
    found = find_template(template) if isinstance(template, str) else template
    key, files = found.name, found.files
    source = (
        open_cifti(files[0]).parcellation(_MAP[key]) if key in _MAP else read_surface_labels(files)
    )
    labelled = dict(zip(source.table["index"], source.table["name"], strict=True))
    if key in TEMPLATES:
        known = naming_data("networks")["templates"][key]
        names = {code: known.get(_code(name), "") for code, name in labelled.items()}
    elif files[-1].suffix == ".tsv":
        names = _standard_names(_read_names(files[-1]))
    else:
        names = _standard_names(labelled)
    networks = _in_order(source, names)
    _check(networks, files[0])
    return networks


def template_digest(template: Parcellation) -> str:
    """A mark of a template's names and vertices that is the same wherever its file is kept."""
    meshes = [template.nodes.hemisphere(side) for side in "LR"]
    rows = [
        sorted(zip(template.nodes.vertex[m].tolist(), template.labels[m].tolist(), strict=True))
        for m in meshes
    ]
    return hashlib.sha256(repr([rows, template.table["name"].tolist()]).encode()).hexdigest()[:16]


def _read_hemisphere(path: Path) -> tuple[Ints, pd.DataFrame]:
    labels, table = read_gifti_labels(path)
    if table.empty and labels.max() > 0:
        remedy = "Add one with `wb_command -metric-label-import`."
        raise InputError(Problem(path, "a table of the labels' names", "none", remedy))
    return labels, table


def _code(name: str) -> str:
    """`a3` from `a3_Default_mode`, and `4` from `7Networks_4`."""
    return name.split("Networks_")[-1].split("_")[0].strip()


def _read_names(path: Path) -> dict[int, str]:
    table = read_table(path, ["index", "name"])
    codes = np.nan_to_num(numeric(table, ["index"], path)[:, 0]).astype(int)
    return dict(zip(codes.tolist(), table["name"], strict=True))


def _standard_names(labelled: Mapping[int, str]) -> dict[int, str]:
    data = naming_data("networks")
    spelling = {plain(name): name for name in data["colors"] | data["other_colors"]}
    spelling |= {plain(alias): name for name, some in data["aliases"].items() for alias in some}
    names = {}
    for code, label in labelled.items():
        name = _SIDE.sub("", label.strip())
        key = plain(name).removesuffix("network")
        names[code] = "" if _NOT_NETWORKS.fullmatch(key) else spelling.setdefault(key, name)
    return names


def _in_order(source: Parcellation, names: Mapping[int, str]) -> Parcellation:
    data, cortex = naming_data("networks"), source.nodes.is_cortex
    codes = pd.Series(source.labels[cortex])
    named = codes.map({code: name for code, name in names.items() if name and code > 0})
    by_size = named.value_counts().index.tolist()
    order = [name for name in data["colors"] if name in by_size]
    order += [name for name in by_size if name not in order]
    colors = dict(zip(order, label_colors(len(order)), strict=True))
    # A file's own colours are kept for the networks that the field has none for.
    if source.table["color"].nunique() > 1:
        own = zip(source.table["index"], source.table["color"], strict=True)
        colors |= {names[code]: color for code, color in own if code in names}
    colors |= data["colors"] | data["other_colors"]
    table = pd.DataFrame({"index": np.arange(1, len(order) + 1), "name": order})
    labels = pd.Index(order).get_indexer(named).astype(np.int32) + 1
    return Parcellation(
        source.nodes[cortex], labels, table.assign(color=[colors[n] for n in order])
    )


def _check(networks: Parcellation, path: Path) -> None:
    if not 0 < len(networks.table) <= MAX_NETWORKS:
        expected = f"from 1 to {MAX_NETWORKS} named networks on the cortex"
        raise InputError(Problem(path, expected, str(len(networks.table)), "Use a network atlas."))
    if not set(networks.nodes.mesh_sizes.values()) <= set(MESH_SIZES.values()):
        found = f"{max(networks.nodes.mesh_sizes.values()):,} vertices a hemisphere"
        raise InputError(Problem(path, "labels on fsLR-32k", found, "Resample them to that mesh."))
