"""All of the input datasets, seen through the user's selection."""

import logging
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from pfmap.bids_app.inputs.dataset import BidsFile
from pfmap.bids_app.inputs.filters import is_field, read_filters
from pfmap.bids_app.inputs.labels import Query, label_pattern, plain_label, same_label
from pfmap.bids_app.inputs.producers import open_other, open_preprocessed
from pfmap.bids_app.request import Request
from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError, Problem, Problems

MAIN = "preprocessed"


class Study:
    """`datasets` holds BIDS_DIR as `preprocessed`, and each of `--derivatives` by its name.

    passed_over: why each series that passed the selection was not chosen.
    runs: those found so far, by subject and session, and then by label.
    """

    def __init__(self, request: Request) -> None:
        self.request = request
        others = {name: open_other(name, root) for name, root in request.derivatives.items()}
        self.datasets = {MAIN: open_preprocessed(request.bids_dir), **others}
        self.passed_over: dict[Path, str] = {}
        self.runs: dict[tuple[str, str | None], dict[str, BoldRun]] = {}
        chosen = {"sub": request.participants, "ses": request.sessions}
        self._filters = read_filters(request.filter_file, chosen) if request.filter_file else {}

    @cached_property
    def subjects(self) -> list[str]:
        """Everyone with preprocessed data."""
        used = (self.datasets[name] for name in (MAIN, "qsiprep") if name in self.datasets)
        found = {subject for dataset in used for subject in dataset.subjects}
        tracts = self.request.settings.tracts
        # Another program's fibres or streamlines stand in for a participant's folder.
        if tracts.bedpostx or tracts.probtrackx or tracts.streamlines:
            found = found or set(self.request.participants)
        return sorted(found)

    def unknown_participant(self, label: str) -> Problem:
        """The message for a label that matches nobody."""
        known = ", ".join(self.subjects[:20]) + (", …" if len(self.subjects) > 20 else "")
        remedy = "Check --participant-label."
        return Problem(self.request.bids_dir, f"participant {label}", f"only {known}", remedy)

    def units(self, problems: Problems) -> list[tuple[str, str | None]]:
        """The (subject, session) pairs to map; the session is None when they are pooled."""
        request, everyone = self.request, self.subjects
        if not everyone:
            remedy = "Give the folder that holds them, such as fMRIPrep's output, or a manifest."
            if any(request.bids_dir.glob("merged_th1samples*")):
                remedy = (
                    "This is bedpostX's: name it with --tracts-bedpostx and --participant-label."
                )
            problems.append(Problem(request.bids_dir, "sub-* folders", "none", remedy))
            return []
        named = [
            query["sub"] for key, query in self._filters.items() if "sub" in query and key != "t1w"
        ]
        chosen = [] if request.participants else everyone
        for label in request.participants:
            matches = (
                [label] if label in everyone else [s for s in everyone if same_label(s, label)]
            )
            if len(matches) != 1:
                problems.append(self.unknown_participant(label))
            chosen += matches[:1]
        if chosen and not (chosen := [s for s in chosen if all(_is_named(s, n) for n in named)]):
            remedy = "Check its subject labels."
            problems.append(Problem(str(request.filter_file), "a participant", "none", remedy))
        self._warn_of_unused_labels(chosen)
        return [
            (subject, session)
            for subject in dict.fromkeys(chosen)
            for session in (request.per_session and self._sessions(subject)) or [None]
        ]

    def _warn_of_unused_labels(self, subjects: Sequence[str]) -> None:
        """A misspelt label would silently leave data out. One list may serve many people."""
        asked = [("ses", label) for label in self.request.sessions]
        for key, label in (*asked, *(("task", label) for label in self.request.tasks)):
            # A participant whose folder cannot be read is reported when planned.
            with suppress(InputError):
                files = (f for s in subjects for d in self.datasets.values() for f in d.files(s))
                if not any(same_label(file.entities.get(key), label) for file in files):
                    logging.getLogger("pfmap").warning("No file has %s-%s.", key, label)

    def _sessions(self, subject: str) -> list[str | None]:
        found = {
            plain_label(file.entities["ses"]): file.entities["ses"]
            for dataset in ("qsiprep", MAIN)
            for suffix in ("bold", "dwi")
            for file in self.files(suffix, subject, None, dataset, suffix=suffix)
            if "ses" in file.entities
        }
        return [*sorted(found.values())]

    def files(
        self,
        query: str,
        subject: str,
        session: str | None = None,
        dataset: str = MAIN,
        *,
        suffix: str | None = None,
        extensions: Collection[str] = (),
    ) -> list[BidsFile]:
        """A participant's files that pass the user's selection; none if `dataset` is not given.

        query: `bold`, `dwi` or `t1w`, whose filters apply; any other for no filters. `bold` and
            `dwi` also keep to the chosen sessions.
        extensions: by default, anything but sidecars.
        """
        if dataset not in self.datasets:
            return []
        kinds = {"suffix": [suffix] if suffix else [], "extension": extensions}
        wanted = {key: _exactly(*words) for key, words in kinds.items() if words}
        files = [
            f for f in self.datasets[dataset].get(subject, wanted) if "json" not in f.extension
        ]
        left_out = self.deselected(query, subject, session, dataset) if files else {}
        return [file for file in files if file not in left_out]

    def deselected(
        self, query: str, subject: str, session: str | None, dataset: str
    ) -> dict[BidsFile, str]:
        """The files that fail the user's selection, each with the first part that it fails."""
        source, parts = self.datasets[dataset], dict[str, Query]()
        sessions = (session,) if session else self.request.sessions * (query in ("bold", "dwi"))
        if sessions:
            parts["of another session"] = {"ses": tuple(map(label_pattern, sessions))}
        for key, patterns in self._filters.get(query, {}).items():
            if is_field(key) and not source.get(subject, {key: (label_pattern("*"),)}):
                expected = f"a BIDS entity, or a field of the sidecars of sub-{subject}"
                remedy = "Check its spelling, or take it out: derivatives keep few raw fields."
                raise InputError(Problem(str(self.request.filter_file), expected, key, remedy))
            # Surfaces and transforms do not repeat the fields of the T1w image.
            absent = (None,) * (is_field(key) and query == "t1w" and None not in patterns)
            parts[f"left out by the filter on {key}"] = {key: patterns + absent}
        reasons: dict[BidsFile, str] = {}
        for reason, part in reversed(parts.items()):
            failed = set(source.files(subject)).difference(source.get(subject, part))
            reasons |= dict.fromkeys(failed, reason)
        return reasons

    def metadata(self, file: BidsFile, dataset: str = MAIN) -> dict[str, Any]:
        """A file's merged sidecars."""
        return self.datasets[dataset].metadata(file)

    def uri(self, path: Path) -> str:
        """The BIDS URI of an input or an output; just the name for a file from elsewhere."""
        roots = {"": self.request.output_dir, **{k: d.root for k, d in self.datasets.items()}}
        inside = [(name, root) for name, root in roots.items() if path.is_relative_to(root)]
        if not inside:
            return path.name
        name, root = max(inside, key=lambda item: len(item[1].parts))
        return f"bids:{name}:{path.relative_to(root).as_posix()}"


def _exactly(*words: str) -> tuple[str, ...]:
    """Patterns in which, unlike in labels, the case counts."""
    return tuple(f"^(?-i:{re.escape(word)})$" for word in words)


def _is_named(subject: str, patterns: Collection[str | None]) -> bool:
    """As pybids matches, but without indexing someone only to leave them out."""
    return any(each is not None and re.search(each, subject, re.IGNORECASE) for each in patterns)
