"""Results in an output folder. The group level and the reports read nothing else.

Each analysis of each scope leaves one record, `<scope>/logs/<prefix>_<analysis>.json`, written
after its files. Files without a record are not results.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pfmap.core.arrays import Array
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import join_entities, name_matches, sibling
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.gifti import read_metric, read_surface
from pfmap.core.io.reading import reading
from pfmap.core.io.text import read_json
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.surface.mesh import Anatomy, Hemisphere

FORMAT_VERSION = 1
# The method version of a record that states none.
FIRST_METHOD = 1
_RERUN = "Run the participant level again for this person."


@dataclass(frozen=True)
class StoredResult:
    """What one analysis left for one scope.

    files: absolute paths. settings: values by section, those of earlier analyses included.
    fingerprint: changes with the content of its maps, tables and inputs, its settings and its
        methods, but not with paths or times.
    upstream: the fingerprints of the analyses that this one was computed from; for the group,
        those of the participants' results, by `key`.
    session_labels: the sessions that a pooled result was limited to; none if it took them all.
    method, upstream_methods: its method version, and those of all that it was computed from.
    plan: the `Provenance.fingerprint` of the run that wrote it. input_digest: of that run's inputs.
    revision: of the record, when it was read.
    """

    # Left out of fingerprints: the folder changes with every report.
    root: Path = field(compare=False)
    scope: Scope
    analysis: str
    files: tuple[Path, ...]
    settings: Mapping[str, Mapping[str, Any]]
    fingerprint: str
    upstream: Mapping[str, str]
    session_labels: tuple[str, ...] = ()
    method: int = FIRST_METHOD
    upstream_methods: Mapping[str, int] = field(default_factory=dict)
    seed: int = 0
    plan: str | None = field(default=None, compare=False)
    input_digest: str | None = field(default=None, compare=False)
    revision: int | None = field(default=None, compare=False)

    @property
    def record(self) -> Path:
        """The file that lists it."""
        return record_path(self.root, self.scope, self.analysis)

    @property
    def key(self) -> str:
        """What a group's `upstream` calls this result, as in `sub-01_networks`."""
        return f"{self.scope.prefix}_{self.analysis}"

    def find_all(self, suffix: str, extension: str, **entities: str | None) -> list[Path]:
        """The files with this suffix, extension and entities (None: must be absent)."""
        return [file for file in self.files if name_matches(file, suffix, extension, entities)]

    def find(self, suffix: str, extension: str, **entities: str | None) -> Path:
        """The only such file."""
        found = self.find_all(suffix, extension, **entities)
        if len(found) != 1:
            wanted = f"one file like *{join_entities(entities)}*_{suffix}{extension}"
            raise InputError(Problem(self.record, wanted, f"{len(found)}", _RERUN))
        return found[0]

    def parcellation(self, **entities: str | None) -> Parcellation:
        """A `_dseg.dlabel.nii` with its whole table. Vertices have no coordinates."""
        path = self.find("dseg", ".dlabel.nii", **entities)
        stored = open_cifti(path).parcellation()
        return Parcellation(stored.nodes, stored.labels, read_output(sibling(path, ".tsv")))

    def table(self, suffix: str, **entities: str | None) -> pd.DataFrame:
        """A `.tsv`."""
        return read_output(self.find(suffix, ".tsv", **entities))

    def arrays(self, suffix: str, **entities: str | None) -> dict[str, Array]:
        """All of an `.npz`."""
        path = self.find(suffix, ".npz", **entities)
        with reading(path, "an array file"), np.load(path) as stored:
            return dict(stored)

    def anatomy(self) -> Anatomy:
        """The surfaces that this scope's functional maps lie on."""
        rest = read_record(self.root, record_path(self.root, self.scope, "rest"))
        hemispheres = {}
        for side in "LR":
            middle, inflated, sphere = (
                read_surface(rest.find(name, ".surf.gii", hemi=side))
                for name in ("midthickness", "inflated", "sphere")
            )
            mask = rest.find("mask", ".shape.gii", hemi=side)
            hemispheres[side] = Hemisphere(middle, inflated, sphere, read_metric(mask)[:, 0] > 0)
        sidecar = read_sidecar(mask)
        return Anatomy(hemispheres, sidecar["Mesh"], sidecar["SurfaceSource"])


