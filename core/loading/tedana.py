"""Running tedana, which is an optional extra."""

import re
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.text import numeric, read_table

_BOLD_LIKE = 3
_LEAST_ECHOES = 3
MIXING = "desc-ICA_mixing.tsv"
METRICS = "desc-tedana_metrics.tsv"
# Earlier releases take echo times in milliseconds only.
OLDEST_TEDANA = 26


def tedana_version() -> str | None:
    """The installed release, if there is one."""
    try:
        return version("tedana")
    except PackageNotFoundError:
        return None


def echo_mask(echo: Path) -> Path:
    """Where fMRIPrep puts the brain mask of its echoes. Without one, tedana makes its own."""
    run = re.sub(r"_(echo|part)-[^_]+", "", echo.name.split("_desc-")[0])
    return echo.with_name(f"{run}_desc-brain_mask.nii.gz")


def run_tedana(
    echoes: Sequence[tuple[Path, float]], folder: Path, *, seed: int
) -> tuple[Path, Path]:
    """Classify the components of echoes (file, seconds); return the mixing and metrics tables.

    The decision tree is tedana's default, that of Kundu 2012. Its denoised volumes are deleted:
    they lie in the scanner's space, and the same components are removed after sampling.
    """
    from tedana.workflows import tedana_workflow

    files, times = zip(*sorted(echoes, key=lambda echo: echo[1]), strict=True)
    mask = echo_mask(files[0])
    tedana_workflow(
        [str(file) for file in files],
        list(times),
        out_dir=str(folder),
        mask=str(mask) if mask.is_file() else None,
        fixed_seed=seed,
        no_reports=True,
        quiet=True,
        overwrite=True,
    )
    for volume in folder.glob("*_bold.nii.gz"):
        volume.unlink()
    return folder / MIXING, folder / METRICS


def doubtful_rejections(metrics: Path) -> list[str]:
    """A warning, if tedana rejected components that depend on echo time as BOLD signal does."""
    table = read_table(metrics, ("component", "classification"))
    if not {"kappa", "rho"} <= set(table):
        return []
    kappa, rho = numeric(table, ["kappa", "rho"], metrics).T
    rejected = table["classification"].str.lower() == "rejected"
    names = table.loc[rejected & (kappa > _BOLD_LIKE * rho), "component"]
    return [
        f"tedana rejected {', '.join(names)}, whose kappa is over {_BOLD_LIKE} times rho. A "
        "network may have gone with them: inspect them, and reclassify them if need be."
    ] * bool(len(names))


def check_multiecho(run: BoldRun) -> None:
    """Refuse a run that the `multiecho` preset has no components for, and cannot get them for."""
    if len(run.components) == 2:
        return
    if len(run.echoes) < _LEAST_ECHOES:
        raise InputError(
            Problem(
                run.files[0],
                f"tedana's {MIXING} and {METRICS}, or at least {_LEAST_ECHOES} echoes",
                f"no such tables, and {len(run.echoes)} echoes",
                "Add --derivatives tedana=PATH, run fMRIPrep with --me-output-echos, or choose "
                "another --denoise-preset.",
            )
        )
    times = [seconds for _, seconds in run.echoes]
    if len(set(times)) < len(times) or not all(0 < seconds < 1 for seconds in times):
        expected, remedy = (
            "distinct echo times in seconds",
            "Mend EchoTime in the echoes' sidecars.",
        )
        raise InputError(Problem(run.echoes[0][0], expected, ", ".join(map(str, times)), remedy))
    installed = tedana_version()
    if installed is None or int(installed.split(".")[0]) < OLDEST_TEDANA:
        raise InputError(
            Problem(
                run.echoes[0][0],
                f"tedana {OLDEST_TEDANA} or later, to denoise these echoes",
                f"tedana {installed}" if installed else "tedana is not installed",
                "Install pfmap with its extra `multiecho`, add --derivatives tedana=PATH, or "
                "choose another --denoise-preset.",
            )
        )
