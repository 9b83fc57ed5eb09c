"""Running one step on a tiny map, and reading what it staged."""

import json

import numpy as np
import pandas as pd

from pfmap.core.parcellation import Parcellation


def halves(nodes, *names):
    table = pd.DataFrame({"index": [1, 2], "name": names, "color": "#ff0000"})
    return Parcellation(nodes, np.repeat([1, 2], 10), table)


def staged(step, folder):
    folder.mkdir()
    step.run(cwd=str(folder))
    return tuple(path for path in (folder / "staged").rglob("*") if path.is_file())


def section(files):
    return json.loads(next(f for f in files if f.name.endswith("_section.json")).read_text())
