"""The data files of naming, and a group's probability maps as priors."""

import hashlib
import re
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from pfmap.core.arrays import Array, Floats, Ints
from pfmap.core.colors import label_colors
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import Cifti, open_cifti
from pfmap.core.naming.priors import CorticalAtlas, Prior, prior_from_probability, prior_from_rule
from pfmap.core.naming.regions import Regions
from pfmap.core.naming.rules import Landmark, Rule, Zone
from pfmap.core.naming.transfer import carry
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.structures import CORTEX
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import labels_on_nodes, template_labels, template_surface

_PRIOR_MAPS = ("striatal", "cinguloopercular", "matched")


@cache
def naming_data(name: str) -> dict[str, Any]:
    """The content of `rules`, `networks` or `lobes`. Shared: do not modify it."""
    return tomllib.loads((files("pfmap.core.naming") / "data" / f"{name}.toml").read_text("utf-8"))


def load_rules(priors: Sequence[Path] = ()) -> dict[str, tuple[Rule, ...]]:
    """The rules by map. Those of files of `priors` have a name and a colour, and no more."""
    rules = {key: tuple(map(_rule, entries)) for key, entries in naming_data("rules").items()}
    for key, image in _open_priors(priors).items():
        known = {rule.name: rule for rule in rules.get(key, ())}
        rules[key] = tuple(
            Rule(name, known[name].color, provisional=known[name].provisional)
            if name in known
            else Rule(name, color)
            for name, color in zip(image.names, label_colors(image.n_maps), strict=True)
        )
    return rules


def load_priors(
    nodes: Grayordinates, anatomy: Anatomy, settings: NetworksSettings
) -> dict[str, list[Prior]]:
    """Every map's priors on one person's `nodes`."""
    regions, atlas = Regions.of(nodes), _atlas(nodes, anatomy)
    given = _open_priors(settings.priors)
    sigmas = {"cortex_mm": settings.landmark_sigma, "striatum_mm": settings.zone_sigma}
    priors = {}
    for key, rules in load_rules(settings.priors).items():
        if key in given:
            maps = zip(rules, _on_nodes(given[key], nodes, anatomy).T, strict=True)
            striatal = key == "striatal"
            priors[key] = [prior_from_probability(*m, regions, striatal=striatal) for m in maps]
        else:
            priors[key] = [prior_from_rule(rule, regions, atlas, **sigmas) for rule in rules]
    return priors


def priors_digest(paths: Sequence[Path]) -> str | None:
    """A mark of these files' content that is the same wherever they are kept; None without any."""
    marks = sorted(hashlib.sha256(path.read_bytes()).digest() for path in paths)
    return hashlib.sha256(b"".join(marks)).hexdigest()[:16] if marks else None


def label_names(parcellation: Parcellation) -> Array:
    """(nodes,) the name of each node's label; empty where it has none."""
    names = dict(zip(parcellation.table["index"], parcellation.table["name"], strict=True))
    present, position = np.unique(parcellation.labels, return_inverse=True)
    return np.array([names.get(label, "") for label in present])[position]


def _rule(entry: dict[str, Any]) -> Rule:
    def frozen(fields: dict[str, Any]) -> dict[str, Any]:
        return {key: tuple(v) if isinstance(v, list) else v for key, v in fields.items()}

    landmarks = [Landmark(**frozen(item)) for item in entry["landmarks"]]
    zones = [Zone(**frozen(item)) for item in entry.get("zones", [])]
    return Rule(**frozen(entry | {"landmarks": landmarks, "zones": zones}))


def _atlas(nodes: Grayordinates, anatomy: Anatomy) -> CorticalAtlas:
    areas = template_labels("mmp", nodes, anatomy)
    areas.table["name"] = areas.table["name"].str.replace(r"^[LR]_|_ROI$", "", regex=True)
    # The template's own surface, so that a rule covers the same vertices in everyone.
    inflated = {side: template_surface("inflated", side).vertices for side in "LR"}
    standard = Grayordinates.join(
        [
            Grayordinates.from_vertices(name, np.arange(len(inflated[side])), len(inflated[side]))
            for side, name in CORTEX.items()
        ]
    ).with_surfaces(inflated)
    return CorticalAtlas(label_names(areas), standard.coords[_by_vertex(standard, nodes, anatomy)])


def _by_vertex(source: Grayordinates, nodes: Grayordinates, anatomy: Anatomy) -> Ints:
    """The position in `source` of each node's vertex; −1 where it has none."""
    numbered = Parcellation(source, np.arange(1, len(source) + 1), None)
    return labels_on_nodes(numbered, nodes, anatomy).labels.astype(np.intp) - 1


def _on_nodes(image: Cifti, nodes: Grayordinates, anatomy: Anatomy) -> Floats:
    values, vertex = image.read(), _by_vertex(image.nodes, nodes, anatomy)
    maps = np.where(vertex[:, None] >= 0, values[vertex], 0)
    maps[nodes.is_voxel] = carry(values, image.nodes, nodes[nodes.is_voxel])
    return maps


def _open_priors(paths: Sequence[Path]) -> dict[str, Cifti]:
    images: dict[str, Cifti] = {}
    problems = Problems()
    for path in paths:
        with problems.collect():
            image, match = open_cifti(path), re.search(r"(?:^|_)seg-([a-zA-Z]+)", path.name)
            key = match[1] if match else ""
            if key not in _PRIOR_MAPS or key in images:
                expected = "one file at most for each of seg-" + ", seg-".join(_PRIOR_MAPS)
                raise InputError(Problem(path, expected, path.name, "Keep the group level's name."))
            _check_probabilities(image)
            images[key] = image
    problems.raise_any()
    return images


def _check_probabilities(image: Cifti) -> None:
    remedy = "Use a *_probseg.dscalar.nii file that the group level wrote."
    if image.tables or len(set(filter(None, image.names))) != image.n_maps:
        found = "labels, a series, or maps without distinct names"
        raise InputError(Problem(image.path, "a named map for each subnetwork", found, remedy))
    values = np.nan_to_num(image.read())
    if values.min() < 0 or values.max() > 1 + 1e-6:
        found = f"values from {values.min():g} to {values.max():g}"
        raise InputError(Problem(image.path, "probabilities", found, remedy))
