"""Finding a participant's BOLD runs, and choosing the form to use them in."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pfmap.bids_app.inputs.dataset import BidsFile
from pfmap.bids_app.inputs.forms import (
    EXTENSIONS,
    Form,
    all_forms,
    is_denoised,
    is_usable,
    mni_forms,
)
from pfmap.bids_app.inputs.labels import plain_label, same_label
from pfmap.bids_app.inputs.run import RunFiles, describe_run
from pfmap.bids_app.inputs.study import Study
from pfmap.core.bold_files import AnatomyFiles, BoldRun
from pfmap.core.errors import InputError, Problem, Problems

RUN_ENTITIES = ("ses", "task", "acq", "ce", "rec", "dir", "run")
_EXTENSIONS = [extension for some in EXTENSIONS.values() for extension in some]
_Runs = Sequence[list[BidsFile]]


class RunsError(InputError):
    """Some runs are faulty. The `sound` ones can still be checked further."""

    sound: Sequence[BoldRun] = ()


def connectivity_tasks(study: Study, subject: str, session: str | None) -> tuple[str, ...]:
    """Tasks named rest*, else those of `--task-id`, which can also choose among the former."""
    files = study.files("bold", subject, session, suffix="bold", extensions=_EXTENSIONS)
    found = sorted({file.entities["task"] for file in files if "task" in file.entities})
    asked = [task for task in found if task.lower() in map(str.lower, study.request.tasks)]
    rest = [task for task in found if task.lower().startswith("rest")]
    if tasks := [task for task in rest if task in asked] or rest or asked:
        return tuple(tasks)
    expected = " or ".join(["BOLD runs of a task named rest*", *study.request.tasks])
    remedy = "Check the selection of files."
    if found:
        remedy = f"Name the tasks to use, as in --task-id {found[0]}."
    seen = f"tasks {', '.join(found)}" if found else "no preprocessed BOLD runs"
    raise InputError(Problem(study.request.bids_dir / f"sub-{subject}", expected, seen, remedy))


def _run_key(file: BidsFile) -> tuple[str, ...]:
    return tuple(plain_label(file.entities.get(key, "")) for key in RUN_ENTITIES)


def _natural(key: tuple[str, ...]) -> list[str]:
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(12), label) for label in key]


def _group(study: Study, subject: str, session: str | None, series: Sequence[BidsFile]) -> _Runs:
    """Each run's files, in order. XCP-D and the HCP put concatenations beside the runs."""
    grouped: dict[tuple[str, ...], list[BidsFile]] = {}
    for file in series:
        grouped.setdefault(_run_key(file), []).append(file)
    # A concatenation's name lacks `dir`, `run` or both.
    joined = {
        whole
        for key in grouped
        for whole in ((*key[:-1], ""), (*key[:-2], "", key[-1]), (*key[:-2], "", ""))
        if whole != key
    }
    for key in joined & set(grouped):
        if any(map(is_denoised, grouped[key])):
            reason = "a concatenation of runs that are used singly"
            study.passed_over |= {file.path: reason for file in grouped.pop(key)}
    for file in study.files("", subject, session):
        if file.suffix != "bold" and _run_key(file) in grouped:
            grouped[_run_key(file)].append(file)
    return [grouped[key] for key in sorted(grouped, key=_natural)]


def _common(forms: Sequence[Form], runs: _Runs) -> Form | None:
    return next((form for form in forms if all(map(form.ranks, runs))), None)


def _no_common_form(forms: Sequence[Form], runs: _Runs) -> InputError:
    best = max(forms, key=lambda form: sum(bool(form.ranks(run)) for run in runs))
    expected = "CIFTI, GIFTI of both hemispheres, an MNI volume, or a T1w volume with surfaces"
    if any(map(best.ranks, runs)):
        expected = f"this run as {best}, like the others"
    remedy = "Write that output with fMRIPrep, or leave the run out with --bids-filter-file."
    lacking = [run[0] for run in runs if not best.ranks(run)]
    if not any({"space", "desc"} & set(file.entities) for file in lacking):
        remedy = (
            "These look like raw data: give the folder of their derivatives, such as fMRIPrep's."
        )
        return InputError(Problem(lacking[0].path, expected, "no space entity", remedy))
    return InputError(*(Problem(f.path, expected, "only other forms", remedy) for f in lacking))


