"""Tractography of the basal ganglia and thalamus, for a person and for the group."""

from collections.abc import Sequence
from dataclasses import dataclass

from pfmap.core._owner import Owner
from pfmap.core.formats._stored import StoredResult
from pfmap.core.settings._spectral import SpectralSettings
from pfmap.core.settings._tracts import TractsSettings
from pfmap.core.tracking._inputs import DiffusionFiles
from pfmap.interfaces._nipype import Node, Workflow
from pfmap.interfaces._spectral import ParcellateGroup, ParcellatePerson
from pfmap.interfaces._tracking import (
    DescribeFibres,
    FitFibres,
    ImportConnections,
    PrepareRegions,
    ReadBedpostx,
    TrackSeeds,
)
from pfmap.interfaces._tract_maps import AverageTracts, MapTracts, PlaceTracts
from pfmap.workflows._nodes import step_node

_FITTING = ("model", "shell", "b0_threshold", "crossing_p", "min_fa", "gradient_check")
_TRACKING = ("samples", "step", "max_length", "max_angle", "min_visits", "saved_streamlines")
_MAPPING = ("threshold", "short_loop_exclusive")


@dataclass(frozen=True)
class TractsSize:
    """Counts that set the cost, known before anything is computed.

    voxels, template_voxels: of the whole grids. volumes: of the scans, or bedpostX's samples.
    profiled: seeds with a profile. names: columns of the seed map. source_gb: of imported files.
    """

    voxels: int
    template_voxels: int
    seeds: int
    profiled: int
    names: int
    volumes: int = 0
    source_gb: float = 0.0

    @property
    def profiles_gb(self) -> float:
        """One copy, if each seed visits 2% of the grid."""
        return self.profiled * self.voxels * 0.02 * 8 / 2**30

    @property
    def maps_gb(self) -> float:
        """Coordinates, or a volume for each name, on the larger grid."""
        return max(self.voxels, self.template_voxels) * max(160, 8 * self.names) / 2**30

    @property
    def spectral_gb(self) -> float:
        """The profiles, and a hemisphere's similarities."""
        return 2.5 * self.profiles_gb + (self.profiled / 2) ** 2 * 24 / 2**30 + self.maps_gb


def init_tracts_wf(
    owner: Owner,
    files: DiffusionFiles,
    settings: TractsSettings,
    spectral: SpectralSettings,
    size: TractsSize,
    seed: int,
    threads: int,
) -> Workflow:
    """From one person's diffusion files to their maps. `spectral.seeds` must name the nuclei."""
    workflow = Workflow("tracts")
    regions = step_node(
        PrepareRegions(files=files, table=settings.table),
        "regions",
        gb=size.maps_gb + 0.2,
        minutes=0.1,
    )
    common = {"owner": owner, "files": files, "profile_seeds": spectral.seeds}
    if files.kind in ("tck", "probtrackx"):
        step = ImportConnections(
            source=files.source, settings=settings.only("samples", "step", "min_visits"), **common
        )
        gb = 2 * size.profiles_gb + 8 * min(size.source_gb, 1) + size.source_gb
        connect = step_node(step, "import", gb=gb, threads=threads, minutes=0.2 + size.source_gb)
    else:
        track = TrackSeeds(settings=settings.only(*_TRACKING), seed=seed, **common)
        gb = 2 * size.profiles_gb + size.voxels * (size.volumes * 4 + 12 * threads) / 2**30
        minutes = size.seeds * settings.samples / 1e7
        connect = step_node(track, "track", gb=gb, threads=threads, minutes=minutes)
        fibres = _fibres_node(files, settings, size)
        describe = step_node(
            DescribeFibres(owner=owner, files=files), "describe", gb=size.maps_gb, minutes=0.1
        )
        workflow.connect(
            [
                (fibres, connect, [("fibres", "fibres")]),
                (fibres, describe, [("fibres", "fibres"), ("about", "about")]),
                (regions, describe, [("regions", "regions")]),
            ]
        )
    placing = PlaceTracts(owner=owner, template=files.template, profile_seeds=spectral.seeds)
    place = step_node(placing, "place", gb=2 * size.profiles_gb + size.maps_gb + 0.2, minutes=0.2)
    mapping = MapTracts(owner=owner, files=files, settings=settings.only(*_MAPPING))
    maps = step_node(mapping, "map", gb=size.maps_gb + 0.1, minutes=0.2)
    own = SpectralSettings(spectral.seeds, spectral.k_range, spectral.downsample, spectral.starts)
    cutting = ParcellatePerson(owner=owner, files=files, settings=own, seed=seed)
    cut = step_node(cutting, "spectral", gb=size.spectral_gb, minutes=0.2 + size.profiles_gb)
    workflow.connect(
        [
            (regions, connect, [("regions", "regions")]),
            *[(connect, node, [("connections", "connections")]) for node in (place, maps, cut)],
            *[(place, node, [("placement", "placement")]) for node in (maps, cut)],
        ]
    )
    return workflow


def _fibres_node(files: DiffusionFiles, settings: TractsSettings, size: TractsSize) -> Node:
    gb = size.voxels * (size.volumes * 16 + 200) / 2**30
    if files.kind == "bedpostx":
        own = settings.only("min_fraction", "gradient_check")
        return step_node(
            ReadBedpostx(folder=files.source, grid=files.grid, settings=own), "fibres", gb=gb
        )
    step = FitFibres(scans=files.scans, mask=files.mask, settings=settings.only(*_FITTING))
    minutes = size.voxels * (4e-6 if settings.model == "csd" else 2e-7)
    return step_node(step, "fibres", gb=gb, minutes=minutes)


def init_group_tracts_wf(
    results: Sequence[StoredResult],
    settings: TractsSettings,
    spectral: SpectralSettings,
    size: TractsSize,
    seed: int,
) -> Workflow:
    """The group average, and the group's spectral parcellation. `size` is the largest person's."""
    workflow = Workflow("tracts")
    average = AverageTracts(results=results, settings=settings.only(*_MAPPING, "group_share"))
    parcellate = ParcellateGroup(results=results, settings=spectral, seed=seed)
    seeds_gb = len(results) * size.seeds * (8 * size.names + 150) / 2**30
    minutes = 0.3 + len(results) * (0.1 + size.profiles_gb)
    workflow.add_nodes(
        [
            step_node(average, "average", gb=size.maps_gb + seeds_gb + 0.1, minutes=0.3),
            step_node(parcellate, "spectral", gb=size.spectral_gb + seeds_gb, minutes=minutes),
        ]
    )
    return workflow
