"""Steps from diffusion files to the connections of every seed voxel."""

from pathlib import Path
from typing import TypedDict

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.diffusion_files import DiffusionFiles, DiffusionScan
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bedpostx import read_bedpostx
from pfmap.core.io.nifti import read_grid, volume_image
from pfmap.core.io.probtrackx import read_probtrackx
from pfmap.core.io.region_table import read_region_table
from pfmap.core.io.tck import read_tck, tck_bytes
from pfmap.core.io.work_files import load
from pfmap.core.loading.diffusion import gradient_axes, read_signal
from pfmap.core.loading.tract_labels import read_regions
from pfmap.core.scope import Scope
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.coherence import check_coherence
from pfmap.core.tracking.counting import Connections
from pfmap.core.tracking.field import FibreField
from pfmap.core.tracking.gradients import bvec_axes
from pfmap.core.tracking.imported import convert_counts, count_streamlines
from pfmap.core.tracking.regions import SIDES, Regions
from pfmap.core.tracking.tracker import sample_streamlines, track
from pfmap.interfaces.base import Step
from pfmap.reports.figures.tracts import plot_directions
from pfmap.reports.section import Panel, Section, write_section

# The name, methods and citation of each.
_MODELS = {
    "pico": (
        "PICo",
        "Voxels were classed by F-tests between spherical-harmonic orders 0, 2 and 4 (p < {p:g}; "
        "Alexander et al. 2002) and fitted with one tensor, or two where fibres cross; orientation "
        "uncertainty was calibrated by simulating the scan's scheme and noise (PICo; Parker and "
        "Alexander 2003).",
        "parker2003",
    ),
    "tensor": (
        "PICo with one tensor",
        "One tensor was fitted in each voxel; its orientation uncertainty was calibrated by "
        "simulating the scan's scheme and noise (PICo; Parker and Alexander 2003).",
        "parker2003",
    ),
    "csd": (
        "Spherical deconvolution",
        "Fibres came from constrained spherical deconvolution (Tournier et al. 2007).",
        "tournier2007",
    ),
}


class PrepareRegions(Step):
    """Put the seeds and targets on the grid of tracking."""

    class Outputs(TypedDict):
        regions: Path

    def compute(self, files: DiffusionFiles, table: Path | None = None) -> Outputs:
        return {"regions": self.save("regions", read_regions(files, read_region_table(table)))}


class FitFibres(Step):
    """Fit the orientation model, and check the gradients by the fibres' coherence."""

    class Outputs(TypedDict):
        fibres: Path
        about: dict[str, str]

    def compute(
        self, scans: tuple[DiffusionScan, ...], settings: TractsSettings, mask: Path | None = None
    ) -> Outputs:
        from pfmap.core.tracking.models import fit_fibres

        signal, voxels, gradients = read_signal(scans, mask, settings)
        field = fit_fibres(signal, voxels, read_grid(scans[0].image), gradients, settings)
        if not field.tissue.any():
            expected = f"brain voxels with FA of at least {settings.min_fa:g}"
            raise InputError(
                Problem(scans[0].image, expected, "none", "Check the scan and its mask.")
            )
        shell = f"{gradients.distinct_directions()} directions at b = {max(gradients.shells())}"
        about = _coherence(field, gradient_axes(scans[0]), scans[0].gradients[-1], settings)
        name, methods, citation = _MODELS[settings.model]
        about |= {
            "model": f"{name}, {shell}",
            "citation": citation,
            "methods": methods.format(p=settings.crossing_p)
            + " Fitting used one shell and DIPY (Garyfallidis et al. 2014), and "
            f"streamlines stopped below FA {settings.min_fa:g}.",
        }
        return {"fibres": self.save("fibres", field), "about": about}


class ReadBedpostx(Step):
    """Take the fibres from bedpostX, and check them as `FitFibres` does."""

    class Outputs(TypedDict):
        fibres: Path
        about: dict[str, str]

    def compute(self, folder: Path, grid: Path, settings: TractsSettings) -> Outputs:
        from pfmap.core.tracking.models import sampled_fibres

        field = sampled_fibres(*read_bedpostx(folder), read_grid(grid), settings.min_fraction)
        if not field.tissue.any():
            raise InputError(Problem(grid, "orientation samples", "only zeros", "Rerun bedpostX."))
        _, samples, fibres, _ = field.fibres.shape
        about = _coherence(field, bvec_axes(field.grid.affine), folder, settings)
        about |= {
            "model": f"bedpostX, {samples} samples of {fibres} fibre{'s' * (fibres > 1)}",
            "citation": "behrens2007",
            "methods": "Fibre orientations were drawn from bedpostX samples (Behrens et al. 2007).",
        }
        return {"fibres": self.save("fibres", field), "about": about}


def _coherence(
    field: FibreField, axes: Floats, file: Path, settings: TractsSettings
) -> dict[str, str]:
    check = check_coherence(field, axes)
    scores = f"{check.given:.3f} as given, {check.alternative:.3f} at best with a flip or swap"
    if not check.suspect:
        return {"coherence": scores}
    found = f"more coherent fibres if you {check.change} (rows {check.rows}): {scores}"
    if settings.gradient_check == "stop":
        remedy = "Mend the gradients that way, or go on with --tracts-gradient-check warn."
        raise InputError(Problem(file, "gradients that fit the scan", found, remedy))
    return {"coherence": scores, "warning": f"The gradients look wrong. pfmap found {found}."}


