"""Which template files stand in for what a participant lacks.

The user's folder comes first, then a TemplateFlow cache, then the bundled default.
"""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from pfmap.core.bold_files import HemisphereFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.templates.bundled import DEFAULT_SOURCE, template_file

_SHAPES = ("midthickness", "inflated", "white", "pial")
_TEMPLATES = ("tpl-fsLR", "tpl-MNI152NLin6Asym")
_HOME = "TEMPLATEFLOW_HOME"
_SUBCORTEX = ("tpl-MNI152NLin6Asym_res-02_atlas-HCP_dseg.nii.gz", "Atlas_ROIs.2.nii.gz")
_SPHERE = re.compile(
    r"tpl-fsLR_hemi-[LR]_den-\d+k_sphere\.surf\.gii|[LR]\.sphere\.\d+k_fs_LR\.surf\.gii"
)


def _default_surfaces() -> dict[str, HemisphereFiles]:
    return {s: HemisphereFiles(**{name: template_file(name, s) for name in _SHAPES}) for s in "LR"}


@dataclass(frozen=True)
class TemplateFiles:
    """Group-average anatomy in MNI coordinates; by default the bundled files.

    surfaces: fsLR-32k, by side, all from `source`. subcortex: FreeSurfer codes, from
    `subcortex_source`. spheres: those of other fsLR meshes, by names such as `L59k`.
    """

    surfaces: Mapping[str, HemisphereFiles] = field(default_factory=_default_surfaces)
    source: str = DEFAULT_SOURCE
    subcortex: Path = field(default_factory=lambda: template_file("subcortex"))
    subcortex_source: str = DEFAULT_SOURCE
    spheres: Mapping[str, Path] = field(default_factory=dict)


def find_templates(folder: Path | None, *, ribbon: bool) -> TemplateFiles:
    """Look in `folder`, the TemplateFlow cache and the default; `ribbon` needs white and pial."""
    needed = _SHAPES if ribbon else _SHAPES[:2]
    found = _with(TemplateFiles(), _in_templateflow(), "TemplateFlow", needed)
    if folder is None:
        return found
    places = (folder, *(folder / name for name in _TEMPLATES))
    files = _with_content(path for place in places for path in sorted(place.glob("[!.]*")))
    chosen = _with(found, files, f"the templates in {folder.name}", needed)
    present = {(side, name) for side in "LR" for name in _SHAPES if _surface(files, side, name)}
    missing = [f"{side} {name}" for side in "LR" for name in needed if (side, name) not in present]
    if chosen == found or (present and missing):
        expected = "fsLR-32k template surfaces, all from one source"
        remedy = (
            "Name them as in tpl-fsLR_den-32k_hemi-L_midthickness.surf.gii, or as the HCP does."
        )
        what = "no " + ", ".join(missing) if folder.is_dir() else "no such folder"
        raise InputError(Problem(folder, expected, what, remedy))
    return chosen


def _with_content(paths: Iterable[Path]) -> list[Path]:
    # TemplateFlow keeps empty files in place of those not yet downloaded.
    return [path.absolute() for path in paths if path.is_file() and path.stat().st_size]


def _in_templateflow() -> list[Path]:
    """What the user's TemplateFlow cache holds of our templates, and any files put at its top."""
    from pooch import os_cache

    home = Path(os.environ.get(_HOME) or os_cache("templateflow")).absolute()
    # In a container the home may be someone else's.
    if not os.environ.get(_HOME) and not os.access(home, os.R_OK | os.X_OK):
        return []
    try:
        paths = sorted(home.iterdir()) if home.is_dir() else []
        folders = [home / name for name in _TEMPLATES if (home / name).is_dir()]
        # The client would fill an empty folder with the index of all templates.
        paths += [path for each in folders if any(each.iterdir()) for path in _ask_client(each)]
        return _with_content(path for path in paths if not path.name.startswith("."))
    except OSError as error:
        remedy = f"Change its permissions, or set {_HOME} to another folder."
        found = f"{error.strerror}: {error.filename}"
        raise InputError(Problem(home, "a readable TemplateFlow cache", found, remedy)) from error


@cache
def _ask_client(template: Path) -> tuple[Path, ...]:
    """The files in one template's folder of a cache, downloaded or not."""
    # On import the client fills the folder that this names, unless that holds something.
    before, os.environ[_HOME] = os.environ.get(_HOME), str(template.parent)
    try:
        from templateflow.client import TemplateFlowClient
    finally:
        if before is None:
            del os.environ[_HOME]
        else:
            os.environ[_HOME] = before
    # Indexing a whole cache takes seconds. Unlike `get`, `ls` never downloads.
    client = TemplateFlowClient(template, use_datalad=False, autoupdate=False)
    return tuple(sorted(path for path in client.ls(None) if path.parent == template))


def _surface(files: list[Path], side: str, name: str) -> Path | None:
    bids = rf"(?=.*hemi-{side}_)(?=.*den-32k_).*_{name}"
    hcp = rf"(.*\.)?{side}\.{name}(_MSMAll)?\.32k_fs_LR"
    pattern = re.compile(rf"({bids}|{hcp})\.surf\.gii")
    return next((path for path in files if pattern.fullmatch(path.name)), None)


def _with(
    base: TemplateFiles, files: list[Path], source: str, needed: tuple[str, ...]
) -> TemplateFiles:
    """`base`, with each resource that `files` hold in full put in its place."""
    shapes = {side: {name: _surface(files, side, name) for name in needed} for side in "LR"}
    whole = all(path for side in shapes.values() for path in side.values())
    atlas = next((path for path in files if path.name in _SUBCORTEX), None)
    spheres = {
        "".join(re.findall(r"(?:^|hemi-)([LR])\D+(\d+k)", path.name)[0]): path
        for path in files
        if _SPHERE.fullmatch(path.name)
    }
    return TemplateFiles(
        {side: HemisphereFiles(**shapes[side]) for side in "LR"} if whole else base.surfaces,
        source if whole else base.source,
        atlas or base.subcortex,
        source if atlas else base.subcortex_source,
        {**base.spheres, **spheres},
    )
