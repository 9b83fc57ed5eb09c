"""The command's steps around `Track` and `ParcellateTracts`: imports, derivatives and reports."""

import shutil
from pathlib import Path
from typing import TypedDict

import numpy as np

from pfmap.core.diffusion_files import DiffusionFiles, TemplateFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import bids_label
from pfmap.core.io.nifti import open_volume, read_grid, volume_image
from pfmap.core.io.probtrackx import read_probtrackx
from pfmap.core.io.region_table import read_region_table
from pfmap.core.io.tck import read_tck
from pfmap.core.io.tract_profiles import read_connections, write_connections
from pfmap.core.io.work_files import load
from pfmap.core.loading.tract_labels import read_regions, read_warps
from pfmap.core.outputs.tract_maps import write_maps
from pfmap.core.outputs.tracts import write_profiles, write_seeds
from pfmap.core.parcellate.recursion import cluster_table, region_name
from pfmap.core.parcellate.relays import has_loops, seed_circuits
from pfmap.core.parcellate.spectral import cluster_counts
from pfmap.core.scope import Scope
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.coherence import CheckedFibres
from pfmap.core.tracking.imported import convert_counts, count_streamlines
from pfmap.core.tracking.placement import Placement, place_seeds, profile_columns
from pfmap.core.tracking.regions import Regions
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.tracts import (
    fibres_section,
    profiles_section,
    relays_section,
    tracking_section,
)
from pfmap.reports.sections.tracts_spectral import spectral_section


class DescribeTracking(Step):
    """Write the anisotropy and the sample of streamlines, and report on what `Track` did."""

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        settings: TractsSettings,
        profiles: Path,
        fibres: Path,
        regions: Path,
        streamlines: Path | None = None,
    ) -> None:
        checked, where = load(fibres, CheckedFibres), load(regions, Regions)
        field, out = checked.field, self.derivatives(scope, "dwi")
        image = volume_image(field.grid.paint(field.voxels, field.anisotropy), field.grid.affine)
        desc, meaning = "fa", "FA where streamlines can pass."
        if files.kind == "bedpostx":
            desc, meaning = "f1", "Mean fraction of the first fibre."
        out.image(image, "dwimap", metadata={"Description": meaning}, desc=desc, **files.native)
        if streamlines:
            shutil.copyfile(
                streamlines, out.path("tractogram", ".tck", desc="sample", **files.native)
            )
        write_section(out, fibres_section(checked, where, settings))
        found = read_connections(profiles, with_profiles=False)
        write_section(out, tracking_section(found, where, files, settings))


class ImportConnections(Step):
    """In place of `Track`: count the streamlines of a .tck, or convert probtrackx2's counts."""

    class Outputs(TypedDict):
        profiles: Path

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        source: Path,
        settings: TractsSettings,
        profile_seeds: tuple[str, ...],
    ) -> Outputs:
        where, uncounted = read_regions(files, read_region_table(settings.table)), 0
        if files.kind == "tck":
            found = count_streamlines(
                read_tck(source), where, settings, profile_seeds=profile_seeds, threads=self.threads
            )
        else:
            counts = read_probtrackx(source, where.legend.names, settings.samples)
            found = convert_counts(counts, where, settings.min_visits, profile_seeds)
            uncounted = len(where.legend.names) - len(counts.to_targets)
        if not found.profiles.matrix.nnz:
            remedy = "Check that they are in the same space as the labels."
            raise InputError(Problem(source, "streamlines through the seeds", "none", remedy))
        section = tracking_section(found, where, files, settings, uncounted)
        write_section(self.derivatives(scope, "dwi"), section)
        return {"profiles": write_connections(self.folder / "profiles.npz", found)}


class PlaceTracts(Step):
    """Warp the seeds to the template, if there is one, and store what the group level needs."""

    class Outputs(TypedDict):
        placement: Path | None

    def compute(
        self, scope: Scope, profiles: Path, template: TemplateFiles | None = None
    ) -> Outputs:
        found, out = read_connections(profiles), self.derivatives(scope, "dwi")
        if template is None:
            write_profiles(out, found.profiles, None)
            return {"placement": None}
        grid, seeds = read_grid(template.grid), found.seeds
        there, back = read_warps(template)
        pulled, points = there.map(grid.centres()), back.map(seeds.grid.world(seeds.voxels))
        placement = place_seeds(seeds, template.space, grid, pulled, points)
        write_seeds(out, seeds, placement, found.profile_seeds)
        write_profiles(out, found.profiles, profile_columns(found.profiles, pulled))
        return {"placement": self.save("placement", placement)}


class MapTracts(Step):
    """One person's profiles and relays, in native and in template space."""

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        profiles: Path,
        settings: TractsSettings,
        placement: Path | None = None,
    ) -> None:
        seeds = read_connections(profiles, with_profiles=False).seeds
        out = self.derivatives(scope, "dwi")
        maps = write_maps(out, seeds, settings, files.native)
        if placement:
            placed = load(placement, Placement)
            write_maps(out, placed.seeds, settings, {"space": placed.space})
        write_section(out, profiles_section(seeds, maps, settings))
        circuits = seed_circuits(seeds, settings) if has_loops(seeds.legend) else None
        write_section(out, relays_section(seeds, maps, settings, circuits))


class WriteParcels(Step):
    """The clusters of `ParcellateTracts` as a file for each K, in native and in template space."""

    def compute(
        self,
        scope: Scope,
        files: DiffusionFiles,
        profiles: Path,
        parcels: Path,
        k_range: tuple[int, int],
        placement: Path | None = None,
    ) -> None:
        found, out = read_connections(profiles, with_profiles=False), self.derivatives(scope, "dwi")
        seeds, placed = found.seeds, load(placement, Placement) if placement else None
        columns = open_volume(parcels).read_series(seeds.voxels).astype(np.int32)
        clusters = dict(zip(cluster_counts(k_range), columns.T, strict=True))
        seg = f"spectral{bids_label(region_name(found.profile_seeds))}"
        for k, labels in clusters.items():
            spaces = [(seeds.grid.paint(seeds.voxels, labels), seeds.grid, files.native)]
            if placed:
                spaces.append(
                    (placed.to_template(labels), placed.seeds.grid, {"space": placed.space})
                )
            for volume, grid, entities in spaces:
                table = cluster_table(volume, k)
                out.label_volume(volume, grid.affine, table, seg=seg, desc=f"k{k}", **entities)
        write_section(out, spectral_section(found, clusters))
