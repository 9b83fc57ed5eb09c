"""A group whose members are copies of one participant's results."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from pfmap.core.simulate.study import write_description


def write_copies(people: int, cases: Sequence[str], folder: Path) -> None:
    """Fill an output folder from those of `cases`, which have run and lie beside `folder`."""
    write_description(folder / "data")
    for source in (folder.with_name(case) / "out" for case in cases):
        files = [path for path in (source / "sub-01").rglob("*") if path.is_file()]
        for label in (f"{number + 1:02}" for number in range(people)):
            for path in files:
                name = str(path.relative_to(source)).replace("sub-01", f"sub-{label}")
                copy = folder / "out" / name
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.unlink(missing_ok=True)
                if path.suffix in (".json", ".tsv"):
                    text = path.read_text().replace("sub-01", f"sub-{label}")
                    copy.write_text(text.replace('"Subject": "01"', f'"Subject": "{label}"'))
                else:
                    copy.hardlink_to(path)
    shutil.copy(source / "dataset_description.json", folder / "out")
