"""Whether an output folder is BIDS, as far as BIDS goes: also the files in its `.bidsignore`."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bids import BIDSLayout
from bidsschematools.schema import load_schema

_NAME = re.compile(r"(sub-[a-zA-Z0-9]+|group)((?:_[a-z]+-[a-zA-Z0-9+]+)*)_([a-z]+)(\.[a-z0-9.]+)")


def bids_faults(out):
    """What the validator, BIDS's rules for names, and pybids have against a folder."""
    folders = ("sub-*/**/anat", "sub-*/**/func", "sub-*/**/dwi", "group")
    files = sorted(p for folder in folders for p in out.glob(f"{folder}/*_*") if p.is_file())
    assert files
    misnamed = [path for path in files if not _is_well_named(path)]
    files = [path for path in files if path not in misnamed]
    faults = [("BAD_NAME", path.name) for path in misnamed]
    return [*faults, *_validator_faults(out, files), *_pybids_faults(out, files)]


def _entities(path):
    return dict(pair.split("-") for pair in _NAME.fullmatch(path.name)[2].split("_")[1:])


def _is_well_named(path):
    """BIDS's entities in its order, except that `den` precedes `seg`, and with `stat`."""
    schema = load_schema()
    order = [schema.objects.entities[name].name for name in schema.rules.entities]
    order.insert(order.index("seg"), order.pop(order.index("den")))
    order.insert(order.index("desc"), "stat")
    if not _NAME.fullmatch(path.name):
        return False
    keys = list(_entities(path))
    return keys == [key for key in order if key in keys]


def _stand_in(path):
    """Where BIDS would allow an ignored label or probability map, so that it can be validated."""
    kinds = r"_dseg\." if "_space-fsLR_" in path.name else r"^group.*_(dseg|probseg)\."
    if not re.search(kinds, path.name):
        return None
    name = re.sub(r"(_den-[^_]+)(_seg-[^_]+)", r"\2\1", re.sub("^group", "sub-group", path.name))
    # Under its own space, it would be ignored there too.
    name = name.replace("_space-fsLR_", "_space-fsaverage_")
    return Path(
        *(part for part in name.split("_") if part.startswith(("sub-", "ses-"))), "anat", name
    )


def _validator_faults(out, files):
    program = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(out, Path(scratch, "out"), ignore=shutil.ignore_patterns(".work"))
        for path in files:
            if place := _stand_in(path):
                (copy / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(path, copy / place)
        done = subprocess.run([program, copy, "--format", "json"], capture_output=True, text=True)
    issues = json.loads(done.stdout)["issues"]["issues"]
    errors = (issue for issue in issues if issue["severity"] == "error")
    return [(e["code"], Path(e.get("location", "")).name, e.get("subCode")) for e in errors]


def _pybids_faults(out, files):
    layout = BIDSLayout(out, validate=False, is_derivative=True)
    keys = {"task": "task", "space": "space", "seg": "segmentation", "desc": "desc"}
    for path in (path for path in files if path.suffix != ".json"):
        scope, _, suffix, extension = _NAME.fullmatch(path.name).groups()
        query = {keys[key]: label for key, label in _entities(path).items() if key in keys}
        query |= {"subject": scope[4:]} if scope != "group" else {}
        found = layout.get(suffix=suffix, extension=extension, **query)
        if not (found := [each for each in found if each.filename == path.name]):
            yield "NOT_FOUND", path.name
        elif "Sources" not in found[0].get_metadata():
            yield "NO_SOURCES", path.name
