"""Keep a small output of the current format: `python -m tests.core.outputs.store_output [SCRATCH]`.

Run it once for each new format version, and never replace one that has been released. Its `code`
folder holds what users keep beside their results: settings, overruled names and priors.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from pfmap.bids_app.analyses.registry import all_options
from pfmap.core.outputs.stored import FORMAT_VERSION
from pfmap.core.simulate.study import simulate_study
from pfmap.core.simulate.study_diffusion import write_diffusion
from pfmap.core.simulate.study_tasks import write_tasks

STORED = Path(__file__).with_name("stored")
ANALYSES = (
    *("subnetworks", "networks", "clusters", "tracts"),
    *("reliability", "lags", "tasks", "annotation"),
)
# The simulated literature has studies of each of these subnetworks, which use its term.
TERMS = {
    "Dorsal caudate": "alpha",
    "Superior ventral striatum": "bravo",
    "Medial anterior putamen": "charlie",
}
_CONFIG = """\
# As little as each analysis can work with.

[graph]
trials = 1
network_densities = [0.5]

[reliability]
minutes = [2.5]
draws = 1
trials = 1

[clusters]
rois = ["putamen"]
roi_voxel = 8
target_voxel = 20
k_range = [2, 3]
starts = 5
splits = 5
permutations = 100
surrogates = 20

[tracts]
samples = 10
saved_streamlines = 10

[spectral]
seeds = ["putamen"]
k_range = [2, 3]
final_k_range = [2, 3]
recursion = 1
splits = 5

[annotation]
database = "literature"
maps = ["striatal"]
distance = 4
exclude = "literature/excluded.txt"
"""
# Pictures are most of an output's size, and the group level reads none.
_LEFT_OUT = (".png", ".svg", ".html", ".gexf", ".spec")
_PART_BYTES = 550_000


def unpack(parts, folder):
    """Restore the output that the files `parts` hold between them."""
    with tarfile.open(fileobj=io.BytesIO(b"".join(part.read_bytes() for part in parts))) as archive:
        archive.extractall(folder, filter="data")


def pack(out):
    description = json.loads((out / "dataset_description.json").read_text())
    del description["DatasetLinks"]
    (out / "dataset_description.json").write_text(json.dumps(description, indent=2))
    files = [*out.glob("sub-*/**/*"), *out.glob("code/**/*")]
    files = [path for path in files if path.is_file() and path.suffix not in _LEFT_OUT]
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:xz", preset=9) as archive:
        for path in (out / "dataset_description.json", *sorted(files)):
            entry, content = tarfile.TarInfo(str(path.relative_to(out))), path.read_bytes()
            for local in (out.parent, sys.prefix):
                assert str(local).encode() not in content, path
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    STORED.mkdir(exist_ok=True)
    packed = buffer.getvalue()
    for number, start in enumerate(range(0, len(packed), _PART_BYTES)):
        with (STORED / f"format{FORMAT_VERSION}.tar.xz.{number}").open("xb") as part:
            part.write(packed[start : start + _PART_BYTES])


def write_literature(folder, truth):
    """15 simulated studies for each of `TERMS`, with peaks on that planted subnetwork."""
    rng, index = np.random.default_rng(0), truth.table.set_index("name")["index"]
    topics = np.repeat(list(TERMS), 15)
    peaks = []
    for study, name in enumerate(topics):
        planted = truth.labels == index[name.title().replace(" ", "")]
        places = truth.nodes.coords[planted & truth.nodes.is_cortex]
        peaks += [(study, *place) for place in rng.choice(places, 25).round().astype(int)]
    weights = (topics[:, None] == list(TERMS)) + rng.random((len(topics), len(TERMS))) / 10
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (
        ("coordinates", pd.DataFrame(peaks, columns=["id", *"xyz"])),
        ("metadata", pd.DataFrame({"id": range(len(topics)), "space": "MNI"})),
    ):
        table.to_csv(folder / f"simulated_{name}.tsv", sep="\t", index=False)
    sparse.save_npz(folder / "simulated_vocab-terms_features.npz", sparse.csr_array(weights))
    (folder / "simulated_vocab-terms_vocabulary.txt").write_text("\n".join(TERMS.values()))
    # The built-in list keeps only terms that it knows.
    (folder / "excluded.txt").write_text("delta\n")


def every_setting():
    """A config file that names all settings, with their defaults where they have any."""
    lines = []
    for section, options in groupby(all_options(), key=lambda option: option.section):
        lines.append(f"[{section}]")
        for option in options:
            numeric = option.kind in (int, float)
            example = option.choices[0] if option.choices else 5 if numeric else "example"
            example = example if option.count == 1 else [example] * (option.count or 1)
            value = example if option.default is None else option.default
            lines.append(f"{option.name} = {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def write_overrides(out):
    """As users do: a copy of the table of names, with the first named community unnamed."""
    table = pd.read_table(next(out.glob("sub-01/func/*_names.tsv")), dtype=str, na_filter=False)
    table.loc[(table["name"] != "unmatched").idxmax(), "name"] = "unmatched"
    table.to_csv(out / "code" / "overrides.tsv", sep="\t", index=False)


def compute(folder):
    data, out, code = folder / "data", folder / "out", folder / "out" / "code"
    people = simulate_study(data, participants=2, runs=2, frames=200)
    for seed, (label, person) in enumerate(people.items()):
        write_tasks(data, data, label, person, tasks=("motor",))
        write_diffusion(data, label, seed)
    write_literature(code / "literature", people["01"].truth)
    (code / "pfmap.toml").write_text(_CONFIG)
    (code / "every_setting.toml").write_text(every_setting())
    environment = {**os.environ, "TEMPLATEFLOW_HOME": str(folder / "no-cache")}
    for level, analyses in (("participant", ANALYSES), ("group", ["networks"])):
        command = [Path(sys.executable).with_name("pfmap"), data, out, level, "--config"]
        command += [code / "pfmap.toml", "--analyses", *analyses]
        subprocess.run(command, check=True, env=environment)
    write_overrides(out)
    for path in out.glob("group/*_seg-striatal_probseg.dscalar.nii"):
        shutil.copy(path, code)
    return out


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        pack(compute(Path(sys.argv[1] if sys.argv[1:] else name).resolve()))
