"""The public functions, for researchers' scripts."""

from collections.abc import Mapping
from numbers import Real
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pfmap.core.arrays import Floats, Ints
from pfmap.core.arrays import Floats, Mask
from pfmap.core.blas import one_blas_thread
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.confounds import Confounds
from pfmap.core.denoise.joining import clean_run, with_grey_signal
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.denoise.recipe import preset as preset_recipe
from pfmap.core.errors import InputError, Problem
from pfmap.core.graph.communities import map_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.graph.subnetworks import community_map
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.atomic import replacing
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.cifti import label_image, open_cifti
from pfmap.core.naming.consensus import match_networks
from pfmap.core.io.confounds import read_confounds_table
from pfmap.core.loading.denoising import check_band
from pfmap.core.loading.timing import LONGEST, SHORTEST
from pfmap.core.outputs.derivatives import write_table
from pfmap.core.parcellation import Parcellation
from pfmap.core.series import SampledRun
from pfmap.core.settings.declare import section_options
from pfmap.core.settings.denoise import RUN_SETTINGS, DenoiseSettings
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.templates.bundled import (
    MESH_SIZES,
    check_label_mesh,
    labels_on_nodes,
    template_anatomy,
)
from pfmap.core.templates.networks import find_template, load_template
from pfmap.core.settings.presets import PRESETS
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import MESH_SIZES, template_anatomy

_EXTENSION = ".dlabel.nii"


def read_cifti(path: str | Path) -> tuple[Floats, Grayordinates]:
    """The (nodes, frames or maps) float32 values of a dense CIFTI-1 or -2 file, and its nodes."""
    cifti = open_cifti(Path(path).expanduser())
    return cifti.read(), cifti.nodes


def write_parcellation(parcellation: Parcellation, path: str | Path) -> None:
    """Write a `.dlabel.nii` file, and its table beside it as `.tsv`."""
    path = Path(path).expanduser()
    if not path.name.endswith(_EXTENSION):
        raise ValueError(f"{path.name} must end in {_EXTENSION}.")
    labels, count = np.asarray(parcellation.labels), len(parcellation.nodes)
    if labels.shape != (count,):
        raise ValueError(f"Expected one label for each of {count} nodes, not shape {labels.shape}.")
    if unnamed := np.setdiff1d(labels, [0, *parcellation.table["index"]]).tolist():
        raise ValueError(f"The table has no row for the labels {unnamed[:10]}.")
    stem = path.name.removesuffix(_EXTENSION)
    with replacing(path) as partial:
        label_image(parcellation, stem).to_filename(partial)
    write_table(path.with_name(f"{stem}.tsv"), parcellation.table)


def _on_template(nodes: Grayordinates) -> tuple[Grayordinates, Anatomy]:
    """The nodes placed on the group-average surfaces, and those."""
    sizes = set(nodes.mesh_sizes.values())
    mesh = next((name for name in ("32k", "3k") if sizes == {MESH_SIZES[name]}), None)
    if mesh is None:
        raise ValueError(f"Expected the fsLR-32k mesh, not meshes of {sorted(sizes)} vertices.")
    anatomy = template_anatomy(mesh)
    points = {side: surface.vertices for side, surface in anatomy.midthickness.items()}
    return nodes.with_surfaces(points), anatomy


def denoise_series(
    series: Floats,
    nodes: Grayordinates,
    confounds: str | Path | Floats,
    *,
    tr: float,
    preset: str = "gordon",
    **settings: object,
) -> tuple[Floats, Mask]:
    """Censor, filter and regress one run: its (nodes, kept frames) series, and (frames,) kept.

    series: (nodes, frames), with all of its frames, `tr` seconds apart. It is not smoothed here.
    nodes: as for `map_subnetworks`; each voxel loses the signal of the cortex near it.
    confounds: fMRIPrep's table, with its sidecar beside it; or (frames, 6) translations in mm and
        then rotations in radians. What the preset needs and does not find is given as a warning.
    settings: any of the section `denoise` that concern one run, such as `fd_threshold`.

    >>> series, nodes = read_cifti("bold.dtseries.nii")
    >>> clean, kept = denoise_series(series, nodes, "confounds_timeseries.tsv", tr=2.0)
    """
    series, frames = np.asarray(series), np.shape(series)[-1]
    if series.shape != (len(nodes), frames):
        raise ValueError(
            f"Expected a row for each of {len(nodes)} nodes, not shape {series.shape}."
        )
    if not SHORTEST <= tr <= LONGEST:
        raise ValueError(f"Expected a repetition time in seconds, not {tr}.")
    recipe = _recipe(preset, settings)
    check_band(recipe, tr, "The series")
    run = SampledRun(_on_template(nodes)[0], series, series.mean(axis=1))
    known = with_grey_signal(_confounds(confounds, frames), recipe, run)
    with one_blas_thread():
        clean = clean_run(run, Denoiser(known, frames, tr, recipe), "", ())
    if clean.values is None:
        remedy = "Leave this run out, or relax fd_threshold, min_frames or min_dof."
        raise InputError(Problem("The series", "a usable run", str(clean.quality.left_out), remedy))
    for note in clean.quality.notes:
        warnings.warn(note, stacklevel=2)
    return clean.values, clean.quality.keep


def _recipe(name: str, settings: Mapping[str, object]) -> Recipe:
    usable = [each.name for each in PRESETS.values() if not each.independent_components]
    if name not in usable:
        raise ValueError(f"Expected one of the presets {', '.join(usable)}, not {name!r}.")
    options, values = {o.name: o for o in section_options("", DenoiseSettings)}, {}
    for key, value in settings.items():
        if key not in RUN_SETTINGS:
            raise TypeError(f"{key} is no setting of a run's denoising.")
        try:
            values[key] = options[key].parse(value)
        except ValueError as error:
            raise ValueError(f"Expected as {key} {error}, not {value!r}.") from None
    return preset_recipe(name, DenoiseSettings(**values))


