"""The derivatives and report section that describe a person's resting data."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pfmap.core._owner import Owner
from pfmap.core._series import RestSeries
from pfmap.core.denoise._joining import CleanRun
from pfmap.core.denoise._recipe import Recipe
from pfmap.core.denoise._section import quality_section
from pfmap.core.denoise._summary import run_table
from pfmap.core.formats._derivatives import Derivatives
from pfmap.core.formats._gifti import metric_image, surface_image
from pfmap.core.formats._work import load
from pfmap.core.surface._mesh import Anatomy
from pfmap.interfaces._base import Step


class DescribeRest(Step):
    """Write the surfaces, the usable nodes and the runs' quality."""

    def compute(
        self,
        owner: Owner,
        series: Path,
        low: Path,
        runs: list[Path],
        anatomy: Path,
        recipes: Sequence[Recipe],
    ) -> None:
        rest, surfaces = load(series, RestSeries), load(anatomy, Anatomy)
        qualities = [load(run, CleanRun).quality for run in runs]
        _write_surfaces(self.derivatives(owner, "anat"), surfaces)
        out = self.derivatives(owner)
        out.table(run_table(qualities), "quality", desc="runs")
        out.scalars(rest.nodes, rest.usable, ["usable"], "mask", {"Type": "ROI"}, desc="usable")
        (dropout,) = load(low, list)
        out.section(quality_section(rest, dropout, qualities, recipes, surfaces))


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
