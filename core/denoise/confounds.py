"""The nuisance signals known for a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pfmap.core.arrays import Floats, Mask

WHITE, CSF, EXTRA_AXIAL, GLOBAL = "white matter", "CSF", "extra-axial voxels", "global signal"


@dataclass(frozen=True, eq=False)
class Components:
    """series: (components, frames). eigenvalues: (components,), falling; None if unknown."""

    series: Floats
    eigenvalues: Floats | None


@dataclass(frozen=True, eq=False)
class Confounds:
    """Everything is optional, and has frames on its last axis.

    motion: (6, frames) three translations in mm, then three rotations in radians.
    excluded: (frames,) not yet at steady state, or discarded by the data's own frame mask.
    means: (frames,) signals of `WHITE`, `CSF` and `GLOBAL`.
    voxels: (voxels, frames) of `WHITE`, `CSF` and `EXTRA_AXIAL`, preferred to `components`.
    components: ready-made ones of the same tissues, which need `cosines` (k, frames).
    noise, signal: (k, frames) independent components classed as artefact, and the others.
    mode: the most common intensity of the brain's voxels.
    notes: what had to stand in for something else.
    """

    motion: Floats | None = None
    excluded: Mask | None = None
    means: Mapping[str, Floats] = field(default_factory=dict)
    voxels: Mapping[str, Floats] = field(default_factory=dict)
    components: Mapping[str, Components] = field(default_factory=dict)
    cosines: Floats | None = None
    noise: Floats | None = None
    signal: Floats | None = None
    mode: float | None = None
    notes: tuple[str, ...] = ()
