"""Joining a person's denoised runs, and describing them."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict, cast

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.bold_files import BoldRun
from pfmap.core.denoise.joining import kept_frames
from pfmap.core.denoise.quality import RunQuality
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.cifti import open_cifti, scalar_image
from pfmap.core.io.gifti import metric_image, surface_image
from pfmap.core.io.series import StoredValues, read_history, write_series
from pfmap.core.io.work_files import load
from pfmap.core.loading.joining import read_joined, read_low_signal
from pfmap.core.loading.low_signal_mask import read_low_signal_mask
from pfmap.core.loading.sampling import SamplingPlan
from pfmap.core.outputs.content import SERIES_DIGEST, series_digest
from pfmap.core.outputs.derivatives import Derivatives, cifti_entities
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.rest import quality_section
from pfmap.reports.sections.runs import run_table


class JoinRuns(Step):
    """Join the `denoised` runs, without low-signal vertices. `quality` is that of every run."""

    class Outputs(TypedDict):
        joined: Path  # a dtseries
        usable: Path  # a dscalar
        series: Path  # both, as a RestSeries
        low: Path  # [the low-signal mask, or None if it cannot be known]
        digest: str

    def compute(
        self,
        plan: Path,
        quality: Sequence[Path],
        threshold: float,
        denoised: Sequence[Path] = (),
        signal: Sequence[Path] = (),
        mask: Path | None = None,
    ) -> Outputs:
        planned, qualities = load(plan, SamplingPlan), [load(p, RunQuality) for p in quality]
        if not denoised:
            reasons = "; ".join(f"{each.label}: {each.left_out}" for each in qualities)
            remedy = "Use longer runs, or relax --denoise-fd-threshold or --denoise-min-dof."
            raise InputError(Problem("BOLD runs", "a usable run", reasons, remedy))
        nodes, runs = planned.nodes, [open_cifti(path) for path in denoised]
        low = (
            read_low_signal_mask(mask, nodes, planned.anatomy)
            if mask
            else read_low_signal(signal, nodes, threshold)
        )
        values, usable = read_joined(runs, np.zeros(len(nodes), bool) if low is None else low)
        history = replace(read_history(runs[0]), run="", joined=True, warnings=())
        joined = write_series(self.folder / "joined.dtseries.nii", nodes, values, history)
        scalar_image(nodes, usable, ["usable"]).to_filename(self.folder / "usable.dscalar.nii")
        # The work file points to the dtseries, which would otherwise be written twice.
        rest = RestSeries(
            nodes, cast(Floats, StoredValues(joined)), usable, *kept_frames(qualities)
        )
        return {
            "joined": joined,
            "usable": self.folder / "usable.dscalar.nii",
            "series": self.save("series", rest),
            "low": self.save("low", [low]),
            "digest": series_digest(values),
        }


class DescribeRest(Step):
    """Write the surfaces, the usable nodes, the runs' quality and any series that are `saved`."""

    def compute(
        self,
        scope: Scope,
        series: Path,
        low: Path,
        digest: str,
        quality: Sequence[Path],
        anatomy: Path,
        runs: Sequence[BoldRun],
        recipes: Sequence[Recipe],
        saved: Sequence[Path] = (),
    ) -> None:
        rest, surfaces = load(series, RestSeries), load(anatomy, Anatomy)
        qualities = [
            _with_notes(load(path, RunQuality), run)
            for path, run in zip(quality, runs, strict=True)
        ]
        _write_surfaces(self.derivatives(scope, "anat"), surfaces)
        out = self.derivatives(scope)
        out.table(run_table(qualities), "quality", desc="runs")
        about = {"Type": "ROI", SERIES_DIGEST: digest}
        out.scalars(rest.nodes, rest.usable, ["usable"], "mask", about, desc="usable")
        (dropout,) = load(low, list)
        write_section(out, quality_section(rest, dropout, qualities, recipes, surfaces))
        used = [(run, q) for run, q in zip(runs, qualities, strict=True) if not q.left_out]
        for path, (run, each) in zip(saved, used, strict=bool(saved)):
            entities = {**run.entities, **cifti_entities(rest.nodes), "desc": "denoisedSmoothed"}
            own = self.derivatives(Scope(scope.subject, entities.pop("ses", None)))
            metadata = {"RepetitionTime": run.tr, "KeptFrames": np.flatnonzero(each.keep)}
            shutil.copyfile(path, own.path("bold", ".dtseries.nii", metadata, **entities))


def _with_notes(quality: RunQuality, run: BoldRun) -> RunQuality:
    """Put first what had to be assumed when the run's files were found."""
    return replace(quality, notes=tuple(dict.fromkeys((*run.notes, *quality.notes))))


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
