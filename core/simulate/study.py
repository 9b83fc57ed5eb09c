"""Simulated people as fMRIPrep derivatives."""

from collections.abc import Collection, Sequence
from importlib.metadata import version
from pathlib import Path

from pfmap.core.io.atomic import write_json
from pfmap.core.io.cifti import label_image
from pfmap.core.simulate.confounds import simulate_confounds
from pfmap.core.simulate.person import Person, simulate_person
from pfmap.core.simulate.run import Run, simulate_rest
from pfmap.core.simulate.study_forms import FORMS, FormWriter


def simulate_study(
    root: Path,
    *,
    participants: int = 1,
    sessions: int = 0,
    runs: int = 2,
    frames: int = 300,
    tr: float = 2.0,
    density: str = "3k",
    forms: Collection[str] = ("cifti",),
    seed: int = 0,
) -> dict[str, Person]:
    """Write a resting-state study, and return its people by label: `01`, `02`, …

    `runs` is per session; see `write_person` for `forms` and `simulate_person` for `density`.
    """
    people = {}
    for number in range(participants):
        label = f"{number + 1:02}"
        people[label] = simulate_person(1000 * seed + number, density=density)
        rest = simulate_rest(people[label], sessions=sessions, runs=runs, frames=frames, tr=tr)
        write_person(root, label, rest, forms)
    return people


def write_person(
    root: Path, label: str, runs: Sequence[Run], forms: Collection[str] = ("cifti",)
) -> None:
    """Add one person's runs to the dataset at `root`, holding one run's series at a time.

    forms: any of `cifti` or `cifti-cortex`; volumes in `mni` or `t1w` space; GIFTI on `fsaverage`
        or `fsnative`. All hold the same signals and nuisance, each with noise of its own.
    The planted map goes under `sourcedata/truth`, where pfmap does not look.
    """
    if unknown := sorted(set(forms) - set(FORMS)):
        raise ValueError(f"Cannot write {unknown}; the forms are {FORMS}.")
    if {"cifti", "cifti-cortex"} <= set(forms):
        raise ValueError("The forms cifti and cifti-cortex have the same file name: choose one.")
    person = runs[0].person
    write_description(root)
    _write_truth(truth_file(root, label), person)
    writer = FormWriter(person)
    if {"t1w", "fsnative"} & set(forms):
        writer.write_anatomy(root / f"sub-{label}" / "anat" / f"sub-{label}")
    for run in runs:
        stem = run_stem(root, label, run)
        table, sidecar = simulate_confounds(run)
        confounds = f"{stem}_desc-confounds_timeseries"
        table.to_csv(f"{confounds}.tsv", sep="\t", index=False, na_rep="n/a", float_format="%.9g")
        write_json(Path(f"{confounds}.json"), sidecar)
        for form in forms:
            writer.write_run(stem, run, form)


def write_description(root: Path) -> None:
    """Write a `dataset_description.json` that says that the data are simulated."""
    root.mkdir(parents=True, exist_ok=True)
    generator = {
        "Name": "pfmap simulator",
        "Version": version("pfmap"),
        "Description": "Simulated data in fMRIPrep's layout. No person was scanned.",
    }
    description = {
        "Name": "Simulated data with planted subnetworks",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [generator],
        "Simulated": True,
    }
    write_json(root / "dataset_description.json", description)


def run_stem(root: Path, label: str, run: Run) -> Path:
    """What the run's file names start with; creates their folder."""
    session = f"ses-{run.entities['ses']}" if "ses" in run.entities else ""
    folder = root / f"sub-{label}" / session / "func"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"sub-{label}_{run.label}"


def truth_file(root: Path, label: str) -> Path:
    """Where a participant's planted map lies."""
    return root / "sourcedata" / "truth" / f"sub-{label}_seg-planted_dseg.dlabel.nii"


def _write_truth(path: Path, person: Person) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    label_image(person.truth, "Planted subnetworks").to_filename(path)
    person.truth.table.to_csv(path.with_suffix("").with_suffix(".tsv"), sep="\t", index=False)
