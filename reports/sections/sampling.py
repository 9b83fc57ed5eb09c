"""The report's section on surface sampling."""

from collections.abc import Sequence

import pandas as pd

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.surface.record import SamplingRecord
from pfmap.reports.section import Panel, Section

_PREVIEW = (
    "These maps are a coarse preview: on the 3k mesh, small subnetworks merge or are lost. For "
    "results, leave out --surface-density 3k."
)


def sampling_section(
    nodes: Grayordinates,
    anatomy: Anatomy,
    records: Sequence[SamplingRecord],
    settings: SurfaceSettings,
) -> Section:
    """A table of the runs, and the sentences for the methods paragraph."""
    table = pd.DataFrame(
        {
            "Run": record.run,
            "Cortex from": record.source,
            "Noisy voxels (%)": None if record.noisy is None else round(100 * record.noisy, 1),
            "Filled vertices": record.filled,
            "Empty vertices": record.empty_vertices,
            "Empty voxels": record.empty_voxels,
            "Smoothing sigma (mm)": record.sigma,
        }
        for record in records
    )
    caption = (
        "Noisy voxels are those of the cortical ribbon that were left out. Filled vertices had no "
        "voxel left and took the series of the nearest vertex. Empty vertices and voxels are "
        "constant, not finite or outside the image; they are not smoothed into their neighbours."
    )
    counts = f"{nodes.is_cortex.sum():,} vertices of fsLR-{anatomy.density}"
    if nodes.is_voxel.any():
        counts += f" and {nodes.is_voxel.sum():,} subcortical and cerebellar voxels"
    voxels = " and subcortical and cerebellar voxels" if nodes.is_voxel.any() else ""
    coarsened = anatomy.density == "3k" and any(r.source != "fsLR-3k" for r in records)
    return Section(
        "sampling",
        "Surface sampling",
        8,
        text=[f"The analysis is on {counts}. Surfaces: {anatomy.source}."],
        warnings=[_PREVIEW] if coarsened else [],
        panels=[Panel("samplingruns", table.dropna(axis=1, how="all"), caption)],
        methods=_methods(f"the fsLR-{anatomy.density} mesh{voxels}", records, settings),
        citations=["glasser2013"] if any(map(_from_volume, records)) else [],
    )


def _from_volume(record: SamplingRecord) -> bool:
    return record.source.startswith("volume")


def _methods(target: str, records: Sequence[SamplingRecord], settings: SurfaceSettings) -> str:
    sources = "; ".join(dict.fromkeys(record.source for record in records))
    sentences = [f"BOLD series ({sources}) were brought to {target}."]
    if any(map(_from_volume, records)):
        sentences.append(
            "Voxels were weighted by their share in the cortical ribbon (Glasser et al. 2013)."
        )
    if any(record.noisy is not None for record in records):
        sentences.append(
            f"Those whose coefficient of variation lay over {settings.noisy_threshold:g} SD above "
            f"the local mean (sigma {settings.noisy_sigma:g} mm) were left out."
        )
    if any(record.sigma for record in records):
        which = "Series" if all(record.sigma for record in records) else "Unsmoothed series"
        sentences.append(
            f"{which} were smoothed with a Gaussian of sigma {settings.sigma:g} mm, geodesic "
            "on the cortex and Euclidean within any other structure."
        )
    return " ".join(sentences)
