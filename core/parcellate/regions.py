"""What is clustered, and what it is correlated with (Jung 2014)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Mask
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.lattice import UNNAMED, lattice, neighbours

STRIATUM = ("caudate", "putamen")
DEEP_NUCLEI = (*STRIATUM, "accumbens", "accumbens-area", "pallidum", "thalamus")
CSTC_NUCLEI = (*STRIATUM, "pallidum", "thalamus", "hippocampus", "amygdala")
# The Desikan and AAL areas nearest to the paper's Brodmann areas; a model-written list.
CSTC_CORTEX = (
    *("postcentral", "precentral", "paracentral", "superiorfrontal", "caudalmiddlefrontal"),
    *("rostralmiddlefrontal", "medialorbitofrontal", "lateralorbitofrontal", "parsorbitalis"),
    *("parsopercularis", "parstriangularis", "rostralanteriorcingulate", "superiorparietal"),
    *("caudalanteriorcingulate", "precuneus", "inferiorparietal", "supramarginal"),
    *("inferiortemporal", "superiortemporal", "paracentral_lobule", "supp_motor_area", "rectus"),
    *("frontal_sup", "frontal_sup_medial", "frontal_sup_orb", "frontal_mid", "frontal_mid_orb"),
    *("frontal_med_orb", "frontal_inf_oper", "frontal_inf_tri", "frontal_inf_orb", "angular"),
    *("cingulum_ant", "parietal_sup", "parietal_inf", "temporal_inf", "temporal_sup"),
)


@dataclass(frozen=True, eq=False)
class Region:
    """Some labels of an atlas.

    structures: the same region in a CIFTI file, whose own structures then come first.
    """

    atlas: Atlas
    labels: tuple[int, ...]
    structures: tuple[str, ...] = ()

    def on(self, nodes: Grayordinates) -> Mask:
        """(nodes,) True inside."""
        if self.structures and (nodes.structure[nodes.is_voxel] != UNNAMED).any():
            return nodes.within(*self.structures)
        return np.isin(self.atlas.on(nodes), self.labels)


@dataclass(frozen=True, eq=False)
class Regions:
    """The ROIs by name, and their targets.

    anatomy: the ROI atlas, whose labels are the grey matter.
    nuclei: caudate and putamen. targets: regions whose union is the target mask.
    box: (3, 2) mm, added to the targets in MNI space. seeds: more voxels to keep at ROI size.
    """

    rois: Mapping[str, Region]
    anatomy: Atlas
    nuclei: Mapping[str, Region]
    targets: tuple[Region, ...]
    box: tuple[float, ...] = ()
    seeds: tuple[Region, ...] = ()

    def grid(self, voxel_mm: float) -> Grayordinates:
        """All voxels of the grid that spans the ROI atlas."""
        return lattice(self.anatomy.affine, self.anatomy.labels.shape, voxel_mm)

    def seed_voxels(self, voxel_mm: float) -> Grayordinates:
        """The ROIs and deep nuclei, with a margin for parcellations drawn on other grids."""
        grid = self.grid(voxel_mm)
        nuclei = Region(self.anatomy, tuple(self.anatomy.find(*DEEP_NUCLEI)))
        inside = np.any([r.on(grid) for r in (nuclei, *self.rois.values(), *self.seeds)], axis=0)
        near = grid[inside].voxel
        boxed = ((grid.voxel >= near.min(axis=0) - 1) & (grid.voxel <= near.max(axis=0) + 1)).all(1)
        grid, inside = grid[boxed], inside[boxed]
        return grid[inside | (neighbours(grid) @ inside)]

    def target_mask(self, roi: str, seeds: Grayordinates, brain: Grayordinates, mni: bool) -> Mask:
        """(brain,) the targets of one ROI: never itself nor, for part of it, the striatum."""
        inside: Mask = np.any([region.on(brain) for region in self.targets], axis=0)
        if self.box and mni:
            low, high = np.reshape(self.box, (3, 2)).T
            inside |= brain.is_voxel & ((brain.coords > low) & (brain.coords < high)).all(axis=1)
        left_out = [self.rois[roi]]
        members = self.rois[roi].on(seeds)
        striatal = sum(region.on(seeds)[members].sum() for region in self.nuclei.values())
        if striatal > members.sum() / 2:
            left_out += self.nuclei.values()
        for region in left_out:
            inside &= ~(region.on(brain) & brain.is_voxel)
        return inside


def thinned(nodes: Grayordinates, chosen: Mask, cell_mm: float) -> Mask:
    """`chosen` with one vertex in each cube of `cell_mm`, so that vertices weigh as voxels do."""
    vertices = np.flatnonzero(chosen & ~nodes.is_voxel)
    first = np.unique(np.floor(nodes.coords[vertices] / cell_mm), axis=0, return_index=True)[1]
    kept = chosen & nodes.is_voxel
    kept[vertices[first]] = True
    return kept
