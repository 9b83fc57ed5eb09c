"""Tractography of the basal ganglia and thalamus, for a person and for the group."""

from collections.abc import Sequence
from dataclasses import dataclass

from nipype import Node, Workflow

from pfmap.core.diffusion_files import DiffusionFiles
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.settings.tracts import TractsSettings
from pfmap.interfaces.spectral import ParcellateGroup, ParcellatePerson
from pfmap.interfaces.tracking import (
    DescribeFibres,
    FitFibres,
    ImportConnections,
    PrepareRegions,
    ReadBedpostx,
    TrackSeeds,
)
from pfmap.interfaces.tract_maps import AverageTracts, MapTracts, PlaceTracts
from pfmap.workflows.costs.base import Cost
from pfmap.workflows.nodes import step_node

_FITTING = ("model", "shell", "b0_threshold", "crossing_p", "min_fa", "gradient_check")
_TRACKING = ("samples", "step", "max_length", "max_angle", "min_visits", "saved_streamlines")
_MAPPING = ("threshold", "short_loop_exclusive")
# For the coordinates of one voxel on their way to another space.
_WARP_BYTES = 130
# No anisotropy threshold stops its streamlines, so they visit this many times the voxels.
BEDPOSTX_REACH = 3.3


@dataclass(frozen=True)
class TractsSize:
    """Counts that set the cost, known before anything is computed.

    voxels, template_voxels: of the whole grids. brain: voxels in the mask.
    profiled: seeds with a profile. entries: values in all their profiles.
    names: columns of the seed map. volumes: of the scans, or bedpostX's samples.
    fitted: the volumes that the model uses. imported: lines of probtrackx2's matrix, or steps of
    the streamlines that meet a seed. entering: their entries into one. source_gb: of a .tck.
    """

    voxels: int
    template_voxels: int
    seeds: int
    profiled: int
    names: int
    entries: int
    brain: int = 0
    volumes: int = 0
    fitted: int = 0
    imported: int = 0
    entering: int = 0
    source_gb: float = 0.0

    @property
    def profiles_gb(self) -> float:
        """One copy."""
        return self.entries * 8 / 2**30

    @property
    def maps_gb(self) -> float:
        """A volume for each name on the larger grid, empty away from the seeds."""
        return max(self.voxels, self.template_voxels) * max(60, 2 * self.names) / 2**30

    @property
    def spectral_gb(self) -> float:
        """The profiles, and a hemisphere's similarities."""
        # The heap keeps the blocks that the products have freed.
        freed = min(0.25, 2 * self.profiles_gb)
        return freed + 2.2 * self.profiles_gb + (self.profiled / 2) ** 2 * 24 / 2**30

    @property
    def spectral_minutes(self) -> float:
        """For one person. Beyond a few thousand seeds, the eigenvectors take most of it."""
        return 0.2 + self.profiles_gb + self.profiled**3 / 1e12


def init_tracts_wf(
    scope: Scope,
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
        Cost(gb=_WARP_BYTES * size.voxels / 2**30, minutes=0.1),
    )
    common = {"scope": scope, "files": files, "profile_seeds": spectral.seeds}
    if files.kind in ("tck", "probtrackx"):
        step = ImportConnections(
            source=files.source, settings=settings.only("samples", "step", "min_visits"), **common
        )
        held = (
            24 * size.imported
            if files.kind == "probtrackx"
            else 5 * size.imported + 60 * size.entering
        )
        gb = 0.1 + 2 * size.profiles_gb + held / 2**30
        minutes = 0.2 + size.source_gb / 2 + size.imported / 1e8
        connect = step_node(step, "import", Cost(gb=gb, threads=threads, minutes=minutes))
    else:
        track = TrackSeeds(settings=settings.only(*_TRACKING), seed=seed, **common)
        sampled = files.kind == "bedpostx"
        fibres_gb = 16 * size.brain * (size.volumes // 3 if sampled else 3) / 2**30
        # The fibres are held mapped, and as the kernel's copy.
        gb = 2 * (size.profiles_gb + fibres_gb) + size.brain * (100 + 25 * threads) / 2**30
        minutes = size.seeds * settings.samples * size.brain ** (1 / 3) / settings.step / 1.3e9
        minutes *= BEDPOSTX_REACH if sampled else 1
        connect = step_node(track, "track", Cost(gb=gb, threads=threads, minutes=minutes))
        fibres = _fibres_node(files, settings, size)
        showing, gb = DescribeFibres(scope=scope, files=files), size.maps_gb + 1.4 * fibres_gb
        describe = step_node(showing, "describe", Cost(gb=gb, minutes=0.1))
        workflow.connect(
            [
                (fibres, connect, [("fibres", "fibres")]),
                (fibres, describe, [("fibres", "fibres"), ("about", "about")]),
                (regions, describe, [("regions", "regions")]),
            ]
        )
    placing = PlaceTracts(scope=scope, template=files.template, profile_seeds=spectral.seeds)
    gb = 2.4 * size.profiles_gb + _WARP_BYTES * size.template_voxels / 2**30
    place = step_node(placing, "place", Cost(gb=gb, minutes=0.2))
    mapping = MapTracts(scope=scope, files=files, settings=settings.only(*_MAPPING))
    maps = step_node(mapping, "map", Cost(gb=size.maps_gb, minutes=0.2))
    own = SpectralSettings(spectral.seeds, spectral.k_range, spectral.downsample, spectral.starts)
    cutting = ParcellatePerson(scope=scope, files=files, settings=own, seed=seed)
    cut = step_node(cutting, "spectral", Cost(gb=size.spectral_gb, minutes=size.spectral_minutes))
    workflow.connect(
        [
            (regions, connect, [("regions", "regions")]),
            *[(connect, node, [("connections", "connections")]) for node in (place, maps, cut)],
            *[(place, node, [("placement", "placement")]) for node in (maps, cut)],
        ]
    )
    return workflow


def _fibres_node(files: DiffusionFiles, settings: TractsSettings, size: TractsSize) -> Node:
    if files.kind == "bedpostx":
        gb = size.volumes * (size.brain * 24 + size.voxels * 2) / 2**30
        own = settings.only("min_fraction", "gradient_check")
        return step_node(
            ReadBedpostx(folder=files.source, grid=files.grid, settings=own), "fibres", Cost(gb=gb)
        )
    # Without a mask, one is made from the whole image.
    reading = size.volumes * (size.brain * 8 if files.mask else size.voxels * 8)
    gb = max(reading, size.brain * (size.fitted * 48 + 200)) / 2**30
    step = FitFibres(scans=files.scans, mask=files.mask, settings=settings.only(*_FITTING))
    minutes = size.brain * (1e-5 if settings.model == "csd" else 1e-8 * size.fitted)
    return step_node(step, "fibres", Cost(gb=gb, minutes=minutes))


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
    minutes = 0.3 + len(results) * size.spectral_minutes
    workflow.add_nodes(
        [
            step_node(
                average,
                "average",
                Cost(gb=size.maps_gb + seeds_gb, minutes=0.3 + 0.02 * len(results)),
            ),
            step_node(
                parcellate,
                "spectral",
                Cost(gb=size.spectral_gb + size.maps_gb + seeds_gb, minutes=minutes),
            ),
        ]
    )
    return workflow
