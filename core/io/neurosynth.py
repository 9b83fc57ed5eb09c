"""The Neurosynth database, in the layout of its data repository, and lists of terms."""

import re
import zipfile
from dataclasses import dataclass
from functools import lru_cache
from io import StringIO
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from pfmap.core.characterise.literature import Literature, talairach_to_mni
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.reading import reading
from pfmap.core.io.text import read_table, read_text

_WEIGHTS = re.compile(r"(?P<release>.+?)_vocab-(?P<name>[^_]+)_.*features\.npz")
_Studies: TypeAlias = tuple[pd.DataFrame, tuple[str, ...], sparse.csr_array]
_FETCH = "Run `pfmap-fetch neurosynth`, or name the folder with --annotation-database."


@dataclass(frozen=True)
class NeurosynthFiles:
    """One release with one of its vocabularies."""

    name: str
    coordinates: Path
    metadata: Path
    weights: Path
    vocabulary: Path


def find_neurosynth(folder: Path, vocabulary: str = "auto") -> NeurosynthFiles:
    """The newest release in `folder` that has weights for `vocabulary`."""
    matches = [_WEIGHTS.fullmatch(path.name) for path in sorted(folder.glob("[!.]*features.npz"))]
    found = {match["name"].lower(): match for match in matches if match}
    if not found:
        seen = "none" if folder.is_dir() else "no such folder"
        raise InputError(Problem(folder, "Neurosynth's *_features.npz", seen, _FETCH))
    name = vocabulary.lower()
    if name == "auto":
        name = "terms" if "terms" in found else max(found, key=lambda key: (len(key), key))
    if name not in found:
        present = "weights for " + ", ".join(match["name"] for match in found.values())
        remedy = "Choose one of them with --annotation-vocabulary"
        remedy += ", or run `pfmap-fetch neurosynth-terms`." if name == "terms" else "."
        raise InputError(
            Problem(folder, f"weights for the vocabulary {vocabulary}", present, remedy)
        )
    release, name = found[name].group("release", "name")
    return NeurosynthFiles(
        name,
        _present(folder / f"{release}_coordinates.tsv.gz"),
        _present(folder / f"{release}_metadata.tsv.gz"),
        folder / found[name.lower()][0],
        _present(folder / f"{release}_vocab-{name}_vocabulary.txt"),
    )


def _present(path: Path) -> Path:
    for candidate in (path, path.with_name(path.name.removesuffix(".gz"))):
        if candidate.exists():
            return candidate
    raise InputError(Problem(path, "a file of the Neurosynth database", "no such file", _FETCH))


@lru_cache(maxsize=1)
def _read_studies(files: NeurosynthFiles, stamp: object) -> _Studies:
    studies = read_table(files.metadata, ["id", "space"])
    terms = tuple(filter(None, map(str.strip, read_text(files.vocabulary).split("\n"))))
    with reading(files.weights, "a sparse matrix of weights"):
        try:
            weights = sparse.csr_array(sparse.load_npz(files.weights))
        except zipfile.BadZipFile as error:
            raise ValueError(error) from error
    if weights.shape != (len(studies), len(terms)) or studies["id"].duplicated().any():
        expected = (
            f"{studies['id'].nunique()} studies by {len(terms)} terms, as the other files list"
        )
        found = f"{weights.shape[0]} by {weights.shape[1]}"
        raise InputError(Problem(files.weights, expected, found, "Use the files of one release."))
    return studies, terms, weights


def read_studies(files: NeurosynthFiles) -> _Studies:
    """The studies, the terms and their weights, checked against each other."""
    paths = (files.metadata, files.vocabulary, files.weights)
    # Every participant's inputs are checked against the same files.
    return _read_studies(
        files, tuple((path.stat().st_mtime_ns, path.stat().st_size) for path in paths)
    )


def read_neurosynth(files: NeurosynthFiles) -> Literature:
    """Peaks in MNI space. Talairach peaks are converted; those of unknown space are dropped."""
    studies, terms, weights = read_studies(files)
    # Half a million machine-written rows: `read_table` would take seconds over them.
    with reading(files.coordinates, "a tab-separated table of id, x, y and z"):
        table = pd.read_table(
            StringIO(read_text(files.coordinates)), usecols=["id", *"xyz"], dtype={"id": str}
        )
        peaks = table[list("xyz")].to_numpy(np.float64, copy=True)
    study = pd.Index(studies["id"]).get_indexer(table["id"])
    space = np.where(study >= 0, studies["space"].str.upper().to_numpy(str)[study], "")
    peaks[space == "TAL"] = talairach_to_mni(peaks[space == "TAL"])
    known = np.isin(space, ["MNI", "TAL"]) & np.isfinite(peaks).all(axis=1)
    return Literature(peaks[known], study[known], weights, terms)


def read_exclusions(path: Path | None = None) -> list[str]:
    """Entries of a list of terms, split at lines, commas, semicolons and tabs; `#` is a comment."""
    text = read_text(path or Path(__file__).with_name("data") / "excluded_terms.txt")
    cells = re.split(r"[\n,;\t]", re.sub(r"#.*", "", text))
    return [entry for cell in cells if (entry := " ".join(cell.replace('"', "").split()))]
