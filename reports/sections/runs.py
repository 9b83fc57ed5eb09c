"""The report's account of a person's data and its denoising."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pfmap.core.denoise.quality import RunQuality

# What Gordon 2022 needed for subnetworks to repeat at Dice 0.75.
RELIABLE_MINUTES = 90


def run_table(runs: Sequence[RunQuality]) -> pd.DataFrame:
    """A row for each run: motion, censoring and what denoising cost."""
    return pd.DataFrame(
        {
            "run": run.label,
            "preset": run.preset,
            "tr": run.tr,
            "frames": len(run.keep),
            "kept": int(run.keep.sum()),
            "minutes": round(run.minutes, 2),
            "mean_fd": np.nan if run.fd is None else round(float(run.fd[1:].mean()), 3),
            "regressors": run.n_regressors,
            "tissue_source": " and ".join(sorted(set(run.sources.values()))) or None,
            "degrees_of_freedom": round(run.degrees_of_freedom),
            "left_out": run.left_out,
        }
        for run in runs
    )


def run_warnings(runs: Sequence[RunQuality]) -> list[str]:
    """Too little data, runs left out, and each note once with the runs that it concerns."""
    warnings = [f"{run.label} was left out: {run.left_out}." for run in runs if run.left_out]
    if (minutes := sum(run.minutes for run in runs)) < RELIABLE_MINUTES:
        warnings.insert(
            0,
            f"Only {minutes:.1f} minutes were kept. Gordon 2022 needed {RELIABLE_MINUTES} for "
            "subnetworks to repeat at Dice 0.75, so treat these maps as provisional.",
        )
    return warnings + by_run(runs, [run.notes for run in runs])


def source_sentence(run: RunQuality) -> str:
    """Which tissues' regressors came from the volume, and which from the table; empty for none."""
    parts = [
        f"from the {source} for {_listed([t for t, s in run.sources.items() if s == source])}"
        for source in dict.fromkeys(run.sources.values())
    ]
    return f"Tissue regressors came {', and '.join(parts)}." if parts else ""


def source_sentences(runs: Sequence[RunQuality]) -> list[str]:
    """Each `source_sentence` of the used runs once, with the runs that it concerns."""
    used = [run for run in runs if not run.left_out]
    return by_run(used, [[source_sentence(run)] for run in used])


def by_run(runs: Sequence[RunQuality], sentences: Sequence[Sequence[str]]) -> list[str]:
    """Each of the runs' sentences once, naming the runs unless it concerns them all."""
    labels: dict[str, list[str]] = {}
    for run, own in zip(runs, sentences, strict=True):
        for sentence in filter(None, dict.fromkeys(own)):
            labels.setdefault(sentence, []).append(run.label)
    return [
        sentence if len(names) == len(runs) else f"{', '.join(names)}: {sentence}"
        for sentence, names in labels.items()
    ]


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
