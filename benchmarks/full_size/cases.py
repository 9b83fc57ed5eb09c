"""The runs of the command that between them take every step at full size."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.full_size import diffusion, functional
from benchmarks.full_size.copies import write_copies
from benchmarks.harness import DATA, THREADS


@dataclass(frozen=True)
class Case:
    """write: puts the input into the case's folder. options: where `{}` stands for that folder."""

    write: Callable[[Path], None]
    options: str
    level: str = "participant"

    def words(self, folder: Path) -> list[str]:
        """The command's arguments."""
        folders = [folder / "data", folder / "out", self.level, "-w", folder / "work"]
        options = [word.replace("{}", str(folder)) for word in shlex.split(self.options)]
        return [*map(str, folders), "--nprocs", str(THREADS), *options]


# Without censoring a series has its full size. Repeats take time but no memory, so they are few.
_REST = f"--denoise-fd-threshold 100 --graph-trials {THREADS}"
_CLUSTERS = "--clusters-starts 4 --clusters-noise-draws 2"
_DATABASE = f"--annotation-database {shlex.quote(str(DATA / 'neurosynth'))}"
_EVERYTHING = (
    f"{_REST} {_CLUSTERS} {_DATABASE} --reliability-minutes 5 100 --reliability-draws 2 "
    "--analyses networks clusters reliability lags tasks annotation"
)


def _forms(*forms: str, clusters: str = "") -> Case:
    more = f"clusters {_CLUSTERS} --clusters-source {clusters}" if clusters else ""
    return Case(partial(functional.write_forms, forms), f"{_REST} --analyses subnetworks {more}")


def _group(people: int, *cases: str, options: str = "") -> Case:
    return Case(partial(write_copies, people, cases), f"{_CLUSTERS} {_DATABASE} {options}", "group")


CASES = {
    "cifti": Case(functional.write_participant, _EVERYTHING),
    "mni": _forms("mni", clusters="volume"),
    "cifti+mni": _forms("cifti", "mni", clusters="cifti"),
    "t1w": _forms("t1w"),
    "fsaverage+mni": _forms("fsaverage", "mni"),
    "fsnative": _forms("fsnative"),
    "echoes": Case(
        functional.write_echoes, f"{_REST} --analyses subnetworks --denoise-preset multiecho"
    ),
    "dwi": Case(diffusion.write_real, ""),
    "hcp": Case(diffusion.write_hcp, ""),
    "bedpostx": Case(
        diffusion.write_bedpostx, "--tracts-bedpostx {}/bedpostx --tracts-samples 200"
    ),
    "tck-brain": Case(
        partial(diffusion.write_tck, 10**7, True), "--tracts-streamlines {}/lines.tck"
    ),
    "tck-seeds": Case(
        partial(diffusion.write_tck, 5 * 10**6, False), "--tracts-streamlines {}/lines.tck"
    ),
    "probtrackx": Case(diffusion.write_probtrackx, "--tracts-probtrackx {}/probtrackx"),
    "group": _group(10, "cifti", "dwi"),
    "group-large": _group(60, "cifti"),
    "group-hcp": _group(2, "hcp"),
}
