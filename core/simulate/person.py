"""A simulated person: the truth, and how it shows in each tissue."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellation import Parcellation
from pfmap.core.simulate.mixing import Mixing
from pfmap.core.simulate.nuisance import nuisance_patterns
from pfmap.core.simulate.random import smooth_fields, stream
from pfmap.core.simulate.truth import dropout, plant_truth
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import template_anatomy, template_subcortex

Tissue = Literal["white", "csf", "edge"]

VOXEL_MM = {"3k": 4.0, "32k": 2.0}
_GREY = 6000.0
# Brightness and nuisance of each tissue, relative to grey matter.
_TISSUES = {"white": (0.92, 0.6), "csf": (1.2, 1.2), "edge": (0.4, 2.0)}
_DROPOUT_BRIGHTNESS = 0.45
_BIAS, _BIAS_WAVELENGTH = 0.03, 250.0
_BLEED_SIGMA, _BLEED_REACH = 7.0, 18.0
_BLEED_VERTICES = 6000


@dataclass(frozen=True)
class Levels:
    """Strengths of signal and noise.

    cortex, subcortex: SD of the planted signal, percent of the mean.
    noise: SD of the white noise in 4 mm voxels, percent; twice this in 2 mm voxels.
    shared: share of a subnetwork's variance that it has in common with its network.
    bleed: share of the nearby cortex's signal in a voxel that touches it.
    nuisance: scale of motion and physiological effects; 0 leaves them out.
    """

    cortex: float = 0.6
    subcortex: float = 0.45
    noise: float = 0.9
    shared: float = 0.4
    bleed: float = 1.0
    nuisance: float = 1.0


@dataclass(frozen=True, eq=False)
class Person:
    """Someone whose subnetworks are known.

    To plant other labels, use `dataclasses.replace(person, truth=...)`. Subnetworks with the same
    `network` in the truth's table share signal; without that column all are independent. Nodes
    labelled 0 hold nuisance and noise only.
    """

    seed: int
    anatomy: Anatomy
    truth: Parcellation
    levels: Levels = field(default_factory=Levels)

    @property
    def nodes(self) -> Grayordinates:
        """The standard grayordinates of the person's mesh, with MNI coordinates."""
        return self.truth.nodes

    @property
    def voxel_mm(self) -> float:
        """Edge of the person's voxels."""
        return VOXEL_MM[self.anatomy.density]

    @property
    def low_signal(self) -> Mask:
        """(nodes,) True where the mean signal is under half of that elsewhere."""
        return dropout(self.nodes)

    @property
    def parents(self) -> Ints:
        """For each row of the truth's table, the row of its network in that of `networks`."""
        table = self.truth.table
        return np.asarray(pd.factorize(table.get("network", table["name"]))[0])

    @cached_property
    def networks(self) -> Parcellation:
        """The large-scale networks in which the subnetworks nest."""
        table = self.truth.table
        names = table.get("network", table["name"]).unique()
        columns = {"index": np.arange(len(names)) + 1, "name": names}
        labels = (self._membership @ (self.parents + 1)).astype(np.int32)
        colors = label_colors(len(names))
        return Parcellation(self.nodes, labels, pd.DataFrame(columns).assign(color=colors))

    @cached_property
    def grey(self) -> Mixing:
        """The model of the person's nodes."""
        cortex, levels = self.nodes.is_cortex, self.levels
        strength = np.where(cortex, levels.cortex, levels.subcortex)
        neural = np.where(self._membership, strength[:, None], 0.0)
        if levels.bleed and not cortex.all():
            coords = self.nodes.coords
            neural[~cortex] += levels.bleed * _bleed(
                coords[~cortex], coords[cortex], neural[cortex]
            )
        brightness = np.where(self.low_signal, _DROPOUT_BRIGHTNESS, 1.0)
        return self._mixing(self.nodes.coords, neural, brightness, 1.0)

    def tissue(self, kind: Tissue, coords: Floats) -> Mixing:
        """The model of (n, 3) MNI points that hold no planted signal."""
        brightness, nuisance = _TISSUES[kind]
        neural = np.zeros((len(coords), len(self.truth.table)), np.float32)
        return self._mixing(coords, neural, brightness, nuisance)

    @property
    def _membership(self) -> Mask:
        return np.asarray(self.truth.labels[:, None] == self.truth.table["index"].to_numpy())

    def _mixing(
        self, coords: Floats, neural: Floats, brightness: Floats | float, nuisance: float
    ) -> Mixing:
        bias = smooth_fields(coords, 1, _BIAS_WAVELENGTH, stream(self.seed, "bias"))[:, 0]
        baseline = _GREY * brightness * (1 + _BIAS * bias)
        patterns = nuisance_patterns(coords, stream(self.seed, "patterns"))
        percent = np.hstack([neural, patterns * (nuisance * self.levels.nuisance)])
        weights = (percent * baseline[:, None] / 100).astype(np.float32)
        noise = _GREY * self.levels.noise / 100 * 4 / self.voxel_mm
        return Mixing(baseline, weights, np.full(len(coords), noise))


def _bleed(voxels: Floats, vertices: Floats, neural: Floats) -> Floats:
    """(voxels, subnetworks) the Gaussian-weighted signal of nearby cortex, fading with distance."""
    # So wide a kernel gains nothing from a fine mesh.
    step = max(1, len(vertices) // _BLEED_VERTICES)
    vertices, neural = vertices[::step], neural[::step]
    tree = KDTree(vertices)
    pairs = KDTree(voxels).sparse_distance_matrix(tree, _BLEED_REACH, output_type="ndarray")
    closeness = np.exp(-0.5 * (pairs["v"] / _BLEED_SIGMA) ** 2)
    kernel = coo_array((closeness, (pairs["i"], pairs["j"])), (len(voxels), len(vertices)))
    nearest = np.zeros(len(voxels))
    np.maximum.at(nearest, pairs["i"], closeness)
    return np.asarray(kernel @ neural * (nearest / np.maximum(kernel.sum(axis=1), 1e-9))[:, None])


def simulate_person(
    seed: int = 0,
    *,
    density: str = "3k",
    shift: float = 3.0,
    missing: Collection[str] = (),
    levels: Levels | None = None,
) -> Person:
    """Plant subnetworks in a person on template anatomy.

    density: `3k` (4 mm voxels, about 9,500 nodes) or `32k` (2 mm, the standard 91,282).
    shift: how far the person's borders lie from the common map's, RMS mm along each axis.
    missing: names of subnetworks that the person lacks.
    """
    anatomy = template_anatomy(density)
    nodes = Grayordinates.join([anatomy.cortex_nodes(), template_subcortex(VOXEL_MM[density])])
    truth = plant_truth(nodes, anatomy, shift=shift, missing=missing, rng=stream(seed, "truth"))
    return Person(seed, anatomy, truth, levels or Levels())