def read_output(path: Path) -> pd.DataFrame:
    """A table that pfmap wrote, with numbers as numbers and names as they were given."""
    with reading(path, "a table"):
        text = dict.fromkeys(("name", "color", "participant_id", "session_id"), str)
        table = pd.read_csv(path, sep="\t", na_values=["n/a"], keep_default_na=False, dtype=text)
    unquoted = table.replace(r"^'(?=[=+@-])", "", regex=True)
    return unquoted.rename(columns=lambda name: name.removeprefix("'"))


def record_path(root: Path, scope: Scope, analysis: str) -> Path:
    """Where an analysis's record is kept."""
    return root / scope.name / "logs" / f"{scope.prefix}_{analysis}.json"


def read_record(root: Path, path: Path) -> StoredResult:
    """Open one record."""
    with reading(path, "a record of results"):
        # In this order, a record that is replaced in between counts as changed.
        written, record = revision(path), read_json(path)
        if record["FormatVersion"] > FORMAT_VERSION:
            found = f"format {record['FormatVersion']}, from pfmap {record['Version']}"
            raise InputError(Problem(path, f"format {FORMAT_VERSION}", found, "Upgrade pfmap."))
        files = [Path(file) for file in record["Files"]]
        if any(file.is_absolute() or ".." in file.parts for file in files):
            raise ValueError("it lists files outside the output folder")
        first = {key.rpartition("_")[2]: FIRST_METHOD for key in record["Upstream"]}
        methods = record.get("MethodVersionsUpstream", first)
        return StoredResult(
            root,
            Scope(record["Subject"], record["Session"], record["Task"]),
            record["Analysis"],
            tuple(root / file for file in files),
            record["Settings"],
            record["Fingerprint"],
            record["Upstream"],
            tuple(record.get("SessionLabels", ())),
            int(str(record.get("MethodVersion", FIRST_METHOD))),
            {name: int(str(version)) for name, version in dict(methods).items()},
            record["RandomSeed"],
            record.get("PlanFingerprint"),
            record.get("InputDigest"),
            written,
        )


def stored_results(root: Path, scope: str = "sub-*", analysis: str = "*") -> list[StoredResult]:
    """The results of `scope` (`sub-01`, `group`; by default all participants), in name order."""
    paths = sorted(root.glob(f"{scope}/logs/{scope}_{analysis}.json"))
    paths += sorted(set(root.glob(f"{scope}/logs/{scope}_ses-*_{analysis}.json")) - set(paths))
    results = []
    for path in paths:
        try:
            results.append(read_record(root, path))
        except InputError:
            # Another job may have set it aside just now.
            if path.exists():
                raise
    return results


def flat_settings(settings: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Values by `section.name`."""
    return {f"{key}.{name}": v for key, values in settings.items() for name, v in values.items()}


def revision(record: Path) -> int | None:
    """A number that changes whenever a record is written; None while there is no record."""
    try:
        # Opening it makes a network file system look again.
        with record.open("rb") as stream:
            return os.fstat(stream.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None


def stack_tables(results: Sequence[StoredResult], suffix: str, **entities: str) -> pd.DataFrame:
    """Everyone's table of one kind, for those who have it, with a `participant_id` column."""
    tables = [
        read_output(path).assign(participant_id=result.scope.name)
        for result in results
        for path in result.find_all(suffix, ".tsv", **entities)
    ]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    names = {"subnetwork", "target", "task", "contrast"} & set(table)
    return table.astype(dict.fromkeys(names, str))


def read_sidecar(path: Path) -> dict[str, Any]:
    """The JSON file beside one of our outputs."""
    return read_json(sibling(path, ".json"))
