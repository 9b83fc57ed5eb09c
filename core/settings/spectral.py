"""Settings of the spectral parcellation of tractographic profiles."""

from dataclasses import dataclass
from pathlib import Path

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class SpectralSettings:
    """Spectral parcellation of tractographic profiles (Xia 2019)."""

    seeds: tuple[str, ...] = setting(
        (),
        "Seeds that are parcellated as one region, and whose whole-brain profiles are stored. "
        "Default: caudate, putamen and accumbens, or every seed of a table that has none of them.",
    )
    k_range: tuple[int, int] = setting((2, 8), "Fewest and most clusters.", minimum=2, maximum=50)
    downsample: int = setting(
        2, "Profiles are pooled over blocks of this side.", unit="voxels", minimum=1, maximum=16
    )
    starts: int = setting(
        10, "K-means starts on the spectral embedding.", minimum=1, maximum=10_000
    )
    splits: int = setting(100, "Split halves of the group.", minimum=1, maximum=100_000)
    group_share: float = setting(
        0.25,
        "Share of people who must have a voxel for it to enter the maximum probability map.",
        minimum=0,
        maximum=1,
    )
    recursion: int = setting(
        2,
        "Further parcellations of one cluster. Each but the last splits it in two; the last "
        "uses full-resolution profiles. 0: none.",
        minimum=0,
        maximum=6,
    )
    final_k_range: tuple[int, int] = setting(
        (2, 5), "Fewest and most clusters in the last parcellation.", minimum=2, maximum=50
    )
    reference: Path | None = setting(
        None,
        "Template-space mask (values over 0.5). The cluster that overlaps it best is split. "
        "Default: the accumbens.",
    )
    follow: tuple[int, ...] = setting(
        (), "The cluster to split at each level, overruling the reference.", minimum=1
    )
