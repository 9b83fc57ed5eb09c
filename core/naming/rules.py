"""The rules that describe a subnetwork in words; `data/rules.toml` holds them."""

from dataclasses import dataclass
from typing import Literal

UNMATCHED = "unmatched"
NOISE = "Noise"

Range = tuple[float, float]
Laterality = Literal["any", "left", "bilateral"]


@dataclass(frozen=True)
class Landmark:
    """A cortical site, as areas of the HCP multimodal parcellation."""

    site: str
    areas: tuple[str, ...]
    weight: float = 1.0


@dataclass(frozen=True)
class Zone:
    """Part of a nucleus, as ranges of its voxels' ranks (0 to 1) along three directions."""

    nucleus: str
    anterior: Range = (0.0, 1.0)
    superior: Range = (0.0, 1.0)
    lateral: Range = (0.0, 1.0)
    weight: float = 1.0


@dataclass(frozen=True)
class Rule:
    """Where a subnetwork is expected."""

    name: str
    color: str
    landmarks: tuple[Landmark, ...] = ()
    zones: tuple[Zone, ...] = ()
    parents: tuple[str, ...] = ()
    laterality: Laterality = "any"
    exclusive: bool = False
    provisional: bool = False
