"""Settings of the meta-analytic annotation."""

from dataclasses import dataclass
from pathlib import Path

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class AnnotationSettings:
    """Annotation against Neurosynth."""

    database: Path | None = setting(
        None, "Folder of Neurosynth files. Default: the one that pfmap-fetch filled."
    )
    vocabulary: str = setting(
        "auto",
        "Vocabulary in that folder, such as `terms` or `LDA50`. `auto` is `terms` if its weights "
        "are there, else the largest one.",
    )
    exclude: Path | None = setting(
        None, "Text file of terms to leave out. Default: a built-in, model-labelled list."
    )
    maps: tuple[str, ...] = setting(
        ("cinguloopercular", "striatal", "custom"),
        "Maps to annotate, where they exist.",
        choices=("cinguloopercular", "striatal", "custom", "networks"),
    )
    group_share: float = setting(
        0.1,
        "Group regions are where more than this share of people have the subnetwork.",
        minimum=0,
        maximum=0.99,
    )
    min_area: float = setting(20.0, "Smaller patches are not regions.", unit="mm²", minimum=0)
    distance: float = setting(
        2.0, "A peak this near a region lies on it.", unit="mm", minimum=0, maximum=50
    )
    region_share: float = setting(
        0.3,
        "Share of a subnetwork's regions on which a matching study has peaks.",
        minimum=0,
        maximum=1,
    )
    min_studies: int = setting(10, "Matching studies needed to test a subnetwork.", minimum=2)
    alpha: float = setting(0.05, "Significance level of terms.", minimum=0, maximum=1)