def _confounds(given: str | Path | Floats, frames: int) -> Confounds:
    if isinstance(given, str | Path):
        sidecar = sibling(table := Path(given).expanduser(), ".json")
        return read_confounds_table(table, sidecar if sidecar.exists() else None, frames)
    motion = np.asarray(given, np.float64)
    if motion.shape != (frames, 6) or not np.isfinite(motion).all():
        raise ValueError(f"Expected six finite motion parameters for each of {frames} frames.")
    return Confounds(motion=motion.T)


def map_subnetworks(
    series: Floats,
    nodes: Grayordinates,
    *,
    density: float = 0.1,
    trials: int = 10,
    seed: int = 0,
    threads: int = 1,
) -> Parcellation:
    """Infomap communities of each node's strongest correlations (Gordon 2022).

    series: (nodes, frames), already denoised and smoothed, without censored frames.
    nodes: on the fsLR-32k mesh, with any voxels in MNI space; distances and areas are those of the
        group-average surfaces.
    density: percent of the nodes that each node keeps as partners.
    """
    placed, anatomy = _on_template(nodes)
    if trials < 1:
        raise ValueError(f"Expected at least one trial, not {trials}.")
    forbidden = forbidden_pairs(placed, anatomy.midthickness, threads=threads)
    settings = GraphSettings(trials=trials)
    found = map_communities(
        series, forbidden, density, settings=settings, seed=seed, threads=threads
    )
    return community_map(placed, found.labels, anatomy)


def name_networks(
    communities: Parcellation | Mapping[float, Parcellation],
    template: str | Path = NetworksSettings.template,
    *,
    min_jaccard: float = NetworksSettings.min_jaccard,
    fragment_guard: float = NetworksSettings.fragment_guard,
) -> Parcellation:
    """Give communities the names of a template's networks, as the command does (Gordon 2022).

    Each network takes the one community that overlaps it most on the cortex, and a node keeps the
    name that it gets at the sparsest density. One sparse map therefore leaves most nodes unnamed;
    the command uses nine densities from 0.01% to 5%. The table lists the networks that were found.

    communities: one map, or maps by density in percent, all on the same nodes of the fsLR-32k mesh.
    template: `power2011`, `yeo7`, `yeo17`, `washu` or a label file, as for `--networks-template`.
    min_jaccard: the least overlap at which a network takes a community.
    fragment_guard: a network is refused a community of which it holds under this share of what
        another network holds; 0 gives the papers' rule.

    >>> import pandas as pd
    >>> from pfmap.core.templates.networks import load_template
    >>> atlas = load_template("yeo7")
    >>> table = pd.DataFrame({"index": [1], "name": ["Community 1"], "color": ["#ff0000"]})
    >>> one = Parcellation(atlas.nodes, np.int32(atlas.labels == 1), table)
    >>> name_networks(one, "yeo7").table["name"].tolist()
    ['Default']
    """
    for name, share in {"min_jaccard": min_jaccard, "fragment_guard": fragment_guard}.items():
        if not 0 <= share <= 1:
            raise ValueError(f"Expected a {name} from 0 to 1, not {share}.")
    nodes, levels = _community_levels(communities)
    sizes = set(nodes.mesh_sizes.values())
    mesh = next((name for name in ("32k", "3k") if sizes == {MESH_SIZES[name]}), None)
    if mesh is None:
        raise ValueError(f"Expected the fsLR-32k mesh, not meshes of {sorted(sizes)} vertices.")
    source = find_template(str(template))
    atlas = load_template(source)
    check_label_mesh(source.files[0], atlas.nodes, MESH_SIZES[mesh])
    settings = NetworksSettings(min_jaccard=min_jaccard, fragment_guard=fragment_guard)
    group = labels_on_nodes(atlas, nodes, template_anatomy(mesh))
    named, _ = match_networks(levels, group, settings)
    found = named.table[named.table["index"].isin(np.unique(named.labels))]
    return Parcellation(nodes, named.labels, found.reset_index(drop=True))


def _community_levels(
    communities: Parcellation | Mapping[float, Parcellation],
) -> tuple[Grayordinates, dict[float, Ints]]:
    """The nodes that the maps share, and each density's checked (nodes,) labels."""
    maps = communities if isinstance(communities, Mapping) else {1.0: communities}
    if not maps:
        raise ValueError("Expected the communities of at least one density.")
    levels: dict[float, Ints] = {}
    first = next(iter(maps.values()))
    for density, each in maps.items():
        if not isinstance(each, Parcellation):
            raise TypeError(f"Expected communities as a Parcellation, not {type(each).__name__}.")
        if not (isinstance(density, Real) and 0 < density <= 100):
            raise ValueError(f"Expected densities in percent, above 0, not {density!r}.")
        labels, count = np.asarray(each.labels), len(each.nodes)
        if not np.array_equal(each.nodes.find(first.nodes), np.arange(count)):
            raise ValueError(f"The map at {density}% has other nodes, or another order of them.")
        if labels.shape != (count,):
            raise ValueError(f"Expected a label for each of {count} nodes, not {labels.shape}.")
        if not (np.isfinite(labels) & (labels >= 0) & (labels == np.round(labels))).all():
            raise ValueError("Expected whole numbers as labels, with 0 for unassigned nodes.")
        # Renumbered, because the table of overlaps has a row for every number up to the largest.
        levels[float(density)] = np.unique(np.append(0, labels), return_inverse=True)[1][1:]
    return first.nodes, levels