class DescribeFibres(Step):
    """Write the anisotropy, and show the fibres under the seeds."""

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        fibres: Path,
        about: dict[str, str],
        regions: Path,
    ) -> None:
        field, out = load(fibres, FibreField), self.derivatives(scope, "dwi")
        image = volume_image(field.grid.paint(field.voxels, field.anisotropy), field.grid.affine)
        fitted = files.kind == "dwi"
        meaning = (
            "FA where streamlines can pass." if fitted else "Mean fraction of the first fibre."
        )
        out.image(
            image,
            "dwimap",
            metadata={"Description": meaning},
            desc="fa" if fitted else "f1",
            **files.native,
        )
        caption = (
            "Red is left–right, green front–back and blue up–down; brightness is anisotropy. The "
            "white outlines should sit on the nuclei, either side of the internal capsule."
        )
        figure = plot_directions(field, load(regions, Regions))
        crossing = f"Fibres cross in {field.crossing[field.tissue].mean():.0%} of tracked tissue."
        write_section(
            out,
            Section(
                "fibres",
                "Fibre orientations",
                70,
                text=[
                    f"Fibre coherence, the check of the gradients: {about['coherence']}.",
                    crossing,
                ],
                facts={"Orientation model": about["model"]},
                warnings=[about["warning"]] if "warning" in about else [],
                panels=[Panel("directions", figure, caption)],
                methods=about["methods"],
                citations=[about["citation"]] + ["garyfallidis2014"] * fitted,
            ),
        )


class TrackSeeds(Step):
    """Track from every seed voxel, and keep a few streamlines to look at."""

    class Outputs(TypedDict):
        connections: Path

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        fibres: Path,
        regions: Path,
        settings: TractsSettings,
        profile_seeds: tuple[str, ...],
        seed: int,
    ) -> Outputs:
        field, where = load(fibres, FibreField), load(regions, Regions)
        found = track(
            field, where, settings, profile_seeds=profile_seeds, seed=seed, threads=self.threads
        )
        out = self.derivatives(scope, "dwi")
        if lines := sample_streamlines(field, where, settings, seed=seed):
            path = out.path("tractogram", ".tck", desc="sample", **files.native)
            path.write_bytes(tck_bytes(lines))
        methods = (
            f"From each seed voxel, {settings.samples:,} streamlines ran both ways in steps of "
            f"{settings.step:g} voxels until they turned by more than "
            f"{settings.max_angle:g}° within a voxel; each counted once for every target that it "
            "met (Draganski et al. 2008)."
        )
        write_section(out, _section(found, where, files, methods, []))
        return {"connections": self.save("connections", found)}


class ImportConnections(Step):
    """Count the streamlines of a .tck file, or convert probtrackx2's counts."""

    class Outputs(TypedDict):
        connections: Path

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        source: Path,
        regions: Path,
        settings: TractsSettings,
        profile_seeds: tuple[str, ...],
    ) -> Outputs:
        where = load(regions, Regions)
        if files.kind == "tck":
            lines = read_tck(source)
            found = count_streamlines(
                lines, where, settings, profile_seeds=profile_seeds, threads=self.threads
            )
            methods, warnings = (
                "Existing streamlines that crossed a seed voxel served as its samples.",
                [],
            )
        else:
            counts = read_probtrackx(source, where.legend.names, settings.samples)
            found = convert_counts(counts, where, settings.min_visits, profile_seeds)
            methods = "Connections came from probtrackx2 (Behrens et al. 2007)."
            warnings = ["Profiles are weighted by straight distance: probtrackx2 kept no lengths."]
            if lacking := len(where.legend.names) - len(counts.to_targets):
                warnings.append(
                    f"{lacking} regions have no seeds_to_<name> image. The probability of reaching "
                    "each is that of its most visited voxel, which is too low."
                )
        if not found.profiles.matrix.nnz:
            remedy = "Check that they are in the same space as the labels."
            raise InputError(Problem(source, "streamlines through the seeds", "none", remedy))
        write_section(
            self.derivatives(scope, "dwi"), _section(found, where, files, methods, warnings)
        )
        return {"connections": self.save("connections", found)}


def _section(
    found: Connections, regions: Regions, files: DiffusionFiles, methods: str, warnings: list[str]
) -> Section:
    seeds, legend = found.seeds, regions.legend
    reached, present = seeds.to(*legend.targets) > 0, set(np.unique(regions.labels).tolist())
    warnings = [*files.notes, *warnings]
    if absent := [
        f"{name} ({SIDES[side]})"
        for side in np.unique(seeds.side)
        for name in legend.targets
        if legend.label(name, side) not in present
    ]:
        warnings.append(f"No voxel of the scan lies in these targets: {', '.join(absent)}.")
    if found.samples < 100:
        warnings.append(
            f"A typical seed voxel has {found.samples} streamlines: too few to tell 1% from none."
        )
    if reached.mean() < 0.5:
        warnings.append(f"Only {reached.mean():.0%} of the seed voxels reach any target.")
    length = (
        f", {found.mean_length:.0f} mm long on average" if np.isfinite(found.mean_length) else ""
    )
    desikan = legend.targets == read_region_table().legend.targets
    atlas = "; the targets were groups of the areas of Desikan et al. 2006" * desikan
    return Section(
        "tracking",
        "Tracking",
        71,
        text=[f"Seeds and targets come from {files.labels.origin}."],
        facts={
            "Streamlines": f"{found.streamlines:,}{length}",
            "Seed voxels": f"{len(reached):,}, of which {reached.mean():.0%} reach a target",
        },
        warnings=warnings,
        methods=f"Seeds and targets came from {files.labels.origin}{atlas}. {methods}",
        citations=["draganski2008"] + ["behrens2007"] * (files.kind == "probtrackx"),
    )
