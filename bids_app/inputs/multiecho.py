"""Finding what tedana made of each run, or the echoes to run it on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pfmap.bids_app.inputs.bold import RUN_ENTITIES
from pfmap.bids_app.inputs.study import Study
from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.loading.tedana import METRICS, MIXING

# tedana's two naming conventions, `bids` and `orig`.
_TABLES = {MIXING: METRICS, "ica_mixing.tsv": "ica_metrics.tsv"}


def with_tedana_outputs(runs: Sequence[BoldRun], subject: str, root: Path) -> list[BoldRun]:
    """Give each of a participant's runs the tables that tedana wrote for it under `root`.

    tedana's prefix is optional, so entities are read from the folders' names as well. Tables that
    fit several runs, or several that fit one, are refused: another run's would fit unnoticed.
    """
    problems = Problems()
    found: dict[int, tuple[Path, ...]] = {}
    for mixing, metrics in _tables(root, subject):
        entities = _entities(mixing.relative_to(root))
        owners = [i for i, run in enumerate(runs) if _fits(entities, run.entities)]
        remedy = "Keep one set for each run, made with tedana's --prefix set to the run's name."
        if len(owners) > 1:
            labels = " and ".join(runs[i].label for i in owners)
            problems.append(Problem(mixing, "the name of one run", f"it fits {labels}", remedy))
        elif owners and owners[0] in found:
            other = f"also {found[owners[0]][0]}"
            problems.append(Problem(mixing, "one tedana result for a run", other, remedy))
        elif owners:
            found[owners[0]] = (mixing, metrics)
    problems.raise_any()
    return [replace(run, components=found.get(i, run.components)) for i, run in enumerate(runs)]


def _tables(root: Path, subject: str) -> list[tuple[Path, Path]]:
    own = f"sub-{subject}"
    entries = [path for path in root.glob(f"{own}*") if path.name.split("_")[0] == own]
    files = [
        file for path in entries for file in (path.rglob("*.tsv") if path.is_dir() else [path])
    ]
    return [
        (file, file.with_name(file.name.removesuffix(mixing) + metrics))
        for file in sorted(files)
        for mixing, metrics in _TABLES.items()
        if file.name.endswith(mixing) and not file.name.startswith(".")
    ]


def _entities(relative: Path) -> dict[str, str]:
    pairs = (word.partition("-") for part in relative.parts for word in part.split("_"))
    return {key: value for key, _, value in pairs if key in RUN_ENTITIES and value}


def _fits(wanted: Mapping[str, str], entities: Mapping[str, str]) -> bool:
    def value(key: str, source: Mapping[str, str]) -> str | None:
        # Older fMRIPrep turns run-01 into run-1.
        return source[key].lstrip("0") if key == "run" and key in source else source.get(key)

    return all(value(key, wanted) == value(key, entities) for key in wanted)


def check_tedana_covers(runs: Sequence[BoldRun], study: Study) -> None:
    """Refuse to give some runs another preset just because their tables were not found."""
    lacking = [run for run in runs if len(run.components) != 2 and not run.denoised]
    expected = "tedana" in study.datasets or any(len(run.components) == 2 for run in runs)
    if lacking and expected and study.request.settings.denoise.preset == "auto":
        remedy = "Run tedana on it, or choose one --denoise-preset for all runs."
        tables = "tedana's tables for this run"
        raise InputError(*(Problem(run.files[0], tables, "none", remedy) for run in lacking))
