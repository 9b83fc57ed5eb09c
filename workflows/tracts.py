"""Tractography of the basal ganglia and thalamus, for a person and for the group."""

from collections.abc import Sequence
from typing import Any

from nipype import Node, Workflow

from pfmap.core.diffusion_files import DiffusionFiles
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.declare import only
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.settings.tracts import TractsSettings
from pfmap.interfaces.tracts.group import AverageTracts, ParcellateGroup
from pfmap.interfaces.tracts.parcellate import CLUSTERING, ParcellateTracts
from pfmap.interfaces.tracts.person import (
    DescribeTracking,
    ImportConnections,
    MapTracts,
    PlaceTracts,
    WriteParcels,
)
from pfmap.interfaces.tracts.track import FITTING, SAMPLING, TRACKING, Track, file_inputs
from pfmap.workflows.costs import tracts as costs
from pfmap.workflows.nodes import declare, ports, same, set_options, step_node

_FILES = ("in_file", "bval", "bvec", "bedpostx", "mask", "labels", "seed_labels", "transforms")
_DESCRIBING = ("model", "crossing_p", "min_fa", "samples", "step", "max_angle")
_IMPORTING = ("table", "samples", "step", "min_visits")
_MAPPING = ("threshold", "short_loop_exclusive")


def init_tracts_wf(*, name: str = "tracts_wf", **options: Any) -> Workflow:
    """From a diffusion scan to spectral parcels: `Track`, then `ParcellateTracts`.

    options: any other inputs of the two interfaces, such as `samples`, `k_range` and `seed`.

    The `inputnode` takes the files of `Track`: `in_file`, `bval` and `bvec`, or else `bedpostx`;
    `labels`; and optionally `mask`, `seed_labels` and `transforms`. The `outputnode` gives
    `profiles`, `streamlines`, `out_file` and its `table`.

    >>> workflow = init_tracts_wf(samples=1000, k_range=[2, 4])
    >>> workflow.list_node_names()
    ['inputnode', 'outputnode', 'spectral', 'track']
    """
    inputnode = ports("inputnode", *_FILES)
    track, spectral = Node(Track(), "track"), Node(ParcellateTracts(), "spectral")
    set_options([track, spectral], options, inputnode)
    outputnode = ports("outputnode", "profiles", "streamlines", "out_file", "table")
    workflow = Workflow(name)
    workflow.connect(
        [
            (inputnode, track, same(*_FILES)),
            (track, spectral, same("profiles")),
            (track, outputnode, same("profiles", "streamlines")),
            (spectral, outputnode, same("out_file", "table")),
        ]
    )
    return workflow


def init_tracts_stage(
    scope: Scope,
    files: DiffusionFiles,
    settings: TractsSettings,
    spectral: SpectralSettings,
    size: costs.TractsSize,
    seed: int,
    threads: int,
) -> Workflow:
    """From one person's diffusion files to their maps. `spectral.seeds` must name the nuclei."""
    workflow, person = Workflow("tracts"), {"scope": scope, "files": files}
    clustering = {**_chosen(spectral, *CLUSTERING), "seed": seed}
    if files.kind in ("tck", "probtrackx"):
        own = only(settings, *_IMPORTING)
        step = ImportConnections(
            source=files.source, settings=own, profile_seeds=spectral.seeds, **person
        )
        importing = step_node(step, "import", costs.import_cost(size, files, threads))
        cut = step_node(ParcellateTracts(**clustering), "spectral", costs.spectral_cost(size))
        workflow.connect(importing, "profiles", cut, "profiles")
        profiles, parcels = (importing, "profiles"), (cut, "out_file")
    else:
        inner = init_tracts_wf(
            name="tractography",
            keep_work=True,
            seeds=spectral.seeds,
            bvec_convention="fsl" if all(scan.fsl for scan in files.scans) else "voxel",
            labels_space="template" if files.labels.in_template else "native",
            **_chosen(settings, *TRACKING, *(FITTING if files.scans else SAMPLING)),
            **clustering,
        )
        declare(inner.get_node("track"), costs.track_cost(size, files, settings, threads))
        declare(inner.get_node("spectral"), costs.spectral_cost(size))
        inner.get_node("inputnode").inputs.trait_set(**file_inputs(files))
        describing = DescribeTracking(settings=only(settings, *_DESCRIBING), **person)
        describe = step_node(describing, "describe", costs.describe_cost(size, files))
        fields = ("profiles", "streamlines", "fibres", "regions")
        workflow.connect([(inner, describe, [(f"track.{field}", field) for field in fields])])
        profiles, parcels = (inner, "outputnode.profiles"), (inner, "outputnode.out_file")
    placing = PlaceTracts(scope=scope, template=files.template)
    place = step_node(placing, "place", costs.place_cost(size))
    mapping = MapTracts(settings=only(settings, *_MAPPING), **person)
    maps = step_node(mapping, "map", costs.maps_cost(size))
    writing = WriteParcels(k_range=spectral.k_range, **person)
    write = step_node(writing, "parcels", costs.maps_cost(size))
    workflow.connect(*parcels, write, "parcels")
    for node in (place, maps, write):
        workflow.connect(*profiles, node, "profiles")
    workflow.connect([(place, node, same("placement")) for node in (maps, write)])
    return workflow


def _chosen(settings: object, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(settings, name)) is not None}


def init_group_tracts_wf(
    results: Sequence[StoredResult],
    settings: TractsSettings,
    spectral: SpectralSettings,
    size: costs.TractsSize,
    seed: int,
) -> Workflow:
    """The group average, and the group's spectral parcellation. `size` is the largest person's."""
    workflow = Workflow("tracts")
    average = AverageTracts(results=results, settings=only(settings, *_MAPPING, "group_share"))
    parcellate = ParcellateGroup(results=results, settings=spectral, seed=seed)
    workflow.add_nodes(
        [
            step_node(average, "average", costs.average_cost(size, len(results))),
            step_node(parcellate, "spectral", costs.group_spectral_cost(size, len(results))),
        ]
    )
    return workflow
