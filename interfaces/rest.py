"""The derivatives and report section that describe a person's resting data."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pfmap.core.denoise.joining import CleanRun
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.io.gifti import metric_image, surface_image
from pfmap.core.io.work_files import load
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.rest import quality_section
from pfmap.reports.sections.runs import run_table


class DescribeRest(Step):
    """Write the surfaces, the usable nodes and the runs' quality."""

    def compute(
        self,
        scope: Scope,
        series: Path,
        low: Path,
        runs: list[Path],
        anatomy: Path,
        recipes: Sequence[Recipe],
    ) -> None:
        rest, surfaces = load(series, RestSeries), load(anatomy, Anatomy)
        qualities = [load(run, CleanRun).quality for run in runs]
        _write_surfaces(self.derivatives(scope, "anat"), surfaces)
        out = self.derivatives(scope)
        out.table(run_table(qualities), "quality", desc="runs")
        out.scalars(rest.nodes, rest.usable, ["usable"], "mask", {"Type": "ROI"}, desc="usable")
        (dropout,) = load(low, list)
        write_section(out, quality_section(rest, dropout, qualities, recipes, surfaces))


def _write_surfaces(out: Derivatives, anatomy: Anatomy) -> None:
    metadata = {"SurfaceSource": anatomy.source, "Mesh": anatomy.density}
    kinds = {"midthickness": "Anatomical", "inflated": "Inflated", "sphere": "Spherical"}
    for side, hemisphere in anatomy.hemispheres.items():
        where = {"hemi": side, "space": "fsLR", "den": anatomy.density}
        for name, geometry in kinds.items():
            image = surface_image(getattr(hemisphere, name), side, geometry)
            out.image(image, name, ".surf.gii", metadata, **where)
        cortex = metric_image(hemisphere.cortex[:, None].astype(np.float32), side)
        out.image(cortex, "mask", ".shape.gii", {**metadata, "Type": "ROI"}, desc="cortex", **where)
