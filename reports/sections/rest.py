"""The report's section on a person's resting data."""

from collections.abc import Sequence

import numpy as np

from pfmap.core.arrays import Mask
from pfmap.core.denoise.quality import RunQuality
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.series import RestSeries
from pfmap.core.surface.mesh import Anatomy
from pfmap.reports.figures.quality import plot_carpets, plot_motion
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.denoising import (
    denoising_citations,
    denoising_methods,
    low_signal_methods,
)
from pfmap.reports.sections.runs import run_table, run_warnings, source_sentences

_MOST_LOW_SIGNAL = 0.15


def quality_section(
    rest: RestSeries,
    low: Mask | None,
    runs: Sequence[RunQuality],
    recipes: Sequence[Recipe],
    anatomy: Anatomy,
) -> Section:
    """Motion, denoising and the nodes left out. low: (nodes,) low signal; None if unknown."""
    used = sum(not run.left_out for run in runs)
    warnings = [*run_warnings(runs), *anatomy.warnings, *node_warnings(rest, low)]
    methods, citations = denoising_methods(recipes, runs), denoising_citations(recipes)
    if (distance := recipes[0].settings.adjacent_distance) and rest.nodes.is_voxel.any():
        methods.append(
            f"From each voxel, the mean of the cortex within {distance:g} mm was regressed "
            "(Gordon et al. 2022)."
        )
        citations += ("gordon2022",)
    if low is not None:
        methods += low_signal_methods(recipes[0])
    return Section(
        "quality",
        "Data quality",
        order=10,
        text=source_sentences(runs),
        facts={
            "Minutes kept": f"{rest.minutes:.1f}",
            "Runs used": f"{used} of {len(runs)}",
            "Nodes used": f"{rest.usable.sum():,} of {len(rest.nodes):,}",
        },
        warnings=list(dict.fromkeys(warnings)),
        panels=_panels(runs),
        methods=" ".join([*methods, "Runs were standardised and joined."]),
        citations=tuple(dict.fromkeys(citations)),
    )


def node_warnings(rest: RestSeries, low: Mask | None) -> list[str]:
    """What to say of the nodes that were left out, or could not be."""
    warnings = []
    if low is None:
        warnings.append(
            "The input has lost its mean, so vertices with low signal could not be found and are "
            "mapped like the others. A mask can be given with --denoise-low-signal-mask."
        )
    elif (share := low.sum() / rest.nodes.is_cortex.sum()) > _MOST_LOW_SIGNAL:
        warnings.append(
            f"{share:.0%} of the cortex has low signal and was left out. "
            "An uncorrected bias field can cause this, or a mask that marks the vertices to keep."
        )
    if dead := int((~rest.usable & ~(np.False_ if low is None else low)).sum()):
        warnings.append(f"{dead:,} nodes are constant or not finite in a run, and were left out.")
    return warnings


def _panels(runs: Sequence[RunQuality]) -> list[Panel]:
    table = (
        "Each run's frames, mean framewise displacement (mm) and degrees of freedom left. The "
        "gordon and multiecho presets filter the motion first, so this is not fMRIPrep's figure."
    )
    motion = "Framewise displacement in each run. Censored frames are shaded."
    carpet = (
        "a row for each of a sample of nodes. Vertical stripes are signals that all share, such "
        "as movement or breathing; few should be left after denoising."
    )
    return [
        Panel("runs", run_table(runs), table),
        Panel("motion", plot_motion(runs), motion),
        *(
            Panel(f"carpet{i}", plot_carpets(run), f"{run.label}: {carpet}")
            for i, run in enumerate(runs, 1)
        ),
    ]
