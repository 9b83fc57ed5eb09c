"""Optional resources: where they come from, where they are kept, and how they are fetched."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pooch

from pfmap.core.errors import InputError, Problem

_WASHU = (
    "https://raw.githubusercontent.com/MidnightScanClub/MSCcodebase/"
    "d9356b046965b5abc193fafd548694e89c88d042/Utilities/Conte69_atlas-v2.LR.32k_fs_LR.wb"
)
_NEUROSYNTH = (
    "https://raw.githubusercontent.com/neurosynth/neurosynth-data/"
    "209c33cd009d0b069398a802198b41b9c488b9b7"
)
_V7 = "data-neurosynth_version-7_"
_STUDIES = {
    f"{_V7}coordinates.tsv.gz": "17135be3e08a0ab045896c77217e8463086543a0817d52a6a88c8e32c1161616",
    f"{_V7}metadata.tsv.gz": "8acde7de2a14ee2a12b406e50a8805e83288b0bc78924ddb36879d496dfb757b",
    f"{_V7}vocab-terms_vocabulary.txt": (
        "71c1858c5eb1bcc79854198bbca234569731efdc382c6205a9e46495379614af"
    ),
}
_TOPICS = {
    f"{_V7}vocab-LDA50_source-abstract_type-weight_features.npz": (
        "dff7606079404b8496be4baca35c0d261e91d4ac6ff5c5595e1ef519e598a571"
    ),
    f"{_V7}vocab-LDA50_vocabulary.txt": (
        "57a5fba4d3ee97cfcbf73a13d0631a1d9709a53c5a1fdf6d173f04ac8bb8f302"
    ),
}
WASHU_FILE = "Networks_template.dscalar.nii"
TEMPLATEFLOW_FILES = (
    *(
        f"tpl-fsLR/tpl-fsLR_{name}.gii"
        for side in "LR"
        for name in (
            f"den-32k_hemi-{side}_midthickness.surf",
            f"den-32k_hemi-{side}_inflated.surf",
            f"hemi-{side}_den-59k_sphere.surf",
        )
    ),
    "tpl-MNI152NLin6Asym/tpl-MNI152NLin6Asym_res-02_atlas-HCP_dseg.nii.gz",
)


@dataclass(frozen=True)
class Resource:
    """Files under one address, each with its SHA-256 where one is known."""

    description: str
    url: str
    folder: str
    files: Mapping[str, str | None]


RESOURCES = {
    "washu": Resource(
        "the WashU group networks, for --networks-template washu",
        _WASHU,
        "washu",
        {WASHU_FILE: "ea642fd1e1aaa3a701d1184c9686149adb86ca9cf66ecaa10cb55bbb1d6889ee"},
    ),
    "neurosynth": Resource(
        "Neurosynth 7 peaks and topic weights, for annotation",
        _NEUROSYNTH,
        "neurosynth",
        _STUDIES | _TOPICS,
    ),
    "neurosynth-terms": Resource(
        "Neurosynth 7 peaks and term weights, for annotation",
        _NEUROSYNTH,
        "neurosynth",
        {**_STUDIES, f"{_V7}vocab-terms_source-abstract_type-tfidf_features.npz": None},
    ),
}


def folder_of(name: str) -> Path:
    """Where a resource is kept: under ``$PFMAP_HOME``, else in the user's cache."""
    home = os.environ.get("PFMAP_HOME") or pooch.os_cache("pfmap")
    return Path(home).expanduser() / RESOURCES[name].folder


def locate(name: str) -> Path:
    """The folder of a fetched resource, checked and without touching the network."""
    folder = folder_of(name)
    problems = [
        Problem(
            folder / file,
            RESOURCES[name].description,
            "a file with another checksum" if (folder / file).is_file() else "no such file",
            f"run `pfmap-fetch {name}`, with the same PFMAP_HOME if that is set",
        )
        for file, checksum in RESOURCES[name].files.items()
        if not _is_sound(folder / file, checksum)
    ]
    if problems:
        raise InputError(problems[0])
    return folder


def fetch(name: str, *, mirror: str | None = None) -> Path:
    """Download what is missing or damaged of a resource, and return its folder.

    A `mirror` is the address of a copy of the cache: it serves ``<mirror>/<folder>/<file>``.
    """
    resource, folder = RESOURCES[name], folder_of(name)
    url = f"{mirror.rstrip('/')}/{resource.folder}" if mirror else resource.url
    for file, checksum in resource.files.items():
        download(f"{url}/{quote(file)}", folder / file, checksum)
    return folder


def download(url: str, target: Path, checksum: str | None) -> None:
    """Put `url` at `target` unless it is there already. A failed download changes nothing."""
    if _is_sound(target, checksum):
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".download-") as scratch:
        partial = Path(scratch, target.name)
        pooch.HTTPDownloader(timeout=60, chunk_size=1 << 16)(url, str(partial), None)
        if not _is_sound(partial, checksum):
            raise OSError(f"{url} is not the expected file: its checksum or its format differs")
        partial.replace(target)


def _is_sound(path: Path, checksum: str | None) -> bool:
    if not path.is_file() or not path.stat().st_size:
        return False
    if checksum:
        return bool(pooch.file_hash(str(path)) == checksum)
    # Without a checksum, at least refuse the page that a proxy or a server sends on an error.
    with path.open("rb") as file:
        head = file.read(256).lower()
    return not any(mark in head for mark in (b"<html", b"<!doctype html", b"<error>"))


def fetch_templateflow(*, mirror: str | None = None) -> Path:
    """Fill in pfmap's files in the TemplateFlow cache, and return that cache's folder."""
    # Importing this package writes to the cache, so it waits until it is asked for.
    from templateflow.conf.cache import CacheConfig, TemplateFlowCache

    config = CacheConfig(use_datalad=False)
    # Other programs take any cache that is not empty to hold the index of all templates.
    TemplateFlowCache(config).ensure()
    url = f"{mirror.rstrip('/')}/templateflow" if mirror else config.s3_root
    for file in TEMPLATEFLOW_FILES:
        target = config.root / file
        if target.is_symlink() and not target.exists():
            raise OSError(f"{target} belongs to a DataLad dataset; use `datalad get` on it")
        # The client's own download is not atomic: one that is cut short would pass for cached.
        download(f"{url}/{quote(file)}", target, None)
    return Path(config.root)
