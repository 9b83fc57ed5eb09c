"""The output folder as a BIDS dataset."""

import os
from importlib.metadata import version
from pathlib import Path

from pfmap.bids_app.analyses.registry import ANALYSES
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.request import Request
from pfmap.core.errors import Problem, Problems
from pfmap.core.io.atomic import write_json, write_text
from pfmap.core.io.text import read_json, read_text

_DESCRIPTION = "dataset_description.json"
# Kinds of file that BIDS has no suffix for, by folder.
_OWN_SUFFIXES = {
    "func": sorted({suffix for entry in ANALYSES for suffix in entry.func.split()}),
    "dwi": sorted({suffix for entry in ANALYSES for suffix in entry.dwi.split()}),
}
# Nor does it know reports, a group's folder, surfaces, or CIFTI files outside `anat`.
_IGNORED = (
    *("/*.html", "/group", "/sub-*/*.spec", "/sub-*/figures", "/sub-*/logs"),
    *(f"**/{folder}/*_space-fsLR_*" for folder in ("anat", "func")),
    *(f"**/{folder}/*_{suffix}.*" for folder, own in _OWN_SUFFIXES.items() for suffix in own),
)
_README = """Precision maps of brain circuits, made by pfmap.

Each participant's report is sub-<label>.html, and the group's is group.html. The methods and
references are in logs/CITATION.md. Each file's sidecar names its sources and settings.
"""


def _generators(folder: Path) -> list[str] | None:
    if not (folder / _DESCRIPTION).is_file():
        return None
    makers = read_json(folder / _DESCRIPTION).get("GeneratedBy")
    entries = makers if isinstance(makers, list) else []
    return [entry.get("Name", "") for entry in entries if isinstance(entry, dict)]


def check_folders(request: Request) -> None:
    """Refuse missing inputs, and outputs that would land among another program's files."""
    problems, output = Problems(), request.output_dir
    inputs = (request.bids_dir, *request.derivatives.values())
    for folder in inputs:
        if not (folder.is_dir() or (folder == request.bids_dir and folder.is_file())):
            problems.append(Problem(folder, "a dataset", "no such folder", "Check the path."))
    elsewhere = f"Choose another, such as {request.bids_dir.parent / 'pfmap'}."
    if output in inputs or (output == request.bids_dir.parent and request.bids_dir.is_file()):
        problems.append(Problem(output, "an output folder of its own", "an input", elsewhere))
    elif (names := _generators(output)) is not None and "pfmap" not in names:
        found = "another program's dataset"
        problems.append(Problem(output, "an output folder of its own", found, elsewhere))
    for folder in (output, request.work_dir):
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            found = "a read-only folder" if nearest.is_dir() else "a file"
            problems.append(Problem(nearest, "a folder to write in", found, "Choose another."))
    problems.raise_any()


def describe_output(study: Study) -> None:
    """Write `dataset_description.json`, `.bidsignore` and a first `README`."""
    output = study.request.output_dir
    earlier = read_json(output / _DESCRIPTION) if (output / _DESCRIPTION).is_file() else {}
    links = {name: dataset.root.as_uri() for name, dataset in study.datasets.items()}
    simulated = any(dataset.description.get("Simulated") for dataset in study.datasets.values())
    description = {
        **earlier,
        "Name": "pfmap: precision maps of brain circuits",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "pfmap", "Version": version("pfmap")}],
        "DatasetLinks": {**earlier.get("DatasetLinks", {}), **links},
        **({"Simulated": True} if simulated else {}),
    }
    write_json(output / _DESCRIPTION, description)
    ignore = output / ".bidsignore"
    added = read_text(ignore).splitlines() if ignore.is_file() else []
    write_text(ignore, "\n".join(dict.fromkeys([*_IGNORED, *added])) + "\n")
    if not any(output.glob("README*")):
        write_text(output / "README", _README)
