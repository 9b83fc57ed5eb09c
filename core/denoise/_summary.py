"""The report's account of a person's data and its denoising."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pfmap.core.denoise._quality import RunQuality
from pfmap.core.denoise._recipe import Recipe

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
    for note in dict.fromkeys(note for run in runs for note in run.notes):
        affected = [run.label for run in runs if note in run.notes]
        warnings.append(note if len(affected) == len(runs) else f"{', '.join(affected)}: {note}")
    return warnings


def source_sentences(runs: Sequence[RunQuality]) -> list[str]:
    """Which tissues' regressors came from the volume, and which from the confounds table."""
    used = [run for run in runs if not run.left_out]
    labels: dict[str, list[str]] = {}
    for run in used:
        parts = [
            f"from the {source} for {_listed([t for t, s in run.sources.items() if s == source])}"
            for source in dict.fromkeys(run.sources.values())
        ]
        if parts:
            labels.setdefault(f"Tissue regressors came {', and '.join(parts)}.", []).append(
                run.label
            )
    return [
        sentence if len(names) == len(used) else f"{', '.join(names)}: {sentence}"
        for sentence, names in labels.items()
    ]


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def recipe_methods(recipe: Recipe) -> str:
    """The sentences that describe a recipe."""
    settings = recipe.settings
    regressors = {
        "gordon": "six motion parameters, the global signal and its derivative, and components of "
        f"the nuisance tissues (eigenvalue ratio {settings.component_ratio:g}, at most "
        f"{settings.design_share:.0%} of the degrees of freedom)",
        "jung": f"twelve motion parameters, a trend, and {settings.components} components each of "
        "white matter and CSF, after despiking",
        "xia": "six motion parameters, mean white matter and CSF, and quadratic trends",
        "multiecho": "echo-independent components (non-aggressively) and the mean grey signal",
    }.get(recipe.name)
    sentences = [
        recipe.drop_frames and f"The first {recipe.drop_frames} frames of each run were dropped.",
        recipe.fd_threshold and _censoring_methods(recipe),
        recipe.band and f"Series were filtered to {recipe.band[0]:g}–{recipe.band[1]:g} Hz.",
        f"Regression removed, where available, {regressors}."
        if regressors
        else "No nuisance signals were regressed.",
    ]
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str))


def _censoring_methods(recipe: Recipe) -> str:
    settings, how = recipe.settings, ""
    if recipe.name == "gordon" and settings.motion_lowpass:
        how = f" (from motion low-passed at {settings.motion_lowpass:g} Hz)"
    elif recipe.name == "multiecho":
        low, high = settings.motion_stop_band
        how = (
            f" (over two frames, from motion without {low:g}–{high:g} Hz or, past Nyquist, the "
            "part of its alias that is faster than real movement)"
        )
    return (
        f"Frames with framewise displacement{how} over {recipe.fd_threshold:g} mm were censored, "
        f"as were stretches of under {settings.min_stretch} frames between them."
    )


def low_signal_methods(recipe: Recipe) -> list[str]:
    """The sentence on low-signal vertices, unless leaving them out is switched off."""
    settings = recipe.settings
    if settings.low_signal_mask:
        return ["Vertices inside a common low-signal mask were left out."]
    sentence = f"Vertices whose mean was under {settings.low_signal:g} at mode 1000 were left out."
    return [sentence] if settings.low_signal else []
