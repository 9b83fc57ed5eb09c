"""What `--dry-run` prints."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from nibabel.affines import voxel_sizes

from pfmap.bids_app.inputs.anatomy import find_anatomy
from pfmap.bids_app.inputs.bold import connectivity_tasks
from pfmap.bids_app.inputs.diffusion import find_diffusion
from pfmap.bids_app.inputs.study import MAIN, Study
from pfmap.core.bold_files import AnatomyFiles, BoldRun
from pfmap.core.denoise.censoring import censor
from pfmap.core.denoise.recipe import recipe_for
from pfmap.core.io.confounds import read_confounds
from pfmap.core.io.nifti import open_volume
from pfmap.core.io.text import printable
from pfmap.core.settings.presets import GORDON, JUNG
from pfmap.workflows.compose import Plan, steps


def describe_plans(study: Study, plans: Sequence[Plan], threads: int) -> str:
    """For each plan: its data, the files chosen and skipped, and what its analyses will cost."""
    main = study.datasets[MAIN]
    lines = [f"Input: {main.producer}, in {main.root}"]
    for plan in plans:
        lines += ["", plan.scope.prefix]
        for title, items in _parts(study, plan, threads).items():
            lines += [f"  {title}:", *(f"    {item}" for item in items)] * bool(items)
    # The plans share the processors, so their work adds up.
    costs = [_cost(plan, threads) for plan in plans]
    minutes = max(max(wall for _, wall, _ in costs), sum(work for work, _, _ in costs) / threads)
    estimate = _estimate(minutes, max(gb for _, _, gb in costs))
    lines += ["", f"In all, on {threads} thread{'s' * (threads > 1)}: {estimate}."]
    # File names may hold anything, and must not steer the terminal.
    return "\n".join(printable(line, "?") for line in lines)


def _parts(study: Study, plan: Plan, threads: int) -> dict[str, list[str]]:
    uris = list(dict.fromkeys(u for _, origin in plan.stages.values() for u in origin.sources))
    subject, session = plan.scope.subject, plan.scope.session
    left_out = [f"Not {name}: {why}" for name, why in plan.left_out.items()]
    parts = {"Analyses": [", ".join(plan.stages), *left_out]}
    if subject:
        known = study.runs.get((subject, session), {}).values()
        runs = [run for run in known if study.uri(run.files[0]) in uris]
        tasks = connectivity_tasks(study, subject, session) if runs else ()
        parts["Data"] = list(_bold_data(study, runs, tasks, "rest" in plan.stages))
        if "tracts" in plan.stages:
            parts["Data"] += _diffusion_data(study, subject, session)
        more = [path for run in runs for path in _files_of(run)]
        more += _anatomy_files(find_anatomy(study, subject, session)) if runs else []
        uris = list(dict.fromkeys([*uris, *map(study.uri, more)]))
    parts["Files chosen"] = list(map(_short, uris))
    if subject:
        skipped = _skipped(study, subject, session)
        parts["Files skipped"] = [
            f"{_short(uri)}: {why}" for uri, why in skipped if uri not in uris
        ]
    return {**parts, "Estimate": [_estimate(*_cost(plan, threads)[1:])]}


def _short(uri: str) -> str:
    if not uri.startswith("bids:"):
        return f"{uri} (from outside the datasets)"
    return uri.removeprefix("bids:").removeprefix(f"{MAIN}:").removeprefix(":")


def _bold_data(
    study: Study, runs: Sequence[BoldRun], tasks: Sequence[str], surfaces: bool
) -> Iterator[str]:
    settings, total, kept = study.request.settings, 0.0, 0.0
    for run in runs:
        minutes = run.n_frames * run.tr / 60
        line = f"{run.label}: {run.n_frames} frames of {run.tr:g} s, {minutes:.1f} minutes"
        if run.entities["task"] in tasks:
            recipe = recipe_for(run, settings.denoise, GORDON if surfaces else JUNG)
            frames = censor(read_confounds(run), run.n_frames, run.tr, recipe)
            left = 0 if frames.left_out else frames.keep.mean() * minutes
            total, kept = total + minutes, kept + left
            fate = f"left out ({frames.left_out})" if frames.left_out else f"{left:.1f} kept"
            line += f", {fate}; denoising: {recipe.name}"
        yield line
    if total:
        yield f"{total:.1f} minutes, of which {kept:.1f} are kept"
    yield from (f"Note: {note}" for note in dict.fromkeys(n for run in runs for n in run.notes))


def _diffusion_data(study: Study, subject: str, session: str | None) -> Iterator[str]:
    files = find_diffusion(study, subject, session)
    for volume in (open_volume(scan.image) for scan in files.scans):
        sizes = " × ".join(f"{size:.3g}" for size in voxel_sizes(volume.affine))
        yield f"{volume.path.name}: {volume.n_frames} diffusion volumes of {sizes} mm"
    yield from (f"Note: {note}" for note in files.notes)


def _files_of(run: BoldRun) -> list[Path]:
    volume = [run.volume.bold, run.volume.mask, run.volume.segmentation] if run.volume else []
    return [*run.sources, *filter(None, volume), *run.components]


def _anatomy_files(anatomy: AnatomyFiles) -> list[Path]:
    hemispheres = (*anatomy.fslr.values(), *anatomy.native.values())
    surfaces = [path for hemisphere in hemispheres for path in vars(hemisphere).values()]
    return list(filter(None, [*surfaces, anatomy.segmentation, anatomy.from_fsnative]))


def _skipped(study: Study, subject: str, session: str | None) -> Iterator[tuple[str, str]]:
    """Each of a participant's scans and stray files, with the reason if it is not chosen."""
    for name in (name for name in (MAIN, "qsiprep") if name in study.datasets):
        dataset = study.datasets[name]
        scans = [
            file
            for file in dataset.files(subject)
            if file.suffix in ("bold", "dwi") and file.extension.endswith((".nii", ".gz", ".gii"))
        ]
        queries = {file.suffix for file in scans}
        deselected = {query: study.deselected(query, subject, session, name) for query in queries}
        for file in scans:
            reason = deselected[file.suffix].get(file) or study.passed_over.get(file.path)
            yield study.uri(file.path), reason or "not needed for these tasks and analyses"
        yield from (
            (study.uri(path), why) for path, why in sorted(dataset.ignored[subject].items())
        )


def _cost(plan: Plan, threads: int) -> tuple[float, float, float]:
    """Processor minutes, minutes on `threads` threads, and the largest step's GB."""
    nodes = [node for workflow, _ in plan.stages.values() for _, node in steps(workflow)]
    work = sum(node.minutes for node in nodes)
    longest = max((node.minutes / min(node.n_procs, threads) for node in nodes), default=0)
    return work, max(work / threads, longest), max((node.mem_gb for node in nodes), default=0)


def _estimate(minutes: float, gb: float) -> str:
    time = f"{minutes / 60:.1f} hours" if minutes > 120 else f"{max(2, round(minutes))} minutes"
    return f"about {time}, and {math.ceil(10 * gb) / 10} GB of memory for the largest step"