def _choose_form(
    study: Study, runs: _Runs, anatomy: AnatomyFiles, volumes_first: bool
) -> tuple[Form, AnatomyFiles]:
    """The best form that the runs share, and the anatomy that their native forms could use."""
    series = [file for run in runs for file in run if file.suffix == "bold"]
    own = not anatomy.session or all(
        same_label(f.entities.get("ses"), anatomy.session) for f in series
    )
    usable = anatomy if own else AnatomyFiles()
    forms = all_forms(series, usable, volumes_first)
    task = not series[0].entities.get("task", "").lower().startswith("rest")
    if task or study.request.settings.denoise.preset not in ("auto", "none"):
        # What is about to be denoised or modelled must not have been denoised before.
        forms = [replace(form, denoised=False) for form in forms] + forms
    if form := _common(forms, runs):
        return form, usable
    if _common(all_forms(series, anatomy, volumes_first), runs):
        expected, found = "runs in one anatomical space", "another in each session"
        remedy = "Use --per-session or --session-label, or write CIFTI or MNI outputs."
        raise InputError(Problem(series[0].path.parents[2], expected, found, remedy))
    raise _no_common_form(forms, runs)


def _beside(
    form: Form, chosen: Sequence[BidsFile], runs: _Runs, anatomy: AnatomyFiles
) -> Form | None:
    """Beside surfaces, a volume in the same state adds subcortex and the tissues' signals."""
    states = set(map(is_denoised, chosen))
    if len(states) > 1 or (form.kind == "cifti" and states == {True}):
        return None
    native = [Form("volume", "T1w")] if anatomy.segmentation else []
    mni = mni_forms([file for run in runs for file in run])
    forms = [*native, *mni] if form.kind == "cifti" else [*mni, *native]
    return _common([replace(each, denoised=True in states) for each in forms], runs)


def _choose_files(
    study: Study, runs: _Runs, anatomy: AnatomyFiles, volumes_first: bool
) -> list[RunFiles]:
    form, anatomy = _choose_form(study, runs, anatomy, volumes_first)
    picks, problems, shared = [], Problems(), form.shared(runs)
    for files in runs:
        with problems.collect():
            picks.append(form.pick(files, shared))
    problems.raise_any()
    volume = form if form.kind == "volume" else _beside(form, [p[0] for p in picks], runs, anatomy)
    found, shared = [], volume.shared(runs) if volume else set()
    for files, chosen in zip(runs, picks, strict=True):
        entities = {k: chosen[0].entities[k] for k in RUN_ENTITIES if k in chosen[0].entities}
        found.append(
            RunFiles(entities, chosen, volume.pick(files, shared)[0] if volume else None, files)
        )
        for file in (file for file in files if file.suffix == "bold" and file not in chosen):
            better = f"{chosen[0].path.name} is preferred"
            study.passed_over.setdefault(
                file.path, better if is_usable(file) else "not a kind of series that is mapped"
            )
    return found


def _check_distinct(runs: Sequence[RunFiles], problems: Problems) -> None:
    seen: dict[Path, BidsFile] = {}
    for file in (file for run in runs for file in run.series):
        if (first := seen.setdefault(file.path.resolve(), file)) is not file:
            found = f"the same file as {first.path.name}"
            problems.append(Problem(file.path, "a series of its own", found, "Leave one out."))


def _check_registration(runs: Sequence[RunFiles], problems: Problems) -> None:
    """The same vertex is another place of the cortex under the HCP's other registration."""
    files = {run.series[0].entities.get("proc"): run.series[0].path for run in runs}
    if {"MSMAll", "MSMSulc"} <= set(files):
        expected = f"a series registered by MSMAll, as {files['MSMAll'].name} is"
        remedy = 'Fetch it, or choose with --bids-filter-file: {"bold": {"proc": "MSMSulc"}}.'
        problems.append(Problem(files["MSMSulc"], expected, "MSMSulc", remedy))


def find_runs(
    study: Study,
    subject: str,
    session: str | None,
    tasks: Sequence[str],
    anatomy: AnatomyFiles,
    volumes_first: bool = False,
) -> list[BoldRun]:
    """The checked runs of `tasks`, in order, all in the best form that they share."""
    series = study.files("bold", subject, session, suffix="bold", extensions=_EXTENSIONS)
    series = [file for file in series if file.entities.get("task") in tasks]
    chosen = _choose_files(study, _group(study, subject, session, series), anatomy, volumes_first)
    found, problems = [], Problems()
    _check_distinct(chosen, problems)
    _check_registration(chosen, problems)
    for files in chosen:
        with problems.collect():
            found.append(describe_run(study, files, anatomy))
    if problems:
        error = RunsError(*problems)
        error.sound = found
        raise error
    if len({(run.denoised, run.smoothed) for run in found}) > 1:
        note = "Only some of the runs came denoised or smoothed, so they were not treated alike."
        found = [replace(run, notes=(*run.notes, note)) for run in found]
    known = study.runs.setdefault((subject, session), {})
    known |= {run.label: run for run in found if not (volumes_first and run.label in known)}
    return found
